"""The bound by solution separation. Expected values: surveyed positions and the simulator's truth.

`Simulated` holds every error against its levels. `make figures` takes the stations' whole days.
"""

from itertools import islice

import numpy as np
import pytest

from tests.support.runs import Simulated
from tests.support.truths import RECORDINGS
from tests.support.verdicts import verdicts
from tribar.sim import SYSTEMS, ClockDrift, CodeBias, Displaced, Setup, satellites_in_view

ONE = ((0, 0, 0),)


def without_sbas(**changes):
    return Setup(geos=(), systems=SYSTEMS, bands=2, **changes)


@pytest.mark.parametrize("name", ["station-nist", "station-nya1", "station-tlse"])
def test_a_station_meets_an_approachs_limits_and_claims_no_operation(name):
    station = RECORDINGS[name]
    errors = station.errors(islice(station.solve({"bar.vehicle": "air"}), 300))
    across_m, up_m = errors.raim_levels_m()
    assert np.mean(across_m <= 40) >= 0.98
    assert np.mean(up_m <= 50) >= 0.90
    assert errors.over_raim_levels() < 0.25
    assert {(row["mode"], row["hpl_m"], row["operations"]) for row in errors.rows} == {
        ("gps", None, "")
    }


@pytest.mark.parametrize("vehicle", ["ground", "air"])
def test_a_cold_start_is_good_within_90_s(vehicle):
    settings = {"bar.vehicle": vehicle}
    run = Simulated(without_sbas(duration_s=110), settings)
    assert {shown for shown, _ in verdicts(run.rows, settings)[90:]} == {"good"}


@pytest.mark.parametrize("system", [range(1, 33), range(301, 337)], ids=["GPS", "Galileo"])
def test_a_satellite_that_steps_or_drifts_is_excluded_and_the_level_holds(system):
    prn = next(prn for prn in satellites_in_view(without_sbas()) if prn in system)
    faults = CodeBias(45, 60, 300, prn), CodeBias(65, 80, 9, prn), ClockDrift(85, 145, prn, 2.0)
    setup = without_sbas(duration_s=150, offsets_m=ONE, faults=faults)
    run = Simulated(setup, {"bar.vehicle": "air"})
    assert None not in run.values("raim_hpl_m", 40)
    assert max(run.values("raim_hpl_m", 45, 60) | run.values("raim_hpl_m", 130, 145)) < 60
    assert run.values("threat", 0) == {""}


def test_an_outvoted_receiver_costs_neither_the_bound_nor_the_position():
    run = Simulated(without_sbas(duration_s=60, faults=(Displaced(45, receiver=1),)))
    assert (run.values("excluded", 52), run.values("geometry", 52)) == ({"middle"}, {"fault"})
    assert {alone for _, alone in verdicts(run.between(52))} == {"degraded"}
