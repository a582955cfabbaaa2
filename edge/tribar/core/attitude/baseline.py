"""Baselines from single differences whose ambiguities are fixed, one for each row of a table.

    difference - ambiguity = -e . baseline + clock        least squares, with Baarda's test
    length = u . baseline                                 one more measurement, along its axis u

From one epoch to the next a baseline turns, and so its covariance grows across its axis.
"""

import math

from tribar.core.arrays import (
    Array,
    column,
    dot,
    floats,
    invert_each,
    np,
    outer_each,
    row_sums,
    take,
)
from tribar.core.attitude.differences import Differences
from tribar.core.compat import Record
from tribar.core.fixed.units import METRE, SQUARE_METRE
from tribar.core.fixed.vectors import Estimate
from tribar.core.kalman import scalar_updates, variances_along
from tribar.core.least_squares import tested_fit

TOLERANCE_M2 = 0.01**2  # of the antennas' places as built, and of their phase centres
STRETCH_M = 0.02
_IDENTITY = np.eye(3).flatten()
_ANYWHERE_M2 = 30**2
# One sigma of a second's change of attitude, in radians: 15, 2.5 and 8 degrees.
_YAW, _PITCH, _ROLL = 0.262, 0.044, 0.14
_LONGEST_TURN_S = 8
_TO_THE_RIGHT = floats([(0, -1, 0), (1, 0, 0), (0, 0, 0)])


class Baselines(Record):
    """A vector east, north and up in each row, and a stack of their covariances."""

    vector_m: Array
    covariance: Array

    def rows(self, chosen: Array) -> "Baselines":
        return Baselines(
            vector_m=take(self.vector_m, chosen), covariance=take(self.covariance, chosen)
        )

    def lengths_m(self) -> Array:
        return np.sqrt(row_sums(self.vector_m * self.vector_m))

    def traces_m2(self) -> Array:
        return dot(self.covariance, _IDENTITY)


class BaselineFit(Record):
    """For each row. `counts` are the double differences, and `pairs` the same with a satellite's
    bands as one. A row `is_faulty` if it still has an outlier.
    """

    baselines: Baselines
    is_used: Array
    chi_squares: list[float]
    counts: list[float]
    pairs: list[int]
    is_faulty: list[bool]


def fit_baselines(
    differences: Differences,
    lengths_m: Array,
    weights: Array,
    max_rejections: int = 0,
    prior: "Baselines | None" = None,
) -> BaselineFit:
    """To lengths that are -e . baseline + clock."""
    information = np.zeros((len(weights), 9)) + _IDENTITY / _ANYWHERE_M2
    if prior:
        lengths_m = lengths_m + dot(prior.vector_m, differences.direction)
        information = invert_each(prior.covariance, 3)
    fit = tested_fit(differences.design, lengths_m, weights, information, max_rejections)
    is_used = floats(fit.weights > 0)
    return BaselineFit(
        baselines=Baselines(
            vector_m=fit.offsets + prior.vector_m if prior else fit.offsets,
            covariance=fit.covariance,
        ),
        is_used=is_used,
        chi_squares=fit.chi_squares,
        counts=differences.design.groups.differences(is_used).tolist(),
        pairs=differences.columns.satellite_pairs(is_used),
        is_faulty=fit.is_faulty,
    )


def with_lengths(
    baselines: Baselines, lengths_m: list[float], is_wanted: "list[bool] | None" = None
) -> tuple[Baselines, list[float], list[float]]:
    """The wanted rows updated by their known lengths. Also each innovation's chi-square and
    variance."""
    axes, innovations_m = _units(baselines.vector_m), floats(lengths_m) - baselines.lengths_m()
    variances_m2 = variances_along(baselines.covariance, axes) + TOLERANCE_M2
    weights = floats(is_wanted or [True]) / variances_m2
    vector_m, covariance = scalar_updates(
        baselines.vector_m, baselines.covariance, axes, innovations_m, weights
    )
    chi_squares = innovations_m * innovations_m / variances_m2
    after = Baselines(vector_m=vector_m, covariance=covariance)
    return after, chi_squares.tolist(), variances_m2.tolist()


def predicted(
    baselines: Baselines, interval_s: float, across: float, is_free: list[bool]
) -> tuple[Baselines, list[float]]:
    """And each one's variance along its axis. A free one may be anywhere.

    A turn is a random walk within a second, and keeps its rate for longer. `across` is the sine of
    the angle between the baseline and the vehicle's axis.
    """
    span_s = min(_LONGEST_TURN_S, max(interval_s, math.sqrt(interval_s)))
    lengths_m, axes = baselines.lengths_m() + 1e-6, _units(baselines.vector_m)
    yaw_m2 = (lengths_m * (_YAW * span_s)) ** 2
    tilt_m2 = (lengths_m * ((_PITCH + (_ROLL - _PITCH) * abs(across)) * span_s)) ** 2
    depth_m2 = (STRETCH_M + (yaw_m2 + baselines.traces_m2()) / lengths_m) ** 2
    covariance = (
        baselines.covariance
        + column(tilt_m2 + floats(is_free) * _ANYWHERE_M2) * _IDENTITY
        + column(yaw_m2 - tilt_m2) * outer_each(_units(dot(axes, _TO_THE_RIGHT)))
        + column(depth_m2 - tilt_m2) * outer_each(axes)
    )
    return baselines._replace(covariance=covariance), variances_along(covariance, axes).tolist()


def estimate_um(baselines: Baselines) -> Estimate:
    """The first row, as integers."""
    east, north, up = [round(each * METRE) for each in baselines.vector_m[0].tolist()]
    xx, xy, xz, _, yy, yz, _, _, zz = [
        round(m2 * SQUARE_METRE) for m2 in baselines.covariance[0].tolist()
    ]
    return Estimate((east, north, up), (xx, xy, xz, yy, yz, zz))


def _units(vectors: Array) -> Array:
    return vectors / column(np.sqrt(row_sums(vectors * vectors)) + 1e-12)
