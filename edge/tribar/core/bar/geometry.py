"""Do the antennas lie as the bar was built? The spacing of each pair, and the closure.

Two receivers are compared on the satellites that both used, by the differences of their codes.
Orbit, clock and atmosphere cancel there, so the limits follow from the receivers' own noise. A
receiver that gives only its own fix is compared by that, with the accuracy that it states.
"""

from tribar.core.bar.weights import weights_for_origin
from tribar.core.fix import RECEIVER
from tribar.core.fixed.chi_square import chi_square_limit
from tribar.core.fixed.units import BITS, MILLIMETRE, ONE
from tribar.core.fixed.vectors import (
    Vector,
    chi_square,
    diagonal,
    dot,
    inverse,
    length,
    matrix_add,
    matrix_scale,
    scale,
    subtract,
    times,
    weighted_mean,
)
from tribar.core.position.kalman import Estimate
from tribar.core.position.least_squares import fit
from tribar.core.position.reading import Reading

_IN_LINE_UM = 50 * MILLIMETRE


def baseline(start: Reading, end: Reading) -> "Estimate | None":
    if not (start.snapshot and end.snapshot):
        return None
    if RECEIVER in (start.snapshot.mode, end.snapshot.mode):
        a, b = start.snapshot.estimate, end.snapshot.estimate
        return Estimate(subtract(b.offset_um, a.offset_um), matrix_add(a.covariance, b.covariance))
    rows = [
        (
            prn,
            start.signals[prn].sight.direction,
            end.codes[prn].range_um - start.codes[prn].range_um,
            end.codes[prn].typical_um2 + start.codes[prn].typical_um2,
        )
        for prn in sorted(start.snapshot.used & end.snapshot.used)
    ]
    solved = fit(rows)
    return Estimate(solved.offset, solved.covariance) if solved else None


def too_long(measured: Estimate, spacing_um: int) -> bool:
    """Whether the baseline is too long for its spacing, whichever way the bar points."""
    if length(measured.offset_um) <= spacing_um:
        return False
    normal = times(inverse(measured.covariance)[0], measured.offset_um)
    normal = scale(normal, ONE, length(normal) or 1)
    excess_um = (dot(normal, measured.offset_um) >> BITS) - spacing_um
    variance_um2 = dot(normal, times(measured.covariance, normal)) >> 2 * BITS
    return excess_um > 0 and excess_um * excess_um * ONE > chi_square_limit(3) * variance_um2


class Closure:
    """The antenna nearest the array's middle, against where the others say that it should be.

    On the bar this is (rear + front) / 2 - middle; on a cross, the ends' mean less the centre.
    """

    def __init__(self, members: list[int], offsets_um: tuple[Vector, ...]) -> None:
        middle_um = weighted_mean([offsets_um[k] for k in members], [1] * len(members))
        self._centre = min(members, key=lambda k: length(subtract(offsets_um[k], middle_um)))
        self._others = [k for k in members if k != self._centre]
        arms_um = [subtract(offsets_um[k], offsets_um[self._centre]) for k in self._others]
        self._weights = weights_for_origin(arms_um, [1] * len(arms_um))
        self._in_line = length(weighted_mean(arms_um, self._weights)) < _IN_LINE_UM

    def measure(self, baselines: dict[tuple[int, int], Estimate]) -> "tuple[int, bool] | None":
        """Its length and whether noise explains it. None if the array or the data give none."""
        pairs = [(min(self._centre, k), max(self._centre, k)) for k in self._others]
        if not self._in_line or not all(pair in baselines for pair in pairs):
            return None
        arms_um = []
        covariance = diagonal(1)
        for pair, weight in zip(pairs, self._weights):
            arm = baselines[pair]
            arms_um.append(scale(arm.offset_um, 1 if pair[0] == self._centre else -1, 1))
            # Half of a baseline's noise is the outer antenna's; the centre's half is in them all.
            share = weight * weight + ONE * abs(weight)
            covariance = matrix_add(covariance, matrix_scale(arm.covariance, share, 2 * ONE * ONE))
        closure_um = weighted_mean(arms_um, self._weights)
        return length(closure_um), chi_square(closure_um, covariance) <= chi_square_limit(3)
