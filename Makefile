PYTHON ?= python3
BIN := .venv/bin
VERSION := $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' edge/tribar/__init__.py)
DIST ?= dist
RELEASE := PYTHONPATH=edge $(PYTHON) image/release.py
BASE_URL := https://downloads.raspberrypi.com/raspios_lite_arm64/images/raspios_lite_arm64-2026-10-06/2026-10-06-raspios-trixie-arm64-lite.img.xz
BASE_SHA256 := 483db18a48da399b5b7022ffae9a07bc6d99daab30e593aedac09b69ff422843
needed = $(or $($(1)),$(error $(1) is missing. See docs/updates.md))

.PHONY: demo test lint bench figures endurance load long-report fuzz image image-test
.PHONY: version wheel update release

demo: .venv/run-installed
	$(BIN)/tribar demo $(if $(PORT),--port $(PORT))

# One worker more than there are cores, since many tests wait in real time.
test: .venv/dev-installed .venv/micropython-installed
	$(BIN)/pytest --numprocesses $$(($$(nproc || echo 2) + 1)) --dist loadfile \
		--no-loadscope-reorder $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

bench: .venv/dev-installed .venv/micropython-installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.behind
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.heap

figures: .venv/dev-installed
	$(BIN)/python -m benchmarks.figures $(ARGS)

endurance: .venv/dev-installed
	$(BIN)/python -m benchmarks.endurance

load: .venv/dev-installed
	$(BIN)/python -m benchmarks.page_load

long-report: .venv/dev-installed
	$(BIN)/python -m benchmarks.report_memory

fuzz: .venv/dev-installed
	$(BIN)/pip install --quiet --disable-pip-version-check atheris
	$(BIN)/python -m tests.fuzz.run $(ARGS)

# As root: make image BASE=raspios-lite-arm64.img.xz KEY=update-key.pub
image:
	TRIBAR_UPDATE_KEY="$(KEY)" image/build.sh "$(BASE)" "$(or $(OUT),tribar.img.xz)"

build/base.img.xz:
	curl --fail --location --create-dirs --output $@.part $(BASE_URL)
	echo "$(BASE_SHA256)  $@.part" | sha256sum --check
	mv $@.part $@

version:
	@echo $(VERSION)

wheel:
	$(RELEASE) wheel "$(DIST)"

update: wheel
	$(RELEASE) update "$(DIST)" "$(call needed,KEY)"

# As root: make release BASE=build/base.img.xz KEY=update-key URL=https://where/the/files/will/be
release: update
	$(MAKE) image OUT="$(DIST)/tribar-$(VERSION).img.xz"
	$(RELEASE) imager "$(DIST)" "$(call needed,URL)"

image-test: .venv/dev-installed
	$(BIN)/pytest --exitfirst --capture=no --verbose tests/image/boot_trial.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tribar needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[desk,dev]'
	@touch $@ .venv/run-installed

# Without npm, the tests that need MicroPython skip.
.venv/micropython-installed: | $(BIN)/pip
	@if command -v npm >/dev/null; then \
		npm install --silent --no-save --no-package-lock --prefix .venv/node \
			@micropython/micropython-webassembly-pyscript@1.29.0-6 && touch $@ \
			|| echo "MicroPython could not be installed"; \
	fi
