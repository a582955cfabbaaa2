"""One receiver's UBX stream as epochs, each with the navigation messages heard before it."""

import struct

from tribar.core.decode import frames
from tribar.core.decode.measurements import MeasurementDecoder
from tribar.core.decode.records import (
    GPS_PRNS,
    MAX_HELD_MESSAGES,
    SBAS_PRNS,
    Epoch,
    SbasBlock,
    Subframe,
)
from tribar.core.fixed.units import SECOND
from tribar.core.sbas.block import checked_data, sending_time_ns

_GPS, _SBAS = 0, 1
_LNAV_PREAMBLE = 0x8B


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
            if message == frames.RXM_SFRBX:
                self._sfrbx(payload)
            elif message == frames.RXM_SFRB:
                self._sfrb(payload)
            elif message == frames.RXM_RAWX:
                epoch = self._measurements.rawx(payload)
            else:
                epoch = self._measurements.raw(payload)
            if epoch:
                epoch.messages, self._messages = self._messages, []
                self._tag_ns, self._blocks_since_epoch = epoch.tag_ns, {}
                epochs.append(epoch)
        return epochs

    def _sfrbx(self, payload: bytes) -> None:
        system, prn, signal, word_count = payload[0], payload[1], payload[2], payload[4]
        if system == _SBAS and word_count >= 8:
            self._sbas(prn, struct.pack(">8I", *struct.unpack_from("<8I", payload, 8)))
        elif system == _GPS and signal == 0 and word_count == 10:
            words = struct.unpack_from("<10I", payload, 8)
            if words[0] >> 24 != _LNAV_PREAMBLE:  # there it marks CNAV
                self._lnav(prn, [word >> 6 for word in words])

    def _sfrb(self, payload: bytes) -> None:
        prn = payload[1]
        words = list(struct.unpack_from("<10I", payload, 2))
        if prn in SBAS_PRNS:
            words[7] = (words[7] << 6) & 0xFFFFFFFF
            self._sbas(prn, struct.pack(">8I", *words[:8]))
        else:
            self._lnav(prn, words)

    def _lnav(self, prn: int, words: list[int]) -> None:
        data = b"".join([(word & 0xFFFFFF).to_bytes(3, "big") for word in words])
        if prn in GPS_PRNS and data[0] == _LNAV_PREAMBLE:
            self._hold(Subframe(prn, data))

    def _sbas(self, prn: int, block: bytes) -> None:
        """UBX does not date a block: it was sent about a second before the last epoch.

        Where epochs are sparse, the blocks are counted forward from there. A lost run then makes
        the rest look older than they are, which is the safe side.
        """
        data = checked_data(block)
        if data is None or self._tag_ns is None or prn not in SBAS_PRNS:
            return
        before = self._blocks_since_epoch.get(prn)
        if before and before.data == data:
            return
        near_ns = before.sent_ns + 2 * SECOND if before else self._tag_ns - SECOND
        sent_ns = sending_time_ns(data, near_ns)
        if sent_ns is not None:
            self._blocks_since_epoch[prn] = SbasBlock(prn, sent_ns, data)
            self._hold(self._blocks_since_epoch[prn])

    def _hold(self, message: "Subframe | SbasBlock") -> None:
        self._messages.append(message)
        if len(self._messages) > MAX_HELD_MESSAGES:
            del self._messages[0]
