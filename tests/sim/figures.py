"""Prints the table of docs/simulator.md: python -m tests.sim.figures"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.sim.reading import EXACT, ONE, QUIET
from tests.sim.rtklib import Judged, rms
from tribar.sim import SCENARIOS, Setup

RUNS = {f"`{name}`, defaults": [Setup(name, offsets_m=ONE)] for name in SCENARIOS} | {
    "`drive`, seeds 1 to 10": [Setup(offsets_m=ONE, seed=n) for n in range(1, 11)],
    "the same, shared errors only": [Setup(offsets_m=ONE, seed=n, **QUIET) for n in range(1, 11)],
    "`flight`, all errors off": [Setup("flight", offsets_m=ONE, **EXACT)],
    "the same, across a week's end": [Setup("flight", offsets_m=ONE, gps_tow_s=604_600, **EXACT)],
}


def main():
    for name, setups in RUNS.items():
        errors_m = {"sbas": [], "gps": []}
        for setup in setups:
            with TemporaryDirectory() as folder:
                run = Judged(setup, Path(folder))
                for mode, found in errors_m.items():
                    found.extend(run.errors_m(range(90, 600), mode=mode))
        sizes_m = [
            rms(e[:, axes]) for e in map(np.array, errors_m.values()) for axes in ([0, 1], 2)
        ]
        print(
            f"| {name} |",
            " | ".join(f"{size:.4f}" if size < 0.01 else f"{size:.2f}" for size in sizes_m),
            "|",
        )


if __name__ == "__main__":
    main()
