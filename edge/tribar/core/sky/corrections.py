"""One GEO's corrections to each satellite's range, with DO-229's matching and time-outs.

A satellite is *corrected* when its fast, long-term and grid corrections are all within the lenient
time-outs. It is *protected* when it also meets every condition for an approach with vertical
guidance. Without the grid it is neither, so a provider heard outside its area changes nothing.
"""

from tribar.core.fixed.units import BITS, METRE, ONE, SECOND, degrees
from tribar.core.fixed.vectors import Vector, add, along, scale
from tribar.core.geodesy import Place
from tribar.core.gps.orbit import Orbit
from tribar.core.gps.store import GpsStore
from tribar.core.record import Record
from tribar.core.sbas import degradation, tables
from tribar.core.sbas.block import TRANSIT_NS
from tribar.core.sbas.geo import Geo
from tribar.core.sbas.messages import LongTerm
from tribar.core.sbas.satellite import SatelliteData
from tribar.core.sky.path import TYPICAL_FLIGHT_NS, Path
from tribar.core.sky.sight import Sight

DO_NOT_USE = "SBAS says not to use the satellite"

_MIN_APPROACH_ELEVATION = degrees(5)
_UNKNOWN_DEGRADATION_UM = 8 * METRE


class Correction(Record):
    """`range_um` is the whole model of the code. `unprotected` gives the reason, if so."""

    range_um: int
    variance_um2: int
    unprotected: str
    path: Path
    orbit_um: Vector
    clock_um: int
    fast_um: int
    ionosphere_um: int


class Corrector:
    """For one GEO at one instant and place."""

    def __init__(self, geo: Geo, gps: GpsStore, time_ns: int, place: Place) -> None:
        self._geo, self._gps, self._time_ns, self._place = geo, gps, time_ns, place
        # Time-outs count from a block's last bit; blocks are dated by their first.
        self._now_ns = time_ns - TRANSIT_NS
        self._slow_since_ns = self._now_ns - tables.SLOW_TIMEOUT_NS
        self._approach_since_ns = max(
            self._now_ns - tables.APPROACH_SLOW_TIMEOUT_NS, geo.type_0_ns + 1
        )
        terms = geo.degradation
        self._terms = terms if terms and terms.sent_ns >= self._slow_since_ns else None
        self._regional = geo.regions.delta_udre(
            time_ns, 360 * place.latitude, 360 * place.longitude
        )
        self.unusable = self._why_unusable()
        self.unprotected = self._why_unprotected()

    def _why_unusable(self) -> str:
        geo = self._geo
        if geo.in_alarm(self._time_ns):
            return "the GEO says not to use it"
        if self._now_ns - geo.heard_ns > tables.UDREI_TIMEOUT_NS:
            return "the GEO is no longer heard"
        if not any(self._has_mask(iodp) for iodp in geo.masks):
            return "waiting for the satellite mask"
        return "" if geo.grid.has_mask() else "waiting for the ionosphere mask"

    def _why_unprotected(self) -> str:
        if self._geo.in_test_mode(self._time_ns):
            return "the GEO is in test mode"
        if self._now_ns - self._geo.heard_ns > tables.MAX_BLOCK_SPACING_NS:
            return "four blocks in a row were lost"
        if not self._terms or self._terms.sent_ns < self._approach_since_ns:
            return "waiting for the degradation parameters"
        return ""

    def _has_mask(self, iodp: int) -> bool:
        return self._now_ns - self._geo.masks[iodp][0] <= tables.MASK_TIMEOUT_NS

    def correct(self, prn: int, sight: Sight) -> "Correction | str":
        """The correction, or why there is none."""
        data = self._geo.satellites.get(prn)
        if data is None:
            return "SBAS has sent nothing for the satellite"
        refusal = self._why_no_fast_correction(data)
        if refusal:
            return refusal
        vertical = self._geo.grid.vertical_delay(
            self._time_ns, sight.pierce_lat, sight.pierce_lon, self._terms
        )
        if vertical is None:
            return "no ionosphere grid in that part of the sky"
        matched = self._long_term(prn, data)
        if isinstance(matched, str):
            return matched
        long_term, orbit = matched

        path = sight.path
        if orbit is not sight.orbit:
            path = Path(orbit, self._time_ns, self._place.ecef_um)
        orbit_um, clock_um = _orbit_and_clock_um(long_term, self._time_ns - TYPICAL_FLIGHT_NS)
        fast_um, variance_um2, unprotected = self._fast_and_variance(data, long_term, path)
        ionosphere_um = vertical.delay_um * sight.obliquity >> BITS
        if vertical.oldest_ns <= self._geo.type_0_ns:
            unprotected = "the ionosphere grid dates from test mode"
        if sight.elevation < _MIN_APPROACH_ELEVATION:
            unprotected = "below 5 degrees"
        satellite_um = along(path.direction, orbit_um) - clock_um - fast_um
        return Correction(
            range_um=path.range_um + satellite_um + ionosphere_um + sight.troposphere_um,
            variance_um2=variance_um2 + (vertical.variance_um2 * sight.obliquity**2 >> 2 * BITS),
            unprotected=self.unprotected or unprotected,
            path=path,
            orbit_um=orbit_um,
            clock_um=clock_um,
            fast_um=fast_um,
            ionosphere_um=ionosphere_um,
        )

    def _why_no_fast_correction(self, data: SatelliteData) -> str:
        if self._now_ns - data.udrei_ns > tables.UDREI_TIMEOUT_NS:
            return "waiting for fast corrections"
        if data.udrei == tables.DO_NOT_USE_UDREI:
            return DO_NOT_USE
        if data.udrei == tables.NOT_MONITORED_UDREI:
            return "SBAS does not monitor the satellite"
        if not data.fast or self._now_ns - data.fast[0].sent_ns > self._timeout_ns(data) * 3 // 2:
            return "waiting for fast corrections"
        return "" if self._has_mask(data.fast[0].iodp) else "waiting for the satellite mask"

    def _timeout_ns(self, data: SatelliteData) -> int:
        """Of the fast correction, for an approach. Without MT7, the shortest there is."""
        known = data.degradation and data.degradation.sent_ns >= self._slow_since_ns
        indicator = data.degradation.indicator if data.degradation and known else -1
        return tables.FAST_TIMEOUT_S[indicator] * SECOND

    def _long_term(self, prn: int, data: SatelliteData) -> "tuple[LongTerm, Orbit] | str":
        """The newest correction whose ephemeris is held."""
        reason = "waiting for long-term corrections"
        for correction in data.long_terms:
            if correction.sent_ns >= self._slow_since_ns:
                orbit = self._gps.orbit(prn, self._time_ns, correction.iode)
                if orbit:
                    return correction, orbit
                reason = "waiting for the ephemeris that SBAS corrects"
        return reason

    def _fast_and_variance(
        self, data: SatelliteData, long_term: LongTerm, path: Path
    ) -> tuple[int, int, str]:
        """The fast correction now, the variance left after it, and any bar to an approach."""
        time_ns, terms, aging, newest = self._time_ns, self._terms, data.degradation, data.fast[0]
        delta_udre, unprotected = self._delta_udre(data, path)
        sigma_um = tables.UDRE_SIGMA_UM[data.udrei] * delta_udre >> BITS
        if terms is None or aging is None or aging.sent_ns < self._slow_since_ns:
            variance_um2 = (sigma_um + _UNKNOWN_DEGRADATION_UM) ** 2
            return newest.correction_um, variance_um2, "waiting for the degradation factors"

        fast_um = newest.correction_um
        sigmas_um = [
            sigma_um,
            degradation.fast_um(aging, time_ns - data.confirmed_ns),
            degradation.long_term_um(terms, long_term, time_ns),
        ]
        timeout_ns = self._timeout_ns(data)
        if aging.indicator:
            earlier = data.earlier_fast(timeout_ns)
            age_ns = time_ns - newest.sent_ns
            spacing_ns = newest.sent_ns - earlier.sent_ns if earlier else 0
            if earlier and age_ns - SECOND <= 8 * spacing_ns:
                fast_um += (newest.correction_um - earlier.correction_um) * age_ns // spacing_ns
                sigmas_um.append(degradation.range_rate_um(aging, terms, newest, earlier, time_ns))
            else:
                unprotected = "waiting for a second fast correction"
        if (
            self._now_ns - newest.sent_ns > timeout_ns
            or self._now_ns - long_term.sent_ns > tables.APPROACH_SLOW_TIMEOUT_NS
        ):
            sigmas_um.append(terms.c_er_um)
            unprotected = "the corrections are too old"
        elif min(aging.sent_ns, long_term.sent_ns) < self._approach_since_ns:
            unprotected = "the corrections are too old"
        unprotected = self._why_no_integrity(data) or unprotected
        return fast_um, degradation.variance_um2(terms, sigmas_um), unprotected

    def _why_no_integrity(self, data: SatelliteData) -> str:
        if data.udrei > tables.MAX_APPROACH_UDREI:
            return "SBAS rates the satellite too poorly"
        since_ns = max(self._now_ns - tables.APPROACH_UDREI_TIMEOUT_NS, self._geo.unbroken_since_ns)
        return "the integrity data are too old" if data.udrei_ns < since_ns else ""

    def _delta_udre(self, data: SatelliteData, path: Path) -> tuple[int, str]:
        if not self._geo.sends_covariance:
            return self._regional or ONE, ""
        covariance = data.covariance
        if covariance is None or covariance.sent_ns < self._slow_since_ns:
            return ONE, "waiting for the satellite's covariance"
        stale = covariance.sent_ns < self._approach_since_ns
        return (
            degradation.delta_udre(covariance, self._terms, path.direction),
            "the satellite's covariance is too old" if stale else "",
        )


def _orbit_and_clock_um(correction: LongTerm, sent_ns: int) -> tuple[Vector, int]:
    if correction.t0_ns is None:
        return correction.orbit_um, correction.clock_um
    since_ns = sent_ns - correction.t0_ns
    return (
        add(correction.orbit_um, scale(correction.orbit_um_s, since_ns, SECOND)),
        correction.clock_um + correction.clock_um_s * since_ns // SECOND,
    )
