"""Expected values: numpy's own least squares, and the errors that each test puts in."""

import numpy as np
import pytest
from pytest import approx

from tests.support.float_filters import symmetric
from tribar.core import least_squares
from tribar.core.fixed.vectors import diagonal
from tribar.core.kalman import gated_update
from tribar.core.least_squares import ANYWHERE, Design, Groups, Huber, contradiction, robust_fit

OFFSET_M, COUNT = np.array([3.0, -4.0, 5.0]), 16
LABELS = [0] * 10 + [7] * 6
PLAIN, HUBER = Huber(long=1000, short=1000), Huber(long=1, short=1)


def problem(seed, rows=1, noise=0.3):
    """Two clocks, and sigmas of 1 to 2 m, of which the errors are this share."""
    rng = np.random.default_rng(seed)
    directions = rng.normal(size=(3, COUNT))
    directions[2] = abs(directions[2])
    directions /= np.linalg.norm(directions, axis=0)
    sigmas_m = rng.uniform(1, 2, (rows, COUNT))
    values = np.where(LABELS, 3e5, -2e6) - OFFSET_M @ directions
    values = values + noise * sigmas_m * rng.normal(size=sigmas_m.shape)
    return Design(directions, Groups(LABELS)), values, sigmas_m**-2


def textbook(design, values, weights):
    root = np.sqrt(weights)
    solution = np.linalg.lstsq(design.matrix * root[:, None], values * root, rcond=None)[0]
    return solution[:3], np.linalg.pinv(design.matrix.T * weights @ design.matrix)[:3, :3]


def offset_m(fit, k=0):
    return np.divide(fit.measurement(k).offset_um, 1e6)


@pytest.mark.parametrize("seed", range(5))
def test_without_outliers_each_row_is_plain_least_squares(seed):
    design, values, weights = problem(seed, rows=3)
    weights[1, 10:] = weights[2, ::3] = 0  # a whole group is absent, and some of each
    values[weights == 0] = 2e7
    fit = robust_fit(design, values, weights, [diagonal(10**18)] * 3, PLAIN)
    assert fit.redundancy == [11, 6, 5]
    for k in range(3):
        offset, covariance = textbook(design, values[k], weights[k])
        assert offset_m(fit, k) == approx(offset, abs=1e-5)
        assert symmetric(fit.measurement(k).covariance) / 1e12 == approx(covariance, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("error_m", [30, -300, 1e5])
def test_three_gross_errors_in_sixteen_leave_the_offset_alone(seed, error_m):
    design, values, weights = problem(seed)
    is_wrong = np.isin(range(COUNT), (1, 6, 12))
    clean_m, _ = textbook(design, values[0], weights[0] * ~is_wrong)
    fit = robust_fit(design, values + error_m * is_wrong, weights, [diagonal(10**14)], HUBER)
    assert offset_m(fit) == approx(clean_m, abs=0.7)
    assert list(fit.inflation[0] > 100) == list(is_wrong)


def test_a_long_error_counts_for_less_than_a_short_one_as_large():
    design, values, weights = problem(1, noise=0)
    values = values + np.outer([8, -8], np.arange(COUNT) == 3)
    fit = robust_fit(design, values, weights[[0, 0]], [ANYWHERE] * 2, Huber(long=1, short=3))
    assert fit.inflation[0, 3] > 9 * fit.inflation[1, 3] > 9


def test_noise_beyond_the_model_widens_the_covariance():
    design, values, weights = problem(2, rows=200, noise=5)
    fit = robust_fit(design, values, weights, [ANYWHERE] * 200, Huber(long=3, short=3))
    assert np.median(fit.noise) == approx(25 * 11 / 16, rel=0.3)  # of the redundant part
    plain_m2 = textbook(design, values[0], weights[0])[1][2, 2]
    assert fit.measurement(0).covariance[5] / 1e12 >= 0.7 * fit.noise[0] * plain_m2


def test_measurements_that_agree_contradict_a_wrong_prior_and_no_right_one():
    design, values, weights = problem(3)
    sure, weights = diagonal(10**8), weights * 10
    for shift_m, expected in ((0, OFFSET_M), (OFFSET_M @ design.transposed[:3], None)):
        fit = robust_fit(design, values - shift_m, weights, [sure], HUBER)
        own = contradiction(fit, 0, design, values - shift_m, weights, sure, HUBER)
        assert own is None if expected is None else offset_m(own) == approx(expected, abs=1)


def test_two_satellites_fix_one_direction_and_leave_the_others_open():
    design, values, weights = problem(4, noise=0)
    weights[0, 2:] = 0
    found = robust_fit(design, values, weights, [diagonal(10**14)], PLAIN).measurement(0)
    row = design.matrix[0, :3] - design.matrix[1, :3]
    assert row @ found.offset_um / 1e6 == approx(row @ OFFSET_M, abs=1e-3)
    assert np.linalg.eigvalsh(symmetric(found.covariance))[1:] / 1e12 == approx(1e8, rel=1e-3)


def test_the_tested_fit_leaves_out_each_rows_own_outliers():
    design, values, weights = problem(5, rows=3)
    values[1, 4] += 20
    values[2, [2, 13]] -= 40, 25
    information = np.tile(np.eye(3).ravel() / 1e10, (3, 1))
    fit = least_squares.tested_fit(design, values, weights, information, 3)
    assert [list(np.flatnonzero(row == 0)) for row in fit.weights] == [[], [4], [2, 13]]
    for k in range(3):
        offset, covariance = textbook(design, values[k], fit.weights[k])
        assert (fit.offsets[k], fit.covariance[k]) == (
            approx(offset, abs=1e-5),
            approx(covariance.ravel(), abs=1e-5),
        )
    assert least_squares.tested_fit(design, values, weights, information, 1).is_faulty == [
        False,
        False,
        True,
    ]


def test_the_gated_update_is_kalmans_without_the_outlier():
    rng = np.random.default_rng(6)
    root, design, state = rng.normal(size=(5, 5)), rng.normal(size=(12, 5)), rng.normal(size=5)
    covariance, variances = root @ root.T + np.eye(5), rng.uniform(0.5, 2, 12)
    values = design @ (state + 0.5) + 30 * (np.arange(12) == 7)
    *ours, outliers = gated_update(state, covariance, design, values, variances)
    h, r, z = np.delete(design, 7, 0), np.diag(np.delete(variances, 7)), np.delete(values, 7)
    gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + r)
    assert outliers == [7]
    assert ours == [
        approx(state + gain @ (z - h @ state)),
        approx(covariance - gain @ h @ covariance),
    ]
