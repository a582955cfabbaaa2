"""Weighted least squares for three coordinates and a clock, and the residual test on it.

A residual is measured minus modelled range: clock - direction . offset. The clock is eliminated
exactly, so the 3x3 that remains is solved without rounding.
"""

from tribar.core.fixed.chi_square import chi_square_limit
from tribar.core.fixed.units import BITS, METRE
from tribar.core.fixed.vectors import Symmetric, Vector, dot, inverse, matrix_scale, times, trace

try:
    Row = tuple[int, Vector, int, int]  # PRN, direction, residual, variance
except TypeError:  # MicroPython cannot subscript a type
    Row = tuple  # type: ignore[misc]

UNKNOWNS = 4
_WEIGHT_BITS = 28
_DIRECTION_BITS = 29  # ample for offsets of metres, and short integers are quick
_DROPPED_BITS = BITS - _DIRECTION_BITS
_MAX_VARIANCE_UM2 = (1_000 * METRE) ** 2
_MAX_EXCLUSIONS = 3


class Fit:
    """`misfit` is the weighted sum of squared residuals, as a ratio."""

    __slots__ = ("covariance", "misfit", "offset", "rows")

    def __init__(self, rows: list[Row], offset: Vector, covariance: Symmetric, misfit: int) -> None:
        self.rows = rows
        self.offset = offset
        self.covariance = covariance
        self.misfit = misfit

    def consistent(self) -> bool:
        spare = len(self.rows) - UNKNOWNS
        return spare == 0 or self.misfit <= chi_square_limit(spare)


def fit(rows: list[Row]) -> "Fit | None":
    """None if the satellites are too few, or lie so that they fix no position."""
    if len(rows) < UNKNOWNS:
        return None
    unit_variance = min([row[3] for row in rows]) << _WEIGHT_BITS
    clock = rows[0][2]
    sw = sx = sy = sz = sr = sxx = sxy = sxz = syy = syz = szz = sxr = syr = szr = srr = 0
    for _, (x, y, z), residual, variance in rows:
        x, y, z = x >> _DROPPED_BITS, y >> _DROPPED_BITS, z >> _DROPPED_BITS
        r, w = residual - clock, unit_variance // variance
        wx, wy, wz = w * x, w * y, w * z
        sx, sy, sz = sx + wx, sy + wy, sz + wz
        sxx, sxy, sxz = sxx + wx * x, sxy + wx * y, sxz + wx * z
        syy, syz, szz = syy + wy * y, syz + wy * z, szz + wz * z
        sxr, syr, szr = sxr + wx * r, syr + wy * r, szr + wz * r
        wr = w * r
        sw, sr, srr = sw + w, sr + wr, srr + wr * r

    adjugate, determinant = inverse((
        sxx - sx * sx // sw, sxy - sx * sy // sw, sxz - sx * sz // sw,
        syy - sy * sy // sw, syz - sy * sz // sw, szz - sz * sz // sw,
    ))  # fmt: skip
    if determinant <= 0:
        return None
    covariance = matrix_scale(adjugate, unit_variance << 2 * _DIRECTION_BITS, determinant)
    if not 0 < trace(covariance) < _MAX_VARIANCE_UM2:
        return None
    pull = sx * sr // sw - sxr, sy * sr // sw - syr, sz * sr // sw - szr
    x, y, z = scaled = times(adjugate, pull)
    offset = (
        (x << _DIRECTION_BITS) // determinant,
        (y << _DIRECTION_BITS) // determinant,
        (z << _DIRECTION_BITS) // determinant,
    )
    unexplained = srr - sr * sr // sw - dot(pull, scaled) // determinant
    return Fit(rows, offset, covariance, (unexplained << BITS) // unit_variance)


def fits_without_faults(rows: list[Row]) -> list[Fit]:
    """The fits that pass the residual test with the fewest satellites left out, best first.

    More than one means that the data cannot tell which satellite is to blame. None means that
    there is a fault and too few satellites to find it.
    """
    whole = fit(rows)
    if whole is None:
        return []
    if whole.consistent():
        return [whole]
    for _ in range(min(_MAX_EXCLUSIONS, len(rows) - UNKNOWNS - 1)):
        trials = [fit(rows[:k] + rows[k + 1 :]) for k in range(len(rows))]
        ranking = sorted([(trial.misfit, k) for k, trial in enumerate(trials) if trial])
        ranked = [trial for trial in [trials[k] for _, k in ranking] if trial]
        if not ranked:
            break
        if ranked[0].consistent():
            return [trial for trial in ranked if trial.consistent()]
        rows = ranked[0].rows
    return []
