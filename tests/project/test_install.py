"""The package, page included, works away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import Running, fetch, wait_for_status
from tests.support.needs import ROOT, tool

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
# The dependencies and setuptools are those already installed, so nothing is downloaded.
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")
SOURCES = ("pyproject.toml", "README.md", "LICENSE", "edge", "web")


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("tribar-*.whl"))


def git_url(source):
    git = (tool("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for step in (("init", "--quiet"), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Test")):
        run(*git, *step)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packed", [wheel, git_url])
def test_the_demo_runs_from_an_installed_copy(tmp_path, packed):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    shutil.copy(ROOT / ".gitignore", source)
    shutil.rmtree(source / "edge/tribar.egg-info", ignore_errors=True)
    run(*PIP, "install", *OFFLINE, "--target", site, packed(source))
    shutil.rmtree(source)
    installed = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert installed == {"bin", "tribar", "tribar_web"}

    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import tribar, tribar_web; print(tribar.__file__, tribar_web.__file__)"
    assert run(sys.executable, "-c", where, **away).count(str(site)) == 2
    with Running("demo", "--port=0", program=[site / "bin/tribar"], **away) as demo:
        assert "<title>Tribar</title>" in fetch(demo.url())
        assert "/api/status" in fetch(demo.url() + "static/page.js")
        assert "Download" in fetch(demo.url() + "logs")
        assert ".stale" in fetch(demo.url() + "static/page.css")
        wait_for_status(demo.url(), lambda status: status["verdict"] == "good")
        assert "<gpx" in fetch(demo.url() + "logs/tribar-000001.sqlite/gpx")
        demo.stop()
