"""Weights that turn the antennas' positions into that of another point of the same rigid body.

If the weights sum to one and the weighted offsets to the wanted point, the same weights on the
positions give that point, whichever way the body faces. No heading is needed.
"""

from tribar.core.fixed.units import MILLIMETRE, ONE
from tribar.core.fixed.vectors import (
    ZERO,
    Vector,
    add,
    diagonal,
    dot,
    inverse,
    matrix_add,
    matrix_scale,
    outer,
    scale,
    times,
)

# Missing the point by a twentieth of the best receiver's standard deviation costs as much as that
# receiver's error. So the miss is centimetres, unless the positions are uncertain by many metres.
_MISS_COST = 20**2
_MIN_TOLERANCE_UM2 = (10 * MILLIMETRE) ** 2


def weights_for_origin(offsets_um: list[Vector], variances_um2: list[int]) -> list[int]:
    """The least noisy weights that reach offset zero, or come as near to it as any can."""
    least_um2 = min(variances_um2)
    precisions = [max(1, ONE * least_um2 // max(1, variance)) for variance in variances_um2]
    spread = diagonal(max(_MIN_TOLERANCE_UM2, least_um2 // _MISS_COST))
    centre: Vector = ZERO
    for offset_um, precision in zip(offsets_um, precisions):
        spread = matrix_add(spread, matrix_scale(outer(offset_um), precision, ONE))
        centre = add(centre, scale(offset_um, precision, ONE))
    adjugate, determinant = inverse(spread)
    tilt = times(adjugate, centre)
    weights = [
        precision - precision * dot(offset_um, tilt) // determinant
        for offset_um, precision in zip(offsets_um, precisions)
    ]
    total = sum(weights)
    return [weight * ONE // total for weight in weights] if total > 0 else precisions
