"""A model of each carrier that is free of steps, so that its changes mean motion.

A new ephemeris or another source of corrections moves the range by decimetres at once, though
nothing has happened to the signal. Those steps are taken out; the constant that they leave joins
the carrier's unknown ambiguity. An updated correction is part real change and part noise, and would
pass for a cycle slip. So corrections are followed slowly.
"""

from tribar.core.fixed.units import BITS, SECOND
from tribar.core.geodesy import Place
from tribar.core.sky.path import Path
from tribar.core.sky.sight import Sight

_IONOSPHERE_LAG_NS = 900 * SECOND
_SATELLITE_LAG_NS = 100 * SECOND


class Trend:
    """`source` has given the slant ionosphere, and the correction to orbit and clock."""

    def __init__(
        self,
        before: "Trend | None",
        sight: Sight,
        time_ns: int,
        place: Place,
        source: object,
        ionosphere_um: int,
        satellite_um: "int | None",
    ) -> None:
        self.time_ns: int = time_ns
        self.orbit = sight.orbit
        self.source = source
        self.vertical_um: int = (ionosphere_um << BITS) // sight.obliquity
        self.slant_um: int = ionosphere_um
        self.satellite_um: int | None = satellite_um
        self.offset_um: int = 0
        if before:
            self._follow(before, sight, place)
        self.carrier_um = sight.range_um + self.offset_um

    def _follow(self, before: "Trend", sight: Sight, place: Place) -> None:
        step_um = 0
        if before.orbit is not self.orbit:
            step_um = sight.path.range_um - Path(before.orbit, self.time_ns, place.ecef_um).range_um
        self.offset_um = before.offset_um - step_um
        if before.source != self.source:
            return
        interval_ns = self.time_ns - before.time_ns
        self.vertical_um = _eased(
            before.vertical_um, self.vertical_um, interval_ns, _IONOSPHERE_LAG_NS
        )
        self.slant_um = self.vertical_um * sight.obliquity >> BITS
        self.offset_um -= self.slant_um - before.slant_um  # the ionosphere advances the carrier
        if self.satellite_um is not None and before.satellite_um is not None:
            before_um = before.satellite_um - step_um  # against the new ephemeris
            self.satellite_um = _eased(before_um, self.satellite_um, interval_ns, _SATELLITE_LAG_NS)
            self.offset_um += self.satellite_um - before_um


def _eased(before: int, target: int, interval_ns: int, lag_ns: int) -> int:
    return before + (target - before) * interval_ns // (lag_ns + interval_ns)
