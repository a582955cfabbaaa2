"""The simulator's bytes, read back by pyubx2 and by bit offsets from the standards."""

import io
import struct
from typing import NamedTuple

from pyubx2 import ERR_RAISE, UBXReader

from tribar.sim import SYSTEMS, Setup, signal_names, simulate

LIGHT_MPS = 299792458
WAVELENGTH_M = LIGHT_MPS / 1575.42e6
WHOLE_SKY = {"systems": SYSTEMS, "bands": 2}
WITH_B2I = (*signal_names(SYSTEMS, 2), "beidou B2I")  # as a ZED-F9P had them until April 2026
ASIA = {"lat_deg": 15, "lon_deg": 120}  # under QZSS and the BeiDou GEOs
PRN_OFFSETS = {0: 0, 2: 300, 3: 400, 5: 192}
# By gnssId and sigId, from u-blox's interface description: the band and its frequency in MHz.
BANDS = {
    (0, 0): (1, 1575.42), (0, 3): (2, 1227.6), (0, 7): (2, 1176.45),
    (2, 0): (1, 1575.42), (2, 6): (2, 1207.14), (2, 4): (2, 1176.45),
    (3, 0): (1, 1561.098), (3, 2): (2, 1207.14), (3, 4): (2, 1268.52),
    (3, 1): (1, 1561.098), (3, 3): (2, 1207.14), (3, 10): (2, 1268.52),
    (5, 0): (1, 1575.42), (5, 5): (2, 1227.6), (5, 9): (2, 1176.45),
}  # fmt: skip
ONE = ((0, 0, 0),)
QUIET = {"noise": False, "multipath_m": 0}
EXACT = QUIET | {"shared_errors": False}


class Signal(NamedTuple):
    code_m: float
    carrier_m: float
    rate_mps: float
    lock_ms: int
    cn0_dbhz: int


class Bits(str):
    def unsigned(self, offset, width):
        return int(self[offset : offset + width], 2)

    def signed(self, offset, width):
        return self.unsigned(offset, width) - (int(self[offset]) << width)

    @property
    def type(self):
        return self.unsigned(8, 6)


def packets(stream):
    return [parsed for _, parsed in UBXReader(io.BytesIO(stream), quitonerror=ERR_RAISE)]


def signals(stream, band=1):
    """By PRN, from the epoch at the head of a tick's stream. pyubx2 takes 100 times as long."""
    found = {}
    for record in struct.iter_unpack("<ddfBBBxHB5x", stream[22 : 22 + 32 * stream[17]]):
        code_m, cycles, doppler_hz, system, svid, sig_id, lock_ms, cn0 = record
        its_band, megahertz = BANDS[system, sig_id]
        if its_band == band:
            wave_m = LIGHT_MPS / megahertz / 1e6
            signal = Signal(code_m, cycles * wave_m, -doppler_hz * wave_m, lock_ms, cn0)
            found[PRN_OFFSETS[system] + svid] = signal
    return found


def frames(stream, system, sig_id=None):
    """The PRN and words of each RXM-SFRBX. It leaves RXM-RAWX unparsed, for speed."""
    for raw, _ in UBXReader(io.BytesIO(stream), parsing=False):
        if raw[2:4] == b"\x02\x13" and raw[6] == system and sig_id in (None, raw[8]):
            yield (
                raw[7],
                [int.from_bytes(raw[n : n + 4], "little") for n in range(14, len(raw) - 2, 4)],
            )


def streams(receiver=0, **settings):
    return [tick.streams[receiver] for tick in simulate(Setup(**settings))]


def blocks_in(stream, prn=136):
    found = (words for sender, words in frames(stream, system=1) if sender == prn)
    return [Bits("".join(f"{word:032b}" for word in words)[:250]) for words in found]


def blocks(prn=136, **settings):
    return blocks_in(b"".join(streams(offsets_m=ONE, **settings)), prn)


def subframes_in(stream):
    return [
        (prn, Bits("".join(f"{word >> 6 & 0xFFFFFF:024b}" for word in words)))
        for prn, words in frames(stream, system=0)
    ]
