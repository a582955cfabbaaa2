"""All that the satellites have said, pooled from every receiver and file."""

from tribar.core.compat import TYPE_CHECKING
from tribar.core.decode.records import Message, SbasBlock, Subframe
from tribar.core.fixed.units import MILLISECOND, SECOND
from tribar.core.navigation.atmosphere import Klobuchar
from tribar.core.navigation.ephemeris import Ephemeris
from tribar.core.navigation.store import NavigationStore
from tribar.core.sbas.geo import Geo

if TYPE_CHECKING:
    from collections.abc import Sequence

# A block takes a second to send, so one dated later than this cannot have been heard yet.
_MIN_BLOCK_AGE_NS = SECOND - 50 * MILLISECOND


class Broadcast:
    def __init__(self, geo_prns: "tuple[int, ...] | None") -> None:
        self.navigation = NavigationStore()
        self.geos: dict[int, Geo] = {}
        self.block_count = 0
        self._geo_prns = geo_prns

    def add(self, messages: "Sequence[Message]", now_ns: int) -> list[Ephemeris]:
        """Returns the ephemerides that its frames have completed."""
        blocks, frames, completed = [], set(), []
        for message in messages:
            if isinstance(message, SbasBlock):
                blocks.append(message)
            elif isinstance(message, Subframe):
                if (message.prn, message.data) not in frames:  # each receiver hears it
                    frames.add((message.prn, message.data))
                    if ephemeris := self.navigation.add_subframe(message, now_ns):
                        completed.append(ephemeris)
            elif isinstance(message, Ephemeris):
                self.navigation.add_ephemeris(message)
            elif isinstance(message, Klobuchar):
                self.navigation.klobuchar = message
        # The data break ties, because MicroPython's sort is not stable.
        for block in sorted(blocks, key=lambda block: (block.sent_ns, block.data)):
            wanted = self._geo_prns is None or block.prn in self._geo_prns
            if wanted and now_ns - block.sent_ns >= _MIN_BLOCK_AGE_NS:
                if block.prn not in self.geos:
                    self.geos[block.prn] = Geo(block.prn)
                self.geos[block.prn].add(block)
                self.block_count += 1
        return completed

    def provider_id(self, prn: int) -> "int | None":
        """From the GEO's own almanac, or else from any other that lists it."""
        for source in [prn] + sorted(self.geos):
            if prn in self.geos[source].provider_ids:
                return self.geos[source].provider_ids[prn]
        return None
