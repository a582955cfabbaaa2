"""The unchanged core under real MicroPython with ulab, beside itself under CPython."""

import json
import subprocess
from pathlib import Path

from tests.micropython.fixes import lines
from tests.support.needs import micropython


def compared(streams):
    """The modes, and for each value that rests on floats its largest difference, in millionths."""
    command = [*micropython(Path(__file__).with_name("run.mjs")), *streams]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]

    platform, *theirs = done.stdout.splitlines()
    assert platform == "micropython ulab"
    modes, largest = [], {}
    for both in zip(theirs, lines(streams), strict=True):
        (exact, near), (expected_exact, expected) = map(json.loads, both)
        assert exact == expected_exact
        modes.append(exact[0][2])
        for name, values in near.items():
            apart = [abs(a - b) for a, b in zip(values, expected[name], strict=True)]
            largest[name] = max([largest.get(name, 0), *apart])
    return modes, largest
