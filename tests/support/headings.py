"""Heading errors on the recordings. The true headings are those given with them."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.support.needs import recording
from tests.support.runs import Simulated, bar_drive, results_of, table
from tribar.api import solve
from tribar.core.bar.shape import AttitudeEstimator
from tribar.core.config import Config
from tribar.core.fixed.units import METRE, TURN
from tribar.core.signals import SYSTEM_NAMES
from tribar.sim import Setup

PAIR_1M_DEG, PAIR_2M_DEG, PAIR_33CM_DEG = 193.06, 288.3, 314.0
ALL_SIGNALS = {"systems": SYSTEM_NAMES, "bands": 2}


def turn_deg(a_deg, b_deg):
    return abs((a_deg - b_deg + 180) % 360 - 180)


def errors_deg(rows, truth_deg=lambda row: row["truth"].heading_deg):
    return np.array(
        [
            turn_deg(row["heading_deg"], truth_deg(row))
            for row in rows
            if row["heading_deg"] is not None
        ]
    )


def with_carriers(run):
    """What `run` returns, and the carriers that the solver had for the attitude at each epoch."""
    with results_of("trusted_carriers", None) as carriers:
        return run(), list(carriers)


def replayed(carriers, forward_m):
    """The attitude alone, which is quick."""
    offsets_um = tuple((round(each_m * METRE), 0, 0) for each_m in forward_m)
    estimator = AttitudeEstimator(Config(offsets_um=offsets_um))
    checks = [estimator.measure(each, True, True).check for each in carriers]
    return [
        {
            "heading_deg": each.attitude and each.attitude.heading * 360 / TURN,
            "bar_fault": each.fault,
        }
        for each in checks
    ]


@cache
def pair_33cm():
    paths = [recording(f"pair-33cm/{name}.ubx.gz") for name in ("base", "rover")]
    return list(solve(paths, settings={"bar.offsets_m": [-0.1655, 0.1655]}))


@cache
def pair_1m():
    return list(
        solve([recording(f"pair-1m/{name}") for name in ("base.obs", "rover.obs", "base.nav")])
    )


def pair_1m_cold(step=1):
    """The fix of every so-manieth epoch, from files that hold no other."""
    parts = [recording(f"pair-1m/{n}.obs").read_text().split("\n>") for n in ("base", "rover")]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "base.obs"), Path(folder, "rover.obs")]
        for k in range(1, len(parts[0]), step):
            for path, part in zip(paths, parts, strict=True):
                path.write_text(f"{part[0]}\n>{part[k].rstrip()}\n")
            (row,) = solve([*paths, recording("pair-1m/base.nav")])
            yield row


@cache
def pair_2m_with_carriers():
    names = ("KYLIA_21_20160608.ubx", "KYLIA_12_20160608.ubx", "brdc1600.16n")
    paths, settings = [recording(f"pair-2m/{n}") for n in names], {"bar.offsets_m": [-0.995, 0.995]}
    return with_carriers(lambda: list(solve(paths, settings=settings)))


def pair_2m():
    return pair_2m_with_carriers()[0]


def drive_truth_deg(row):
    return _drive_headings_deg()[round(row["gps_tow_s"])]


@cache
def _drive_headings_deg():
    records = table("bar-drive/attitude.csv")
    return {round(float(r["gps_tow_s"])): float(r["heading_deg"]) for r in records}


def drive_errors_deg(folder="bar-drive"):
    return errors_deg(bar_drive(folder), drive_truth_deg)


def street(buildings_m=10, **setup):
    """One lap of the simulated drive."""
    return Simulated(Setup(**{"duration_s": 330, "buildings_m": buildings_m} | setup)).rows
