"""One GEO's offer for a satellite as a range, with the variance that DO-229 leaves in it."""

from tribar.core.fixed.units import BITS, METRE, ONE, SECOND
from tribar.core.fixed.vectors import Vector, along
from tribar.core.geodesy import Place
from tribar.core.sbas import degradation, tables
from tribar.core.sbas.geo import Geo
from tribar.core.sbas.messages import Degradation, LongTerm
from tribar.core.sky.offers import Offer
from tribar.core.sky.path import TYPICAL_FLIGHT_NS, Path
from tribar.core.sky.sight import Sight

_UNKNOWN_DEGRADATION_UM = 8 * METRE


class Correction:
    """`range_um` is the whole model of the code."""

    def __init__(
        self,
        sight: Sight,
        path: Path,
        long_term: tuple[Vector, int],
        fast: tuple[int, int],
        vertical: tuple[int, int],
    ) -> None:
        """The last two are each a length and its variance."""
        self.path = path
        self.orbit_um, self.clock_um = long_term
        self.fast_um = fast[0]
        obliquity = sight.obliquity
        self.ionosphere_um = vertical[0] * obliquity >> BITS
        satellite_um = along(path.direction, self.orbit_um) - self.clock_um - self.fast_um
        self.range_um = path.range_um + satellite_um + self.ionosphere_um + sight.troposphere_um
        self.variance_um2 = fast[1] + (vertical[1] * obliquity * obliquity >> 2 * BITS)


class Corrector:
    """For one GEO at one instant and place."""

    def __init__(self, geo: Geo, terms: "Degradation | None", time_ns: int, place: Place) -> None:
        self._terms, self._time_ns, self._place = terms, time_ns, place
        self._regional = None
        if not geo.sends_covariance:
            lat, lon = 360 * place.latitude, 360 * place.longitude
            self._regional = geo.regions.delta_udre(time_ns, lat, lon)

    def correct(self, offer: Offer, sight: Sight) -> Correction:
        time_ns, path = self._time_ns, sight.path
        if offer.orbit is not sight.orbit:
            path = Path(offer.orbit, time_ns, self._place.ecef_um)
        return Correction(
            sight,
            path,
            _orbit_and_clock_um(offer.long_term, time_ns - TYPICAL_FLIGHT_NS),
            self._fast_and_variance(offer, path),
            offer.patch.vertical_delay(time_ns, sight.pierce_lat, sight.pierce_lon, self._terms),
        )

    def _fast_and_variance(self, offer: Offer, path: Path) -> tuple[int, int]:
        """The fast correction now, and the variance left after it."""
        time_ns, terms, aging, data = self._time_ns, self._terms, offer.aging, offer.data
        newest, earlier = data.fast[0], offer.earlier
        delta_udre = self._regional or ONE
        if offer.covariance:
            delta_udre = degradation.delta_udre(offer.covariance, terms, path.direction)
        sigma_um = tables.UDRE_SIGMA_UM[data.udrei] * delta_udre >> BITS
        if terms is None or aging is None:
            return newest.correction_um, (sigma_um + _UNKNOWN_DEGRADATION_UM) ** 2

        fast_um = newest.correction_um
        sigmas_um = [
            sigma_um,
            degradation.fast_um(aging, time_ns - data.confirmed_ns),
            degradation.long_term_um(terms, offer.long_term, time_ns),
        ]
        if earlier:
            change_um = newest.correction_um - earlier.correction_um
            fast_um += change_um * (time_ns - newest.sent_ns) // (newest.sent_ns - earlier.sent_ns)
            sigmas_um.append(degradation.range_rate_um(aging, terms, newest, earlier, time_ns))
        if offer.is_overdue:
            sigmas_um.append(terms.c_er_um)
        return fast_um, degradation.variance_um2(terms, sigmas_um)


def _orbit_and_clock_um(correction: LongTerm, sent_ns: int) -> tuple[Vector, int]:
    if correction.t0_ns is None:
        return correction.orbit_um, correction.clock_um
    since_ns = sent_ns - correction.t0_ns
    (x, y, z), (vx, vy, vz) = correction.orbit_um, correction.orbit_um_s
    return (
        (x + vx * since_ns // SECOND, y + vy * since_ns // SECOND, z + vz * since_ns // SECOND),
        correction.clock_um + correction.clock_um_s * since_ns // SECOND,
    )
