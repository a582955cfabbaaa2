"""Coverage-guided fuzzing with atheris: make fuzz, or python -m tests.fuzz.run TARGET SECONDS

A failing script is saved in build/fuzz. Give its path in place of the seconds to run it again.
"""

import logging
import subprocess
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tribar"]):
    from tests.fuzz.targets import EDIT_BYTES, MAX_EDITS, TARGETS

SECONDS = 120
FOLDER = Path("build/fuzz")


def main(name=None, how=SECONDS):
    if name is None:
        runs = [subprocess.run([sys.executable, "-m", __spec__.name, each]) for each in TARGETS]
        sys.exit(any(run.returncode for run in runs))
    logging.disable()
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    TARGETS[name](b"")  # makes its sound input, which must not count as a slow run
    options = [f"-max_len={1 + EDIT_BYTES * MAX_EDITS}", "-len_control=0", "-timeout=20"]
    options += [f"-artifact_prefix={FOLDER / name}-", "-verbosity=0", "-print_final_stats=1"]
    options += [f"-max_total_time={how}", str(FOLDER / name)] if str(how).isdecimal() else [how]
    atheris.Setup([name, *options], TARGETS[name])
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
