"""The trusted receivers as one position at offset zero, and the second Kalman filter on it.

The receivers' own filters do the long averaging. This one is quick: it spreads over a few seconds
the step that comes when a receiver joins, leaves or starts afresh.
"""

from tribar.core.bar.weights import weights_for_origin
from tribar.core.fixed.units import ONE, SECOND
from tribar.core.fixed.vectors import (
    Symmetric,
    Vector,
    matrix_add,
    matrix_scale,
    scale,
    subtract,
    trace,
    weighted_mean,
)
from tribar.core.geodesy import Place
from tribar.core.position.kalman import Estimate

_SETTLING_NS = 5 * SECOND
# A receiver's own fix has a bias that the others do not share and that no filter removes.
_OWN_FIX_VARIANCE_FACTOR = 1000


def discounted(estimates: dict[int, Estimate], own: list[int]) -> dict[int, Estimate]:
    """In a mixed bar, the receivers that give only their own fix count for little."""
    if all(k in own for k in estimates):
        return estimates
    return {
        k: Estimate(e.offset_um, matrix_scale(e.covariance, _OWN_FIX_VARIANCE_FACTOR, 1))
        if k in own
        else e
        for k, e in estimates.items()
    }


def moved_back(
    estimates: dict[int, Estimate], offsets_um: tuple[Vector, ...], forward: Vector
) -> tuple[dict[int, Estimate], tuple[Vector, ...]]:
    """Each along the bar to its middle, and the offsets that remain."""
    moved = {
        k: Estimate(subtract(e.offset_um, scale(forward, offsets_um[k][0], ONE)), e.covariance)
        for k, e in estimates.items()
    }
    return moved, tuple([(0, right, up) for _, right, up in offsets_um])


def fuse(estimates: dict[int, Estimate], offsets_um: tuple[Vector, ...]) -> tuple[Estimate, Vector]:
    """The mean, and the point of the bar that it stands for: zero if the antennas can reach it.

    The receivers share most of their error, so the covariance is the best one's, not less.
    """
    members = sorted(estimates)
    if len(members) == 1:
        return estimates[members[0]], offsets_um[members[0]]
    variances_um2 = [trace(estimates[k].covariance) for k in members]
    arms_um = [offsets_um[k] for k in members]
    weights = weights_for_origin(arms_um, variances_um2)
    mean_um = weighted_mean([estimates[k].offset_um for k in members], weights)
    best = members[variances_um2.index(min(variances_um2))]
    return Estimate(mean_um, estimates[best].covariance), weighted_mean(arms_um, weights)


class FusedFilter:
    def __init__(self) -> None:
        self._state: tuple[Vector, Symmetric] | None = None

    def clear(self) -> None:
        self._state = None

    def advance(
        self, place: Place, fused: Estimate, motion: "Estimate | None", interval_ns: int
    ) -> Vector:
        estimate = fused
        if self._state and motion and interval_ns < _SETTLING_NS:
            wander = matrix_scale(fused.covariance, interval_ns**2, _SETTLING_NS**2)
            predicted = Estimate(place.offset_of(self._state[0]), self._state[1]).moved(
                Estimate(motion.offset_um, matrix_add(motion.covariance, wander))
            )
            if fused.agrees_with(predicted):
                estimate = predicted.joined(fused)
        self._state = place.point_at(estimate.offset_um), estimate.covariance
        return estimate.offset_um
