"""Bars with receivers that give only their own fixes, and swapped cables.

Expected values: the simulator's truth, and bar-drive's known order.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from tests.support.runs import Simulated, bar_files, engine_fixes
from tribar.sim import Displaced, Setup, Tunnel, simulate
from tribar.sim.devices import own_fix

SENDS = {
    "raw": lambda stream, fix: stream,
    "both": lambda stream, fix: stream + own_fix.nav_pvt(fix),
    "pvt": lambda stream, fix: own_fix.nav_pvt(fix),
    "sol": lambda stream, fix: own_fix.nav_sol(fix),
    "nmea": lambda stream, fix: b"".join(text for _, text in own_fix.sentences(fix, 1)),
}


def bar(kinds, scenario="drive", **options):
    setup = Setup(scenario, duration_s=200, **options)
    navigators = [own_fix.Navigator(setup, k) for k in range(3)]

    def sent(tick):
        fixes = [navigator.solution(tick.elapsed_s, tick.truth) for navigator in navigators]
        parts = zip(kinds.split(), tick.streams, fixes, strict=True)
        return replace(tick, streams=tuple(SENDS[kind](stream, fix) for kind, stream, fix in parts))

    return Simulated(setup, ticks=map(sent, simulate(setup)))


@pytest.mark.parametrize(("scenario", "rate_hz"), [("drive", 1), ("flight", 1), ("drive", 5)])
def test_without_errors_own_fixes_fuse_to_the_middle_and_do_not_lag(scenario, rate_hz):
    run = bar("nmea pvt sol", scenario, rate_hz=rate_hz, noise=False, shared_errors=False)
    assert run.values("mode", 0) == {"receiver"}
    assert (run.values("receivers", 3), run.values("geometry", 3)) == ({3}, {"ok"})
    assert np.abs(run.errors_m(3)).max() < 0.25
    assert max(run.values("closure_m", 3)) < 0.1
    for row in run.between(3):
        assert row["speed_mps"] == pytest.approx(row["truth"].speed_mps, abs=0.05)


def test_a_displaced_own_fix_is_voted_out_and_a_tunnel_gives_coast_then_none():
    run = bar("nmea nmea nmea", faults=(Displaced(50, 80, 2, (15, 0, 0)), Tunnel(120, 140)))
    assert run.values("excluded", 50, 80) == {"front"}
    assert run.values("excluded", 0, 50) == run.values("excluded", 95) == {""}
    assert run.largest_step_m(40, 110) < 1
    assert (run.values("mode", 120, 125), run.values("mode", 125, 140)) == ({"coast"}, {"none"})
    assert run.values("mode", 140) == {"receiver"}


@pytest.mark.parametrize("kinds", ["raw raw nmea", "raw pvt raw", "nmea raw pvt"])
def test_a_mixed_bar_keeps_the_accuracy_and_the_bound_of_its_raw_receivers(kinds):
    run = bar(kinds)
    alone = Simulated(
        Setup(duration_s=200),
        receivers=[k for k, kind in enumerate(kinds.split()) if kind == "raw"],
    )
    assert (run.values("mode", 3, 25), run.values("mode", 60)) == ({"receiver"}, {"sbas"})
    assert (run.values("receivers", 60), run.values("geometry", 60)) == ({3}, {"ok"})
    assert np.abs(run.errors_m(80) - alone.errors_m(80)).max() < 0.1


def test_own_fixes_bridge_the_start_and_leave_no_trace():
    run, raw = bar("both both both"), bar("raw raw raw")
    assert (run.values("mode", 0, 25), raw.values("mode", 0, 25)) == ({"receiver"}, {"none"})
    assert np.abs(run.errors_m(80) - raw.errors_m(80)).max() < 0.01


@pytest.mark.parametrize(("order", "swapped"), [((0, 1, 2), ()), ((1, 0, 2), (1, 0))])
def test_the_drive_shows_a_swapped_middle_cable_and_never_a_false_one(order, swapped):
    fixes = engine_fixes([bar_files()[k] for k in order], {})
    found = [fix.swapped for fix in islice(fixes, 900 if swapped else None)]
    assert set(found) == {(), swapped}
    assert set(found[330:]) == {swapped}  # the drive starts with too few ephemerides for the check
