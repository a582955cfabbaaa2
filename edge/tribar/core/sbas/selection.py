"""Which satellites one GEO can correct, by DO-229's matching and time-outs.

A satellite is *corrected* when its fast, long-term and grid corrections are all within the lenient
time-outs. It is *protected* when it also meets every condition for an approach with vertical
guidance. Without the grid it is neither, so a provider heard outside its area changes nothing.
"""

from tribar.core.compat import Record
from tribar.core.decode.navigation import TRANSIT_NS
from tribar.core.fixed.units import SECOND, degrees
from tribar.core.navigation.ephemeris import Orbit
from tribar.core.navigation.store import NavigationStore
from tribar.core.sbas import tables
from tribar.core.sbas.geo import Geo, SatelliteData
from tribar.core.sbas.grid import CellDelays, Point
from tribar.core.sbas.messages import Covariance, Fast, FastDegradation, LongTerm

DO_NOT_USE = "SBAS says not to use the satellite"

_MIN_APPROACH_ELEVATION = degrees(5)


class MessageSet(Record):
    """The messages that hold for one satellite.

    `earlier` is the fast correction that gives the range rate. With `is_overdue`, the corrections
    have passed the time-outs of an approach.
    """

    data: SatelliteData
    long_term: LongTerm
    orbit: Orbit
    cell: CellDelays
    pierce_point: Point
    aging: "FastDegradation | None"
    earlier: "Fast | None"
    covariance: "Covariance | None"
    is_overdue: bool


class MessageSelector:
    """Of one GEO at one instant. `terms` are its degradation parameters, if they still hold."""

    def __init__(self, geo: Geo, navigation: NavigationStore, time_ns: int) -> None:
        self._geo, self._navigation, self._time_ns = geo, navigation, time_ns
        # Time-outs count from a block's last bit; blocks are dated by their first.
        self._now_ns = now_ns = time_ns - TRANSIT_NS
        self._slow_since_ns = now_ns - tables.SLOW_TIMEOUT_NS
        self._timely_since_ns = now_ns - tables.APPROACH_SLOW_TIMEOUT_NS
        self._approach_since_ns = max(self._timely_since_ns, geo.type_0_ns + 1)
        self._udrei_since_ns = now_ns - tables.UDREI_TIMEOUT_NS
        self._integrity_since_ns = max(
            now_ns - tables.APPROACH_UDREI_TIMEOUT_NS, geo.unbroken_since_ns
        )
        self._iodps = [
            iodp for iodp, mask in geo.masks.items() if now_ns - mask[0] <= tables.MASK_TIMEOUT_NS
        ]
        terms = geo.degradation
        self.terms = terms if terms and terms.sent_ns >= self._slow_since_ns else None
        self.unusable = self._why_unusable()
        self._unprotected = self._why_none_protected()

    def select(self, prn: int, point: Point) -> "MessageSet | str":
        """The satellite's messages, or why they do not suffice."""
        data = self._geo.satellites.get(prn)
        if data is None:
            return "SBAS has sent nothing for the satellite"
        aging = data.degradation
        if aging and aging.sent_ns < self._slow_since_ns:
            aging = None
        # Of the fast correction, for an approach. Without MT7, the shortest there is.
        timeout_ns = tables.FAST_TIMEOUT_S[aging.indicator if aging else -1] * SECOND
        refusal = self._why_no_fast_correction(data, timeout_ns)
        if refusal:
            return refusal
        cell = self._geo.grid.cell_delays(self._time_ns, point[0], point[1])
        if cell is None:
            return "no ionosphere grid in that part of the sky"
        reason, orbit = "waiting for long-term corrections", None
        for long_term in data.long_terms:  # newest first
            if long_term.sent_ns >= self._slow_since_ns:
                reason = "waiting for the ephemeris that SBAS corrects"
                if orbit := self._navigation.orbit(prn, self._time_ns, long_term.iode):
                    break
        if orbit is None:
            return reason
        aging, covariance = aging if self.terms else None, data.covariance
        is_late = self._now_ns - data.fast[0].sent_ns > timeout_ns
        return MessageSet(
            data=data,
            long_term=long_term,
            orbit=orbit,
            cell=cell,
            pierce_point=point,
            aging=aging,
            earlier=self._earlier_fast(data, timeout_ns) if aging and aging.indicator else None,
            covariance=covariance
            if covariance and covariance.sent_ns >= self._slow_since_ns
            else None,
            is_overdue=is_late or long_term.sent_ns < self._timely_since_ns,
        )

    def _why_unusable(self) -> str:
        geo = self._geo
        if geo.in_alarm(self._time_ns):
            return "the GEO says not to use it"
        if geo.heard_ns < self._udrei_since_ns:
            return "the GEO is no longer heard"
        if not self._iodps:
            return "waiting for the satellite mask"
        return "" if geo.grid.has_mask() else "waiting for the ionosphere mask"

    def _why_none_protected(self) -> str:
        if self._geo.in_test_mode(self._time_ns):
            return "the GEO is in test mode"
        if self._now_ns - self._geo.heard_ns > tables.MAX_BLOCK_SPACING_NS:
            return "four blocks in a row were lost"
        if not self.terms or self.terms.sent_ns < self._approach_since_ns:
            return "waiting for the degradation parameters"
        return ""

    def _why_no_fast_correction(self, data: SatelliteData, timeout_ns: int) -> str:
        if data.udrei_ns < self._udrei_since_ns:
            return "waiting for fast corrections"
        if data.udrei == tables.DO_NOT_USE_UDREI:
            return DO_NOT_USE
        if data.udrei == tables.NOT_MONITORED_UDREI:
            return "SBAS does not monitor the satellite"
        if not data.fast or self._now_ns - data.fast[0].sent_ns > timeout_ns * 3 // 2:
            return "waiting for fast corrections"
        return "" if data.fast[0].iodp in self._iodps else "waiting for the satellite mask"

    def _earlier_fast(self, data: SatelliteData, timeout_ns: int) -> "Fast | None":
        """None if the range rate would have to reach over eight times its own interval."""
        earlier, sent_ns = data.earlier_fast(timeout_ns), data.fast[0].sent_ns
        is_near = earlier and self._time_ns - sent_ns - SECOND <= 8 * (sent_ns - earlier.sent_ns)
        return earlier if is_near else None

    def why_unprotected(self, messages: MessageSet, elevation: int) -> str:
        if self._unprotected:
            return self._unprotected
        aging, since_ns = messages.aging, self._approach_since_ns
        if elevation < _MIN_APPROACH_ELEVATION:
            return "below 5 degrees"
        if messages.cell.oldest_ns <= self._geo.type_0_ns:
            return "the ionosphere grid dates from test mode"
        if aging is None:
            return "waiting for the degradation factors"
        if messages.data.udrei > tables.MAX_APPROACH_UDREI:
            return "SBAS rates the satellite too poorly"
        if messages.data.udrei_ns < self._integrity_since_ns:
            return "the integrity data are too old"
        if messages.is_overdue or aging.sent_ns < since_ns or messages.long_term.sent_ns < since_ns:
            return "the corrections are too old"
        if aging.indicator and messages.earlier is None:
            return "waiting for a second fast correction"
        if not self._geo.sends_covariance:
            return ""
        if messages.covariance is None:
            return "waiting for the satellite's covariance"
        is_old = messages.covariance.sent_ns < since_ns
        return "the satellite's covariance is too old" if is_old else ""
