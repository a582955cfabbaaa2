"""Notices an aircraft that was left set to `ground`, by what no road allows.

The filters and the heading then expect an aircraft's motion and bank. The levels keep the wider
noise model of a street, because only the owner can say that no buildings are near.
"""

from tribar.core.debounce import Debounce
from tribar.core.fixed.units import METRE, SECOND
from tribar.core.fixed.vectors import Vector, horizontal_length

_FAST_UM_S, _TOO_FAST_UM_S = 30 * METRE, 90 * METRE
_STEEP_PERCENT, _STEEP_NS = 7, 10 * SECOND  # a motorway keeps to about 6 %
_TURNING_UM_S2, _TURNING_NS = 7 * METRE // 2, 2 * SECOND  # a bank of 20 degrees


class FlightWatch:
    """Once it has flown, it is an aircraft."""

    def __init__(self) -> None:
        self.has_flown = False
        self._climb, self._turn = Debounce(_STEEP_NS, 0), Debounce(_TURNING_NS, 0)
        self._last: tuple[int, Vector] | None = None

    def update(self, velocity_um_s: Vector, time_ns: int) -> None:
        speed_um_s, last, is_turning = horizontal_length(velocity_um_s), self._last, False
        east, north, up = velocity_um_s
        is_fast, self._last = speed_um_s >= _FAST_UM_S, (time_ns, velocity_um_s)
        if is_fast and last:
            across_um_s = abs(east * last[1][1] - north * last[1][0]) // speed_um_s
            is_turning = across_um_s * SECOND >= _TURNING_UM_S2 * (time_ns - last[0])
        is_steep = is_fast and 100 * abs(up) >= _STEEP_PERCENT * speed_um_s
        climbs = self._climb.update(is_steep or speed_um_s >= _TOO_FAST_UM_S, time_ns)
        self.has_flown = self._turn.update(is_turning, time_ns) or climbs or self.has_flown
