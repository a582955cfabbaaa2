"""Simulated trips of three two-band receivers with SBAS and all systems."""

from dataclasses import replace

import numpy as np

from tests.support.earth import enu_m
from tests.support.runs import Simulated
from tribar.core.signals import SYSTEM_OF
from tribar.sim import SYSTEMS, ClockDrift, Setup, satellites_in_view

SETTLED_S = 600
DRIFT_FROM_S = 150
# All four systems stand high over Japan.
JAPAN = {"lat_deg": 35.7, "lon_deg": 139.7, "height_m": 60}


def whole_sky(scenario, duration_s, **more):
    return Setup(scenario, duration_s, systems=SYSTEMS, bands=2, **more)


def trip(scenario, duration_s, seed):
    vehicle = "ground" if scenario == "drive" else "air"
    return Simulated(whole_sky(scenario, duration_s, seed=seed), {"bar.vehicle": vehicle})


def first_minutes_m(setup):
    """Minutes 1 to 10 of a flight: the errors of the fix, and of the mean of its snapshots."""
    rows = Simulated(replace(setup, duration_s=600), {"bar.vehicle": "air"}).between(60)
    means_m = [np.mean([r.snapshot_um for r in row["fix"].receivers], axis=0) / 1e6 for row in rows]
    truths_m = [np.array(row["truth"].ecef_m) for row in rows]
    return np.array([[row["error_m"] for row in rows], list(map(enu_m, means_m, truths_m))])


def drifting_clocks(seed, duration_s, receivers=None):
    """By system, for its highest satellite: seconds until it is dropped, and the fix's shift."""
    setup = whole_sky("drive", duration_s, seed=seed, **JAPAN)
    clean_m = Simulated(setup, receivers=receivers).errors_m(DRIFT_FROM_S)
    in_view, results = satellites_in_view(setup, DRIFT_FROM_S), {}
    for system in SYSTEMS:
        prn = next(prn for prn in in_view if SYSTEM_OF[prn].name == system)
        faults = (ClockDrift(DRIFT_FROM_S, prn=prn),)
        run = Simulated(replace(setup, faults=faults), receivers=receivers)
        used_s = [
            row["elapsed_s"] - DRIFT_FROM_S
            for row in run.rows
            if any(each.prn == prn and not each.reason for each in row["fix"].satellites)
        ]
        moved_m = np.linalg.norm(run.errors_m(DRIFT_FROM_S) - clean_m, axis=1).max()
        results[system] = used_s[-1] + 1, moved_m
    return results
