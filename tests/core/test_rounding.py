"""Expected values: a float64 model of the same equations, on simulated flights."""

import pytest

from tests.support.rounding import CASES, worst_differences
from tribar.core.kalman import Kalman


@pytest.mark.parametrize(("lat_deg", "lon_deg", "height_m", "speed_mps"), CASES)
def test_rounding_moves_no_position_and_no_covariance(lat_deg, lon_deg, height_m, speed_mps):
    snapshot_m, state_m, covariance = worst_differences(lat_deg, lon_deg, height_m, speed_mps)
    assert (snapshot_m < 0.005, state_m < 0.001, covariance < 1e-4) == (True,) * 3


def test_a_wrong_covariance_would_be_noticed(monkeypatch):
    update = Kalman.updated

    def inflating(*arguments):
        after = update(*arguments)
        return Kalman(after.state, [[4 * each for each in row] for row in after.rows])

    monkeypatch.setattr(Kalman, "updated", inflating)
    assert worst_differences(*CASES[3])[2] > 1
