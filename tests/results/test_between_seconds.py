"""Expected values: the simulator's truth, and the Kalman filter's result for the same epochs."""

import numpy as np
import pytest

from tests.support.runs import Simulated
from tests.support.whole_sky import whole_sky
from tribar.core import solver
from tribar.sim import Silent, Tunnel, simulate


@pytest.mark.parametrize("faults", [(), (Silent(40.3, 43.6, 0), Tunnel(50.5, 52.5))])
def test_they_follow_the_filter_to_centimetres(faults, monkeypatch):
    setup = whole_sky("drive", 60, rate_hz=5, faults=faults)
    ticks, served, carried_on = list(simulate(setup)), [], solver.carried_on
    monkeypatch.setattr(
        solver, "carried_on", lambda *a: served.append(carried_on(*a)) or served[-1]
    )
    quick = Simulated(setup, ticks=ticks)
    monkeypatch.setattr(solver, "carried_on", lambda *_: None)
    filtered = Simulated(setup, ticks=ticks)

    assert np.mean([each is not None for each in served]) > 0.8
    assert [row["mode"] for row in quick.rows] == [row["mode"] for row in filtered.rows]
    for start_s, end_s in ((30, 50), (54, 60)):
        apart_m = quick.errors_m(start_s, end_s) - filtered.errors_m(start_s, end_s)
        assert np.abs(apart_m).max() < 0.04
        for row in quick.between(start_s, end_s):
            assert row["speed_mps"] == pytest.approx(row["truth"].speed_mps, abs=0.05)
