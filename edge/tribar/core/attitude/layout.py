"""Two antennas as they are mounted, and the vehicle's heading and pitch from their baseline.

Two antennas cannot see a rotation about the line between them. Where that line is not the vehicle's
forward axis, such a rotation moves the heading, whose standard deviation allows for it.
"""

from tribar.core.attitude.baseline import axes
from tribar.core.fix import Attitude
from tribar.core.fixed.elementary import angle_from_radians, atan2, isqrt, sin_cos
from tribar.core.fixed.estimate import Estimate
from tribar.core.fixed.units import BITS, METRE, MILLIMETRE, ONE, TURN, degrees
from tribar.core.fixed.vectors import (
    Vector,
    add,
    along,
    horizontal_length,
    length,
    scale,
    subtract,
    variance_along,
)

SHORTEST_UM, LONGEST_UM = 195 * MILLIMETRE, 4 * METRE
_IN_LINE_UM = 5 * MILLIMETRE
_MAX_SIGMA = degrees(2)
# One sigma of a tilt that is not measured, in radians: 5 degrees, and an aircraft's roll of 15.
_TILT, _BANK = ONE * 87 // 1000, ONE * 262 // 1000


class AntennaPair:
    """`third` is the antenna on their line that is nearest its middle, if any, and `share` its
    place, from 0 at `start` to ONE at `end`.

    `merit_um` ranks the pairs, and is not positive for one that can give no heading. `across` is
    the sine of the angle between the pair and the forward axis.
    """

    def __init__(
        self, offsets_um: tuple[Vector, ...], start: int, end: int, airborne: bool
    ) -> None:
        if offsets_um[end] < offsets_um[start]:
            start, end = end, start
        self.start, self.end = start, end
        self._arm_um = ahead_um, right_um, up_um = subtract(offsets_um[end], offsets_um[start])
        self._roll = _BANK if airborne else _TILT
        self.length_um, self.up_um = length(self._arm_um), up_um
        self._level_um = level_um = horizontal_length(self._arm_um)
        self.across = right_um * ONE // (level_um or 1)
        self.merit_um = 0
        if level_um >= SHORTEST_UM and self.length_um <= LONGEST_UM:
            self.merit_um = (3 * level_um + ahead_um) // 4 - 2 * abs(up_um)
        self.third: int | None = None
        self.share = 0
        for k, offset_um in enumerate(offsets_um):
            arm_um = subtract(offset_um, offsets_um[start])
            share = along(axes(self._arm_um)[0], arm_um) * ONE // (self.length_um or 1)
            is_in_line = length(subtract(arm_um, scale(self._arm_um, share, ONE))) <= _IN_LINE_UM
            is_nearer = abs(2 * share - ONE) < abs(2 * self.share - ONE)
            if is_in_line and is_nearer and k not in (start, end):
                self.third, self.share = k, share

    def attitude(self, baseline: Estimate) -> "Attitude | None":
        """None if the heading is too uncertain."""
        line, right, above = axes(baseline.offset_um)
        size_um = length(baseline.offset_um)
        tilt = atan2(line[2], above[2]) - atan2(self.up_um, self._level_um)
        sine, cosine = sin_cos(tilt)
        # The forward axis, if the vehicle has tilted along the pair and not about it.
        tilted = -right[1] * cosine >> BITS, right[0] * cosine >> BITS, sine
        ahead = self._arm_um[0] * ONE // self._level_um
        forward = add(scale(tilted, ahead, ONE), scale(right, -self.across, ONE))

        level_um = size_um * above[2] >> BITS or 1
        noise = (isqrt(variance_along(baseline.covariance, right)) << BITS) // level_um
        sigma = angle_from_radians(isqrt(noise * noise + self._unseen(sine, ahead) ** 2))
        if sigma > _MAX_SIGMA:
            return None
        pitch = pitch_sigma = None
        if 10 * abs(self.across) <= ONE:
            noise = (isqrt(variance_along(baseline.covariance, above)) << BITS) // size_um
            pitch = atan2(forward[2], horizontal_length(forward))
            pitch_sigma = angle_from_radians(length((noise, self._roll * self.across >> BITS, 0)))
        return Attitude(
            forward=forward,
            heading=atan2(forward[0], forward[1]) % TURN,
            pitch=pitch,
            heading_sigma=sigma,
            pitch_sigma=pitch_sigma,
        )

    def _unseen(self, tilt: int, ahead: int) -> int:
        """Radians of heading, from a rotation about the pair."""
        across = abs(self.across)
        roll = min(ONE * 3 // 4, abs(tilt) * ONE // (across or 1))  # if all of the tilt is roll
        by_height = self._roll * self.up_um // self._level_um
        by_pitch = _TILT * tilt * across * across >> 3 * BITS
        by_roll = ahead * across * (roll * roll + _TILT * _TILT) >> 3 * BITS + 1
        return length((by_height, by_pitch, by_roll))
