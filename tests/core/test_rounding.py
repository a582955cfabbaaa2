"""Expected values: a float64 model of the same equations, on simulated flights."""

import numpy as np
import pytest
from tribar.core.fixed.covariance import NumpyCovariance, PlainCovariance

from tests.support.rounding import CASES, worst_differences_m


@pytest.mark.parametrize(("lat_deg", "lon_deg", "height_m", "speed_mps"), CASES)
def test_rounding_moves_no_position_by_5_mm(lat_deg, lon_deg, height_m, speed_mps):
    assert max(worst_differences_m(lat_deg, lon_deg, height_m, speed_mps)) < 0.005


def test_the_covariance_has_the_same_bits_with_numpy_and_without():
    chance, both = np.random.default_rng(13), (NumpyCovariance(), PlainCovariance())
    for size in range(1, 30):
        root = chance.integers(-(10**7), 10**7, size)
        terms = [(k, int(chance.integers(-(1 << 19), 1 << 19))) for k in range(size)][-9:]
        for each in both:
            each.grow()
            each.set_element(size - 1, (root * root[-1]).tolist())
            each.add_variance(0, 12_345)
            each.subtract_square((root // 9).tolist())
        assert both[0].times(terms) == both[1].times(terms)
    assert [both[0].at(k, 7) for k in range(size)] == [both[1].at(k, 7) for k in range(size)]
