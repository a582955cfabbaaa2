"""The variance of a receiver's own measurements: what the antennas do not share."""

from tribar.core.fixed.elementary import exp
from tribar.core.fixed.units import BITS, MILLIMETRE, ONE, SECOND
from tribar.core.sky.sight import Sight

_STREET_VARIANCE_UM2 = (700 * MILLIMETRE) ** 2
_STREET_TAIL_FACTOR = 3
_SETTLED_NS = 100 * SECOND
_UNSMOOTHED_FACTOR = 3
_CARRIER_VARIANCE_UM2 = (4 * MILLIMETRE) ** 2
_DOPPLER_VARIANCE_UM2 = (50 * MILLIMETRE) ** 2
_CARRIER_DRIFT_UM_S = 1500


class Strength:
    """What follows from `weakness`, the noise power against that of a 45 dB-Hz signal."""

    __slots__ = ("carrier_um2", "doppler_um2", "street_um2", "weakness")

    def __init__(self, weakness: int) -> None:
        self.weakness = weakness
        self.street_um2 = _STREET_VARIANCE_UM2 * weakness >> BITS
        self.carrier_um2 = _CARRIER_VARIANCE_UM2 * (ONE + weakness) >> BITS
        self.doppler_um2 = _DOPPLER_VARIANCE_UM2 * (ONE + weakness) >> BITS  # (um/s)^2


_BY_CN0 = {cn0: Strength(exp((45 - cn0) * ONE * 230_259 // 1_000_000)) for cn0 in range(51)}


def strength(sight: Sight, cn0_dbhz: "int | None") -> Strength:
    """Where a file has no C/N0, 45 dB-Hz overhead falling to 36 at 5 degrees stands in."""
    if cn0_dbhz is None:
        return Strength(ONE + 12 * sight.lowness)
    return _BY_CN0.get(cn0_dbhz) or _BY_CN0[0 if cn0_dbhz < 0 else 50]


def code_um2(sight: Sight, signal: Strength, smoothed_ns: int, airborne: bool) -> tuple[int, int]:
    """The typical variance, and one that bounds the error's tails.

    In a street a weak signal is often a reflected one. Young smoothing has removed little of it.
    """
    street_um2 = 0 if airborne else signal.street_um2
    typical_um2 = sight.airborne_code_um2 + street_um2
    bound_um2 = sight.airborne_code_um2 + _STREET_TAIL_FACTOR * street_um2
    if smoothed_ns >= _SETTLED_NS:
        return typical_um2, bound_um2
    youth_ns = _SETTLED_NS + (_UNSMOOTHED_FACTOR - 1) * (_SETTLED_NS - smoothed_ns)
    return typical_um2 * youth_ns // _SETTLED_NS, bound_um2 * youth_ns // _SETTLED_NS


def carrier_drift_um(interval_ns: int) -> int:
    """Of clock and ionosphere between epochs, at the zenith."""
    return _CARRIER_DRIFT_UM_S * interval_ns // SECOND
