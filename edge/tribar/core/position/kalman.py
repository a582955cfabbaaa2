"""A Kalman filter on position alone. Motion is measured and given to it, never assumed."""

from tribar.core.fixed.chi_square import chi_square_limit
from tribar.core.fixed.vectors import (
    Symmetric,
    Vector,
    add,
    chi_square,
    dot,
    inverse,
    matrix_add,
    subtract,
)


class Estimate:
    """East, north and up of the sky's place, with the covariance in the same axes."""

    __slots__ = ("covariance", "offset_um")

    def __init__(self, offset_um: Vector, covariance: Symmetric) -> None:
        self.offset_um = offset_um
        self.covariance = covariance

    def moved(self, motion: "Estimate") -> "Estimate":
        """The prediction step."""
        return Estimate(
            add(self.offset_um, motion.offset_um), matrix_add(self.covariance, motion.covariance)
        )

    def agrees_with(self, other: "Estimate") -> bool:
        gap_um = subtract(self.offset_um, other.offset_um)
        spread = matrix_add(self.covariance, other.covariance)
        return chi_square(gap_um, spread) <= chi_square_limit(3)

    def joined(self, other: "Estimate") -> "Estimate":
        """The update step: the gain is P (P + R)^-1, and the new covariance is the gain times R."""
        adjugate, determinant = inverse(matrix_add(self.covariance, other.covariance))
        if determinant <= 0:
            return other
        a, b, c = _rows(adjugate)
        x, y, z = [(dot(p, a), dot(p, b), dot(p, c)) for p in _rows(self.covariance)]
        innovation = subtract(other.offset_um, self.offset_um)
        step_um = (
            dot(x, innovation) // determinant,
            dot(y, innovation) // determinant,
            dot(z, innovation) // determinant,
        )
        a, b, c = _rows(other.covariance)
        covariance = (
            dot(x, a) // determinant, dot(x, b) // determinant, dot(x, c) // determinant,
            dot(y, b) // determinant, dot(y, c) // determinant, dot(z, c) // determinant,
        )  # fmt: skip
        return Estimate(add(self.offset_um, step_um), covariance)


def _rows(m: Symmetric) -> tuple[Vector, Vector, Vector]:
    xx, xy, xz, yy, yz, zz = m
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
