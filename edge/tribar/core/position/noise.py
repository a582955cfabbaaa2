"""The variance of a receiver's own measurements: what the antennas do not share."""

from tribar.core.fixed.elementary import exp
from tribar.core.fixed.units import BITS, MILLIMETRE, ONE, SECOND
from tribar.core.sky.sight import Sight

_RECEIVER_VARIANCE_UM2 = (360 * MILLIMETRE) ** 2
_STREET_VARIANCE_UM2 = (700 * MILLIMETRE) ** 2
_STREET_TAIL_FACTOR = 3
_SETTLED_NS = 100 * SECOND
_UNSMOOTHED_FACTOR = 3

_STRONG_DBHZ = 45
# Noise power against that of a 45 dB-Hz signal, by C/N0.
_WEAKNESS = [exp((_STRONG_DBHZ - cn0) * ONE * 230_259 // 1_000_000) for cn0 in range(51)]


def weakness(sight: Sight, cn0_dbhz: "int | None") -> int:
    """Where a file has no C/N0, 45 dB-Hz overhead falling to 36 at 5 degrees stands in."""
    if cn0_dbhz is None:
        return ONE + 12 * sight.lowness
    return _WEAKNESS[max(0, min(cn0_dbhz, len(_WEAKNESS) - 1))]


def airborne_code_um2(sight: Sight) -> int:
    """DO-229's receiver noise and airframe multipath, for settled smoothing."""
    multipath_um = 130 * MILLIMETRE + (530 * MILLIMETRE * sight.lowness >> BITS)
    return _RECEIVER_VARIANCE_UM2 + multipath_um * multipath_um


def code_um2(sight: Sight, weak: int, smoothed_ns: int, airborne: bool) -> tuple[int, int]:
    """The typical variance, and one that bounds the error's tails.

    In a street a weak signal is often a reflected one. Young smoothing has removed little of it.
    """
    air_um2 = airborne_code_um2(sight)
    street_um2 = 0 if airborne else _STREET_VARIANCE_UM2 * weak >> BITS
    youth_ns = _SETTLED_NS + (_UNSMOOTHED_FACTOR - 1) * max(0, _SETTLED_NS - smoothed_ns)
    return (
        (air_um2 + street_um2) * youth_ns // _SETTLED_NS,
        (air_um2 + _STREET_TAIL_FACTOR * street_um2) * youth_ns // _SETTLED_NS,
    )


def carrier_step_um2(sight: Sight, weak: int, interval_ns: int) -> int:
    """Of a carrier's change between epochs: tracking noise, and drift of clock and ionosphere."""
    drift_um = (1500 * interval_ns // SECOND) * sight.obliquity >> BITS
    return (4 * MILLIMETRE) ** 2 * (ONE + weak) // ONE + drift_um * drift_um


def doppler_um2(weak: int) -> int:
    """In (um/s)^2."""
    return (50 * MILLIMETRE) ** 2 * (ONE + weak) >> BITS
