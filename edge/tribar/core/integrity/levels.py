"""Protection levels (DO-229, appendix J) and the operations whose alert limits they meet.

HPL = K_H * the major semi-axis of the horizontal error ellipse
VPL = K_V * the vertical sigma
"""

from tribar.core.fixed.elementary import isqrt
from tribar.core.fixed.units import METRE
from tribar.core.fixed.vectors import Estimate, Vector, horizontal_length, subtract

# In hundredths: K_H of an approach with vertical guidance and of one without, and K_V.
_K_H, _K_H_NPA, _K_V = 600, 618, 533
# Name, horizontal and vertical alert limit in metres.
_APPROACHES = (("APV-I", 40, 50), ("LPV-200", 40, 35), ("APV-II", 40, 20))
_NPA_LIMIT_UM = 556 * METRE


class ProtectionLevels:
    """Bounds on the error of the point `centre_um`, east, north and up of the SPP's place."""

    def __init__(self, centre_um: Vector, horizontal_um: int, vertical_um: int) -> None:
        self.centre_um = centre_um
        self.horizontal_um = horizontal_um
        self.vertical_um = vertical_um

    def moved_to(self, point_um: Vector, slack_um: int = 0) -> "ProtectionLevels":
        """Any other point is wrong by no more than the bound plus its distance from the centre."""
        step_um = subtract(point_um, self.centre_um)
        return ProtectionLevels(
            point_um,
            self.horizontal_um + horizontal_length(step_um) + slack_um,
            self.vertical_um + abs(step_um[2]) + slack_um,
        )

    def operations(self) -> tuple[str, ...]:
        met = [
            name
            for name, horizontal_m, vertical_m in _APPROACHES
            if self.horizontal_um <= horizontal_m * METRE and self.vertical_um <= vertical_m * METRE
        ]
        return tuple(["NPA"] + met) if self.horizontal_um * _K_H_NPA <= _NPA_LIMIT_UM * _K_H else ()


def protection_levels(position: Estimate) -> ProtectionLevels:
    east, east_north, _, north, _, up = position.covariance
    major_um2 = (east + north) // 2 + isqrt((east - north) ** 2 // 4 + east_north**2)
    return ProtectionLevels(
        position.offset_um, isqrt(_K_H**2 * major_um2) // 100, isqrt(_K_V**2 * up) // 100
    )


def tightest(candidates: list[ProtectionLevels]) -> ProtectionLevels:
    return min(candidates, key=lambda levels: levels.horizontal_um + levels.vertical_um)


def covering(candidates: list[ProtectionLevels]) -> ProtectionLevels:
    """Levels at the first one's centre that hold whichever of them is the true one."""
    if len(candidates) == 1:
        return candidates[0]
    moved = [levels.moved_to(candidates[0].centre_um) for levels in candidates]
    return ProtectionLevels(
        candidates[0].centre_um,
        max([levels.horizontal_um for levels in moved]),
        max([levels.vertical_um for levels in moved]),
    )
