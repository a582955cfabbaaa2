"""One receiver's position from one epoch: a solution for each provider, then their join."""

from tribar.core.fix import SBAS, SOLVED_MODES
from tribar.core.fixed.units import SQUARE_METRE
from tribar.core.fixed.vectors import matrix_scale, trace
from tribar.core.position.kalman import Estimate
from tribar.core.position.least_squares import Fit, fit, fits_without_faults
from tribar.core.position.levels import Levels, covering, protection_levels, tightest
from tribar.core.sky.view import RangeModel, Sky

# A solution this uncertain, from a few satellites at the edge of a service, may lose to plain GPS.
_POOR_VARIANCE_UM2 = 200 * SQUARE_METRE


class Code:
    """A smoothed code at the sky's instant, and the variances of the receiver's own error in it."""

    __slots__ = ("bound_um2", "range_um", "raw_um", "typical_um2")

    def __init__(self, range_um: int, raw_um: int, typical_um2: int, bound_um2: int) -> None:
        self.range_um = range_um
        self.raw_um = raw_um
        self.typical_um2 = typical_um2
        self.bound_um2 = bound_um2


class Snapshot:
    """`levels` only in mode SBAS. `rejected`: the satellites that failed the residual test."""

    def __init__(
        self, mode: str, solutions: list[tuple[RangeModel, list[Fit]]], codes: dict[int, Code]
    ) -> None:
        self.mode = mode
        self.geo_prns = [model.geo_prn for model, _ in solutions if model.geo_prn]
        self.used = {row[0] for _, fits in solutions for row in fits[0].rows}
        self.satellites = len(self.used)
        self.has_height = True
        offered = {prn for model, _ in solutions for prn in model.ranges if prn in codes}
        self.rejected = offered - self.used
        self.estimate = _joined([fits[0] for _, fits in solutions])
        self._fits, self._codes = [fits[0] for _, fits in solutions], codes
        self.levels: Levels | None = None
        if mode == SBAS:
            own = [
                covering([protection_levels(each.offset, each.covariance) for each in fits])
                for _, fits in solutions
            ]
            self.levels = tightest([levels.moved_to(self.estimate.offset_um) for levels in own])

    def unsmoothed(self) -> Estimate:
        """The same solution from the raw codes.

        A filter fed with means would average twice, and hold on to each arc's first errors.
        """
        noise_um = {prn: code.raw_um - code.range_um for prn, code in self._codes.items()}
        fits = []
        for smoothed in self._fits:
            rows = [
                (prn, direction, residual + noise_um[prn], variance)
                for prn, direction, residual, variance in smoothed.rows
            ]
            fits.append(fit(rows) or smoothed)
        return _joined(fits)


def solve_snapshot(codes: dict[int, Code], sky: Sky, strict: bool) -> "Snapshot | None":
    """In the best mode there is. Unless `strict`, a poor one gives way to a much better one."""
    best = None
    for mode in SOLVED_MODES:
        solutions = [(model, _fits(codes, model, sky)) for model in sky.models(mode)]
        solutions = [solution for solution in solutions if solution[1]]
        if not solutions:
            continue
        snapshot = Snapshot(mode, solutions, codes)
        variance_um2 = trace(snapshot.estimate.covariance)
        if best is None or 2 * variance_um2 < trace(best.estimate.covariance):
            best = snapshot
        if strict or trace(best.estimate.covariance) < _POOR_VARIANCE_UM2:
            break
    return best


def _fits(codes: dict[int, Code], model: RangeModel, sky: Sky) -> list[Fit]:
    rows = []
    for prn in sorted(codes):
        if prn in model.ranges:
            sight, code = sky.sights[prn], codes[prn]
            range_um, model_um2 = model.ranges[prn]
            variance_um2 = model_um2 + sight.troposphere_variance_um2 + code.bound_um2
            rows.append((prn, sight.direction, code.range_um - range_um, variance_um2))
    return fits_without_faults(rows)


def _joined(fits: list[Fit]) -> Estimate:
    """Weighted by their covariances. They share the receiver's errors, so none of it is shed."""
    estimate = Estimate(fits[0].offset, fits[0].covariance)
    if len(fits) == 1:
        return estimate
    for other in fits[1:]:
        estimate = estimate.joined(Estimate(other.offset, other.covariance))
    return Estimate(estimate.offset_um, matrix_scale(estimate.covariance, len(fits), 1))
