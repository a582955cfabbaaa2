"""Notices when all signals come from one antenna, such as a spoofer's or a re-radiator's.

Two antennas then see the same difference for every satellite, as if they stood in one place.
"""

from tribar.core.attitude.phases import Phase, gain, scatter_cost
from tribar.core.fixed.units import ONE, SECOND

_MIN_SATELLITES = 6
_EVIDENCE = 16 * ONE  # chance gives as much less than once in 3000 skies
_RAISE_NS, _CLEAR_NS = 2 * SECOND, 10 * SECOND


class OneDirection:
    def __init__(self) -> None:
        self.is_found = False
        self._since_ns: int | None = None  # when the epochs began to say otherwise

    def take(self, phases: dict[int, Phase], has_baseline: bool, time_ns: int) -> None:
        """`has_baseline`: the same phases give the bar its true length, which settles it."""
        values = [
            (phases[prn].difference_um, phases[prn].variance_um2)
            for prn in sorted(phases)
            if not has_baseline and phases[prn].is_whole
        ]
        if len(values) < _MIN_SATELLITES and not has_baseline:
            self._since_ns = None
            return
        cost = scatter_cost(values) if values else 1 << 60
        is_alike = cost < 4 * ONE * len(values)
        if is_alike and not self.is_found:
            is_alike = sum([gain(variance) for _, variance in values[1:]]) - cost >= _EVIDENCE
        if is_alike == self.is_found:
            self._since_ns = None
        elif self._since_ns is None:
            self._since_ns = time_ns
        elif time_ns - self._since_ns >= (_RAISE_NS if is_alike else _CLEAR_NS):
            self.is_found, self._since_ns = is_alike, None
