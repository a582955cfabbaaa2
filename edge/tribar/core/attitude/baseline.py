"""Baselines from single differences whose ambiguities are fixed, one for each row of a table.

    difference - ambiguity = -e . baseline + clock        least squares, with Baarda's test
    length = u . baseline                                 one more measurement, along its axis u

From one epoch to the next a baseline turns, and so its covariance grows across its axis.
"""

import math

from tribar.core.arrays import Array, dot, floats, invert_each
from tribar.core.attitude.differences import Differences
from tribar.core.compat import Record
from tribar.core.kalman import FloatEstimate
from tribar.core.least_squares import tested_fit

TOLERANCE_M2 = 0.01**2  # of the antennas' places as built, and of their phase centres
STRETCH_M = 0.02
ANYWHERE = FloatEstimate([0, 0, 0], [30.0**2 * (k % 4 == 0) for k in range(9)])
_ANYWHERE_INFORMATION = [each and 1 / each for each in ANYWHERE.covariance]
# One sigma of a second's change of attitude, in radians: 15, 2.5 and 8 degrees.
_YAW, _PITCH, _ROLL = 0.262, 0.044, 0.14
_LONGEST_TURN_S = 8


class BaselineFit(Record):
    """For each row. `counts` are the double differences, and `pairs` the same with a satellite's
    bands as one. A row `is_faulty` if it still has an outlier.

    `turns` are the chi-squares of the baselines against their priors.
    """

    baselines: list[FloatEstimate]
    is_used: Array
    chi_squares: list[float]
    counts: list[int]
    pairs: list[int]
    is_faulty: list[bool]
    turns: list[float]


def fit_baselines(
    differences: Differences,
    lengths_m: Array,
    weights: Array,
    max_rejections: int = 0,
    priors: "list[FloatEstimate] | None" = None,
) -> BaselineFit:
    """To lengths that are -e . baseline + clock."""
    if priors:
        expected_m = floats([each.vector for each in priors])
        lengths_m = lengths_m + dot(expected_m, differences.direction)
        information = invert_each(floats([each.covariance for each in priors]), 3)
    else:
        information = floats([_ANYWHERE_INFORMATION] * len(weights))
    fit = tested_fit(differences.design, lengths_m, weights, information, max_rejections)
    vectors_m, turns = fit.offsets.tolist(), [0.0] * len(weights)
    if priors:
        turns = [
            FloatEstimate(v, each).variance_along(v)
            for v, each in zip(vectors_m, information.tolist())
        ]
        vectors_m = (fit.offsets + expected_m).tolist()
    is_used = floats(fit.weights > 0.0)
    counts, pairs = differences.columns.double_differences(is_used)
    return BaselineFit(
        baselines=list(map(FloatEstimate, vectors_m, fit.covariance.tolist())),
        is_used=is_used,
        chi_squares=fit.chi_squares,
        counts=counts,
        pairs=pairs,
        is_faulty=fit.is_faulty,
        turns=turns,
    )


def with_length(baseline: FloatEstimate, length_m: float) -> tuple[FloatEstimate, float, float]:
    """Updated by its known length. Also the innovation's chi-square and variance."""
    axis, innovation_m = baseline.axis(), length_m - baseline.length()
    variance_m2 = baseline.variance_along(axis) + TOLERANCE_M2
    return (
        baseline.updated(axis, innovation_m, variance_m2),
        innovation_m**2 / variance_m2,
        variance_m2,
    )


def predicted(baseline: FloatEstimate, interval_s: float, across: float) -> FloatEstimate:
    """A turn is a random walk within a second, and keeps its rate for longer.

    `across` is the sine of the angle between the baseline and the vehicle's axis.
    """
    span_s = min(_LONGEST_TURN_S, max(interval_s, math.sqrt(interval_s)))
    length_m = baseline.length()
    yaw_m = length_m * _YAW * span_s
    tilt_m = length_m * (_PITCH + (_ROLL - _PITCH) * abs(across)) * span_s
    depth_m = STRETCH_M + (yaw_m**2 + baseline.trace()) / length_m
    east, north, up = axis = baseline.axis()
    level = math.sqrt(east * east + north * north) or 1
    right = [north / level, -east / level, 0]
    above = [-east * up / level, -north * up / level, level]
    return baseline.widened(axis, depth_m**2).widened(right, yaw_m**2).widened(above, tilt_m**2)
