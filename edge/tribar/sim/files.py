"""A run as files: a UBX log for each receiver, and the truth."""

import csv
import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from tribar.sim.motion import Truth
from tribar.sim.run import simulate
from tribar.sim.settings import Setup, require

DECIMALS = {
    "gps_week": 0,
    "gps_tow_s": 3,
    "lat_deg": 10,
    "lon_deg": 10,
    "height_m": 4,
    "x_m": 4,
    "y_m": 4,
    "z_m": 4,
    "speed_mps": 4,
    "course_deg": 4,
    "heading_deg": 4,
    "pitch_deg": 4,
    "roll_deg": 4,
}


def truth_row(truth: Truth) -> list[str]:
    values = vars(truth) | dict(zip(("x_m", "y_m", "z_m"), truth.ecef_m, strict=True))
    return [f"{values[name]:z.{decimals}f}" for name, decimals in DECIMALS.items()]


def write_files(setup: Setup, folder: Path, names: Sequence[str]) -> None:
    """Write NAME.ubx for each receiver and truth.csv, making the folder if need be."""
    antennas = len(setup.offsets_m)
    require(len(names) == len(set(names)) == antennas, f"{antennas} different names are needed")
    require(math.isfinite(setup.duration_s), "an endless run cannot be written to files")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        logs = [stack.enter_context((folder / f"{name}.ubx").open("wb")) for name in names]
        table = stack.enter_context((folder / "truth.csv").open("w", newline=""))
        truth = csv.writer(table, lineterminator="\n")
        truth.writerow(DECIMALS)
        for tick in simulate(setup):
            truth.writerow(truth_row(tick.truth))
            for log, stream in zip(logs, tick.streams, strict=True):
                log.write(stream)
