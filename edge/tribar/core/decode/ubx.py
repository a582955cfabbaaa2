"""One receiver's UBX stream as epochs, each with the navigation messages heard before it."""

from tribar.core.decode import frames
from tribar.core.decode.measurements import MeasurementDecoder
from tribar.core.decode.navigation import navigation_data
from tribar.core.decode.records import (
    GPS_PRNS,
    MAX_HELD_MESSAGES,
    Epoch,
    SbasBlock,
    Subframe,
)
from tribar.core.fixed.units import SECOND
from tribar.core.sbas.block import sending_time_ns


class UbxDecoder:
    def __init__(self) -> None:
        self._framer = frames.Framer()
        self._measurements = MeasurementDecoder()
        self._messages: list[Subframe | SbasBlock] = []
        self._tag_ns: int | None = None
        self._blocks_since_epoch: dict[int, SbasBlock] = {}

    @property
    def damaged_frames(self) -> int:
        return self._framer.damaged_frames

    def feed(self, data: bytes) -> list[Epoch]:
        epochs = []
        for message, payload in self._framer.feed(data):
            epoch = None
            if message == frames.RXM_RAWX:
                epoch = self._measurements.rawx(payload)
            elif message == frames.RXM_RAW:
                epoch = self._measurements.raw(payload)
            else:
                heard = navigation_data(message, payload)
                if heard:
                    self._navigation(*heard)
            if epoch:
                epoch.messages, self._messages = self._messages, []
                self._tag_ns, self._blocks_since_epoch = epoch.tag_ns, {}
                epochs.append(epoch)
        return epochs

    def _navigation(self, prn: int, data: bytes) -> None:
        if prn in GPS_PRNS:
            self._hold(Subframe(prn, data))
        elif self._tag_ns is not None:
            self._sbas(prn, data, self._tag_ns)

    def _sbas(self, prn: int, data: bytes, tag_ns: int) -> None:
        """UBX does not date a block: it was sent about a second before the last epoch.

        Where epochs are sparse, the blocks are counted forward from there. A lost run then makes
        the rest look older than they are, which is the safe side.
        """
        before = self._blocks_since_epoch.get(prn)
        if before and before.data == data:
            return
        near_ns = before.sent_ns + 2 * SECOND if before else tag_ns - SECOND
        sent_ns = sending_time_ns(data, near_ns)
        if sent_ns is not None:
            self._blocks_since_epoch[prn] = SbasBlock(prn, sent_ns, data)
            self._hold(self._blocks_since_epoch[prn])

    def _hold(self, message: "Subframe | SbasBlock") -> None:
        self._messages.append(message)
        if len(self._messages) > MAX_HELD_MESSAGES:
            del self._messages[0]
