"""What one GEO has said about one GPS satellite."""

from tribar.core.fixed.units import SECOND
from tribar.core.sbas import tables
from tribar.core.sbas.messages import Covariance, Fast, FastDegradation, LongTerm

_KEPT_FAST = 8  # enough to reach back past an alert, which is sent four times


class SatelliteData:
    def __init__(self) -> None:
        self.fast: list[Fast] = []
        self.udrei = tables.NOT_MONITORED_UDREI
        self.udrei_ns = 0
        # DO-229's t_u: from when the fast correction degrades.
        self.confirmed_ns = 0
        self.long_terms: list[LongTerm] = []
        self.degradation: FastDegradation | None = None
        self.covariance: Covariance | None = None

    def add(self, entry: "Fast | LongTerm | FastDegradation | Covariance") -> None:
        """Entries that waited for their mask may be older than what is held."""
        if isinstance(entry, Fast):
            if entry.sent_ns > self.udrei_ns:
                self.fast = [entry] + self.fast[: _KEPT_FAST - 1]
                self.confirmed_ns = entry.sent_ns
                self._set_udrei(entry.udrei, entry.sent_ns)
        elif isinstance(entry, LongTerm):
            if not self.long_terms or entry.sent_ns >= self.long_terms[0].sent_ns:
                others = [held for held in self.long_terms if held.iode != entry.iode]
                self.long_terms = [entry] + others[:1]
        elif isinstance(entry, FastDegradation):
            self.degradation = entry
        else:
            self.covariance = entry

    def add_integrity(self, sent_ns: int, iodf: int, udrei: int) -> None:
        """From MT6, which counts only for the fast correction in use, or as an alert."""
        if iodf == tables.ALERT_IODF:
            self._set_udrei(udrei, sent_ns)
        elif self.fast and iodf == self.fast[0].iodf:
            self.confirmed_ns = sent_ns
            self._set_udrei(udrei, sent_ns)

    def earlier_fast(self, timeout_ns: int) -> "Fast | None":
        """The correction to take the range rate from. Alerts come 1 s apart, too close for it."""
        if len(self.fast) < 2:
            return None
        newest, earlier = self.fast[0], self.fast[1]
        if tables.ALERT_IODF in (newest.iodf, earlier.iodf):
            ideal_ns = newest.sent_ns - timeout_ns // 2
            # The quarter second settles a tie for the more recent one.
            earlier = min(self.fast[1:], key=lambda f: abs(f.sent_ns - ideal_ns - SECOND // 4))
        return earlier if newest.sent_ns - earlier.sent_ns <= timeout_ns else None

    def _set_udrei(self, udrei: int, sent_ns: int) -> None:
        self.udrei, self.udrei_ns = udrei, sent_ns
        if udrei >= tables.NOT_MONITORED_UDREI:
            self.fast = []
