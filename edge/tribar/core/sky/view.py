"""The sky at one instant, from a place within metres of the bar.

Each receiver solves for its small offset from that place, so orbits, atmosphere and corrections
are computed once however many receivers there are.
"""

from tribar.core.broadcast import Broadcast
from tribar.core.fix import GPS, SBAS, SBAS_OPEN
from tribar.core.fixed.units import BITS
from tribar.core.geodesy import Place
from tribar.core.sky import troposphere
from tribar.core.sky.corrections import DO_NOT_USE, Correction
from tribar.core.sky.service import MIN_SATELLITES, Service, best_per_provider
from tribar.core.sky.sight import Sight
from tribar.core.sky.trend import Trend

_NO_GEO = 0


class RangeModel:
    """By PRN, the code expected at the sky's place and the variance of that expectation."""

    def __init__(self, geo_prn: "int | None", ranges: dict[int, tuple[int, int]]) -> None:
        self.geo_prn = geo_prn
        self.ranges = ranges


class Sky:
    """`unseen` says why a tracked satellite has no sight. `services` come best first."""

    def __init__(
        self,
        broadcast: Broadcast,
        time_ns: int,
        place: Place,
        prns: list[int],
        mask: int,
        trends: dict[int, Trend],
    ) -> None:
        self.time_ns = time_ns
        self.place = place
        self.sights: dict[int, Sight] = {}
        self.unseen: dict[int, str] = {}
        self._klobuchar = broadcast.gps.klobuchar
        self._models: dict[str, list[RangeModel]] = {}

        zenith_um = troposphere.zenith_delay_um(place, time_ns)
        for prn in prns:
            orbit = broadcast.gps.orbit(prn, time_ns)
            sight = Sight(orbit, time_ns, place, zenith_um) if orbit else None
            if sight is None:
                self.unseen[prn] = "waiting for its ephemeris"
            elif not sight.orbit.ephemeris.healthy:
                self.unseen[prn] = "GPS marks the satellite unhealthy"
            elif sight.elevation < mask:
                self.unseen[prn] = "below the elevation mask"
            else:
                self.sights[prn] = sight

        self.all_services = [
            Service(broadcast, prn, self.sights, time_ns, place) for prn in sorted(broadcast.geos)
        ]
        self.services = best_per_provider(self.all_services)
        self._bar_forbidden()
        self.trends = dict(trends)
        for prn, sight in self.sights.items():
            source, ionosphere_um = self._ionosphere_um(prn)
            self.trends[prn] = Trend(trends.get(prn), sight, time_ns, place, source, ionosphere_um)

    def models(self, mode: str) -> list[RangeModel]:
        """One for each provider that can give this mode. Built when first asked for."""
        if mode not in self._models:
            if mode == GPS:
                ranges = {prn: self._uncorrected(sight) for prn, sight in self.sights.items()}
                self._models[mode] = [RangeModel(None, ranges)]
            else:
                offers = [(service.prn, _offer(service, mode)) for service in self.services]
                self._models[mode] = [
                    RangeModel(prn, {s: (c.range_um, c.variance_um2) for s, c in offer.items()})
                    for prn, offer in offers
                    if len(offer) >= MIN_SATELLITES
                ]
        return self._models[mode]

    def _bar_forbidden(self) -> None:
        """A provider that serves this place bars a satellite from every solution."""
        for service in self.services:
            for prn, reason in service.reasons.items():
                if reason == DO_NOT_USE and service.protected and prn in self.sights:
                    del self.sights[prn]
                    self.unseen[prn] = reason

    def _ionosphere_um(self, prn: int) -> tuple[int, int]:
        for service in self.services:
            if prn in service.corrected:
                return service.prn, service.corrected[prn].ionosphere_um
        return _NO_GEO, self._broadcast_ionosphere_um(self.sights[prn])[0]

    def _broadcast_ionosphere_um(self, sight: Sight) -> tuple[int, int]:
        return self._klobuchar.delay_um(
            self.time_ns, self.place, sight.elevation, sight.sin_azimuth, sight.cos_azimuth
        )

    def _uncorrected(self, sight: Sight) -> tuple[int, int]:
        delay_um, vertical_error_um = self._broadcast_ionosphere_um(sight)
        sigma_um = max(delay_um // 5, vertical_error_um * sight.obliquity >> BITS)
        return sight.range_um + delay_um, sight.orbit.ephemeris.accuracy_um**2 + sigma_um**2


def _offer(service: Service, mode: str) -> dict[int, Correction]:
    return {SBAS: service.protected, SBAS_OPEN: service.corrected}[mode]
