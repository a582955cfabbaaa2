"""Carrier smoothing of the code (the Hatch filter), kept as the mean of code minus carrier."""

from tribar.core.fixed.units import LIGHT_UM_S, METRE, SECOND

MAX_GAP_NS = 60 * SECOND
# Code this far from the carrier's projection means that one of the two has jumped.
_MAX_JUMP_UM = 10 * METRE
_CLOCK_STEP_UM = LIGHT_UM_S // 1000
_HALF_STEP_UM = _CLOCK_STEP_UM // 2


class Arc:
    """An unbroken run of one satellite's carrier. Smoothed code is carrier plus `level_um`."""

    __slots__ = ("age_ns", "level_um")

    def __init__(self, level_um: int, age_ns: int = 0) -> None:
        self.level_um = level_um
        self.age_ns = age_ns

    def extended(self, difference_um: int, interval_ns: int, smoothing_ns: int) -> "Arc":
        """With one more code minus carrier: a running mean at first, then an exponential one."""
        # Some receivers step the clock by a millisecond in the code alone.
        jump_um = (difference_um - self.level_um + _HALF_STEP_UM) % _CLOCK_STEP_UM - _HALF_STEP_UM
        if abs(jump_um) > _MAX_JUMP_UM:
            return Arc(difference_um)
        age_ns = self.age_ns + interval_ns
        window_ns = max(interval_ns, min(smoothing_ns, age_ns + interval_ns))
        return Arc(difference_um - jump_um * (window_ns - interval_ns) // window_ns, age_ns)
