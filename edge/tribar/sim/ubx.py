"""UBX packets, as a single-frequency u-blox 8 sends them."""

import math
import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from tribar.sim.earth import L1_WAVELENGTH_M, LEAP_SECONDS

RAWX, SFRBX = 0x0215, 0x0213
SYNC = b"\xb5\x62"
GPS, SBAS = 0, 1

RAWX_HEADER = struct.Struct("<dHbBBB2x")  # tow, week, leap seconds, count, status, version
RAWX_RECORD = struct.Struct("<ddfBB2xHBBBBBx")  # see `record`
SFRBX_HEADER = struct.Struct("<BB2xBxBx")  # system, satellite, words, version

LEAP_SECONDS_KNOWN, CLOCK_RESET = 0x01, 0x02
CODE_PHASE_AND_HALF_CYCLE_VALID = 0x07
LONGEST_LOCK_MS = 64_500


class Measurement(NamedTuple):
    prn: int
    lock_s: float
    code_m: float
    carrier_m: float
    range_rate_mps: float
    cn0_dbhz: float
    code_sigma_m: float
    carrier_sigma_m: float
    rate_sigma_mps: float


def packet(message: int, payload: bytes) -> bytes:
    body = message.to_bytes(2) + struct.pack("<H", len(payload)) + payload
    return SYNC + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def split_packets(data: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The sound ones as message and payload, and the start of one that is not yet whole."""
    packets: list[tuple[int, bytes]] = []
    while (start := data.find(SYNC)) >= 0:
        data = data[start:]
        size = 8 + int.from_bytes(data[4:6], "little")
        if len(data) < size:
            return packets, data
        message, payload = int.from_bytes(data[2:4]), data[6 : size - 2]
        if packet(message, payload) == data[:size]:
            packets.append((message, payload))
        data = data[size:]
    return packets, data[-1:]


def doublings(ratio: float) -> int:
    return min(max(round(math.log2(ratio)), 0), 15)


def record(measured: Measurement) -> bytes:
    return RAWX_RECORD.pack(
        measured.code_m,
        measured.carrier_m / L1_WAVELENGTH_M,
        -measured.range_rate_mps / L1_WAVELENGTH_M,
        GPS,
        measured.prn,
        round(min(1000 * measured.lock_s, LONGEST_LOCK_MS)),
        round(measured.cn0_dbhz),
        doublings(measured.code_sigma_m / 0.01),
        max(int(measured.carrier_sigma_m / L1_WAVELENGTH_M / 0.004), 1),
        doublings(measured.rate_sigma_mps / L1_WAVELENGTH_M / 0.002),
        CODE_PHASE_AND_HALF_CYCLE_VALID,
    )


def epoch(week: int, tow_s: float, clock_reset: bool, measured: Sequence[Measurement]) -> bytes:
    status = LEAP_SECONDS_KNOWN | (CLOCK_RESET if clock_reset else 0)
    header = RAWX_HEADER.pack(tow_s, week, LEAP_SECONDS, len(measured), status, 1)
    return packet(RAWX, header + b"".join(map(record, measured)))


def words_packet(system: int, prn: int, words: Sequence[int]) -> bytes:
    header = SFRBX_HEADER.pack(system, prn, len(words), 2)
    return packet(SFRBX, header + struct.pack(f"<{len(words)}I", *words))


def subframe(prn: int, words: Sequence[int]) -> bytes:
    return words_packet(GPS, prn, words)


def sbas_block(prn: int, block: int) -> bytes:
    return words_packet(SBAS, prn, struct.unpack(">8I", (block << 6).to_bytes(32)))
