"""The simulator's bytes, read back by pyubx2 and by bit offsets from the standards."""

import io
from typing import NamedTuple

from pyubx2 import ERR_RAISE, UBXReader

from tribar.sim import Setup, simulate

LIGHT_MPS = 299792458
WAVELENGTH_M = LIGHT_MPS / 1575.42e6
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


def signals(stream):
    """By PRN, from the epoch at the head of a tick's stream."""
    epoch = UBXReader(io.BytesIO(stream), quitonerror=ERR_RAISE).read()[1]
    found = {}
    for number in range(1, epoch.numMeas + 1):
        prn, code_m, cycles, doppler_hz, lock_ms, cn0 = (
            getattr(epoch, f"{name}_{number:02}")
            for name in ("svId", "prMes", "cpMes", "doMes", "locktime", "cno")
        )
        found[prn] = Signal(code_m, cycles * WAVELENGTH_M, -doppler_hz * WAVELENGTH_M, lock_ms, cn0)
    return found


def frames(stream, system):
    """The PRN and words of each RXM-SFRBX. It leaves RXM-RAWX unparsed, for speed."""
    for raw, _ in UBXReader(io.BytesIO(stream), parsing=False):
        if raw[2:4] == b"\x02\x13" and raw[6] == system:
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
