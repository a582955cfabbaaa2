"""Heading errors on the recordings. The true headings are those given with them."""

from functools import cache

import numpy as np

from tests.support.needs import recording
from tests.support.runs import bar_drive, table
from tribar.api import solve

PAIR_1M_DEG, PAIR_2M_DEG = 193.06, 288.3


def turn_deg(a_deg, b_deg):
    return abs((a_deg - b_deg + 180) % 360 - 180)


def errors_deg(rows, truth_deg):
    return np.array(
        [
            turn_deg(row["heading_deg"], truth_deg(row))
            for row in rows
            if row["heading_deg"] is not None
        ]
    )


@cache
def pair_1m():
    return list(
        solve([recording(f"pair-1m/{name}") for name in ("base.obs", "rover.obs", "base.nav")])
    )


@cache
def pair_2m(length_m=1.99):
    names = ("KYLIA_21_20160608.ubx", "KYLIA_12_20160608.ubx", "brdc1600.16n")
    settings = {"bar.offsets_m": [-length_m / 2, length_m / 2]}
    return list(solve([recording(f"pair-2m/{name}") for name in names], settings=settings))


def drive_errors_deg(folder="bar-drive"):
    truth = {
        round(float(r["gps_tow_s"])): float(r["heading_deg"])
        for r in table("bar-drive/attitude.csv")
    }
    return errors_deg(bar_drive(folder), lambda row: truth[round(row["gps_tow_s"])])
