"""RXM-RAW and RXM-SFRB, as a u-blox 6 sends them, from their successors."""

import struct

from tribar.sim import ubx
from tribar.sim.devices.models import RXM_RAW, RXM_SFRB

_CARRIER_LOCKED = 7
_NEW_LOCK_MS = 1000


def raw(rawx: bytes) -> bytes:
    """Its time tag has whole milliseconds, as the simulated clocks' tags do."""
    tow_s, week, _, count, _, _ = ubx.RAWX_HEADER.unpack_from(rawx)
    payload = struct.pack("<ihBx", round(1000 * tow_s), week, count)
    for record in ubx.RAWX_RECORD.iter_unpack(rawx[ubx.RAWX_HEADER.size :]):
        code_m, cycles, doppler_hz, _, prn, lock_ms, cn0_dbhz = record[:7]
        state = _CARRIER_LOCKED, cn0_dbhz, lock_ms < _NEW_LOCK_MS
        payload += struct.pack("<ddfBbbB", cycles, code_m, doppler_hz, prn, *state)
    return ubx.packet(RXM_RAW, payload)


def sfrb(sfrbx: bytes) -> bytes:
    system, prn, count, _ = ubx.SFRBX_HEADER.unpack_from(sfrbx)
    words = list(struct.unpack_from(f"<{count}I", sfrbx, ubx.SFRBX_HEADER.size))
    if system == ubx.GPS:
        words = [word >> 6 & 0xFFFFFF for word in words]
    else:
        words = [*words[:7], words[7] >> 6, 0, 0]
    return ubx.packet(RXM_SFRB, struct.pack("<xB10I", prn, *words))
