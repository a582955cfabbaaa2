"""Expected values: the simulator's truth. Every run also holds each error against its level."""

from unittest.mock import patch

import numpy as np
import pytest

from tests.support.earth import enu_m
from tests.support.runs import Simulated
from tests.support.trials import summary_m
from tests.support.whole_sky import SETTLED_S, drifting_clocks, first_minutes_m, trip, whole_sky
from tribar.sim import Setup
from tribar.sim.routes import ROUTES, Leg, Route


def test_a_drive_and_a_flight_beat_their_snapshots_under_the_errors_that_all_antennas_share():
    """Those errors change little within a run, so the RMS itself takes many: `make figures`."""
    fused_m, snapshots_m = [], []
    for seed, scenario in enumerate(("drive", "turns"), 1):
        rows = trip(scenario, 900, seed).between(SETTLED_S)
        assert np.mean([row["mode"] == "sbas" for row in rows]) > 0.5  # a wing hides the GEO
        assert np.mean([np.hypot(*row["error_m"][:2]) < row["accuracy_h_m"] for row in rows]) > 0.9
        for row in rows:
            middle_m = np.divide(row["fix"].receivers[1].snapshot_um, 1e6)
            fused_m.append(row["error_m"])
            snapshots_m.append(enu_m(middle_m, np.array(row["truth"].ecef_m)))
    assert summary_m(np.array(fused_m))[2] < summary_m(np.array(snapshots_m))[2]


def test_in_its_first_ten_minutes_the_fix_is_about_as_good_as_its_snapshots_or_better():
    """In height these five seeds win, ten lose by 17 %, and thirty win by 14 %: `make figures`."""
    runs_m = [first_minutes_m(whole_sky("flight", 600, seed=seed)) for seed in range(1, 6)]
    fused_m, snapshots_m = map(summary_m, np.concatenate(runs_m, axis=1))
    assert fused_m[0] < min(0.24, 0.7 * snapshots_m[0])
    assert fused_m[1] < snapshots_m[1]


def test_a_drifting_clock_is_dropped_before_it_moves_the_fix_by_a_metre():
    for system, (dropped_s, moved_m) in drifting_clocks(1, 240, receivers=[1]).items():
        assert dropped_s < 60, system
        assert moved_m < 1, system


@pytest.mark.parametrize(
    ("vehicle", "speed_mps", "climb_mps"), [("ground", 12, 2), ("ground", 60, 8), ("air", 60, 8)]
)
def test_a_climb_is_not_held_level(vehicle, speed_mps, climb_mps):
    """A ramp of one in six, and an aircraft, also one that is set up as a car."""
    legs = Leg(100, speed_mps), Leg(3, speed_mps, climb_mps=climb_mps)
    legs += Leg(20, speed_mps, climb_mps=climb_mps), Leg(2, speed_mps), Leg(60, 0, turn_deg=180)
    with patch.dict(ROUTES, drive=Route(60, False, legs)):
        run = Simulated(Setup(duration_s=140), {"bar.vehicle": vehicle})
    assert np.ptp([row["height_m"] for row in run.between(95)]) > 20 * climb_mps
    assert np.ptp(run.errors_m(95)[:, 2]) < 0.3


def test_a_lost_system_or_band_costs_no_fix():
    """The receivers differ too."""
    signals = ("gps L1",), ("gps L1", "galileo E1", "galileo E5b"), ("gps L1", "beidou B1I")
    run = Simulated(whole_sky("drive", 120, signals=signals))
    assert run.values("mode", 60) == {"sbas"}
    assert run.values("systems", 60) == {"gps galileo beidou"}
    assert run.values("geometry", 60) == {"ok"}
    assert np.abs(run.errors_m(60)).max() < 1.5
