"""Expected values: a float64 model of the same equations, on simulated flights."""

import pytest

from tests.support.rounding import CASES, worst_differences_m


@pytest.mark.parametrize(("lat_deg", "lon_deg", "height_m", "speed_mps"), CASES)
def test_rounding_moves_no_position_by_5_mm(lat_deg, lon_deg, height_m, speed_mps):
    assert max(worst_differences_m(lat_deg, lon_deg, height_m, speed_mps)) < 0.005
