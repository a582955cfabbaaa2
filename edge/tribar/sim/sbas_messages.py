"""The SBAS L1 messages of DO-229: their layouts, and the 250-bit block around them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tribar.sim.bits import flags, pack, signed, spare, unsigned
from tribar.sim.earth import DAY_S, LIGHT_MPS

Values = Mapping[str, float]

PREAMBLES = (0x53, 0x9A, 0xC6)
DATA_BITS = 212
CRC_POLYNOMIAL = 0x1864CFB
CORRECTION_STEP_M = 0.125
FAST_SLOTS = 13
DELAYS_PER_BLOCK = 15
UDREI_NOT_MONITORED = 14
GIVEI_NOT_MONITORED = 15

# The masks never change. Their issues differ from each other and from 0, to expose a mix-up.
ISSUES = {"iodp": 2, "iodi": 1, "iods": 3}
IODP, IODI = unsigned("iodp", 2), unsigned("iodi", 2)

BLOCK_HEADER = (unsigned("preamble", 8), unsigned("type", 6))
FAST_HEADER = (unsigned("iodf", 2), IODP)
FAST_CORRECTION = signed("prc_m", 12, CORRECTION_STEP_M)
INDICATOR = unsigned("indicator", 4)
FAST_DEGRADATION_HEADER = (unsigned("latency_s", 4), IODP, spare(2))
GEO_EPHEMERIS = (
    spare(8),
    unsigned("t0_s", 13, 16),
    unsigned("ura", 4),
    signed("x_m", 30, 0.08),
    signed("y_m", 30, 0.08),
    signed("z_m", 25, 0.4),
)
DEGRADATION = (
    unsigned("b_rrc_m", 10, 0.002),
    unsigned("c_ltc_lsb_m", 10, 0.002),
    unsigned("c_ltc_v1_mps", 10, 5e-5),
    unsigned("i_ltc_v1_s", 9),
    unsigned("c_ltc_v0_m", 10, 0.002),
    unsigned("i_ltc_v0_s", 9),
    unsigned("c_geo_lsb_m", 10, 0.0005),
    unsigned("c_geo_v_mps", 10, 5e-5),
    unsigned("i_geo_s", 9),
    unsigned("c_er_m", 6, 0.5),
    unsigned("c_iono_step_m", 10, 0.001),
    unsigned("i_iono_s", 9),
)
GEO_ALMANAC = (
    spare(2),
    unsigned("prn", 8),
    unsigned("provider_id", 4),
    spare(3),
    unsigned("ranging_off", 1),
    signed("x_m", 15, 2600),
    signed("y_m", 15, 2600),
    signed("z_m", 9, 26_000),
    spare(10),  # at rest
)
GEO_ALMANAC_TIME = unsigned("t0_s", 11, 64)
GRID_MASK_HEADER = (unsigned("bands", 4), unsigned("band", 4), IODI)
LONG_TERM = (
    unsigned("slot", 6),
    unsigned("iode", 8),
    *(signed(name, 9, CORRECTION_STEP_M) for name in ("x_m", "y_m", "z_m")),
    signed("clock_m", 10, 2**-31 * LIGHT_MPS),
)
LONG_TERM_WITH_RATES = (
    unsigned("slot", 6),
    unsigned("iode", 8),
    *(signed(name, 11, CORRECTION_STEP_M) for name in ("x_m", "y_m", "z_m")),
    signed("clock_m", 11, 2**-31 * LIGHT_MPS),
    *(signed(name, 8, 2**-11) for name in ("x_mps", "y_mps", "z_mps")),
    signed("clock_mps", 8, 2**-39 * LIGHT_MPS),
    unsigned("t0_s", 13, 16),
)
DELAYS_HEADER = (unsigned("band", 4), unsigned("block", 4))
DELAY = (unsigned("delay_m", 9, CORRECTION_STEP_M), unsigned("givei", 4))
SERVICE_HEADER = (
    unsigned("iods", 3),
    spare(6),  # the first message of one
    unsigned("regions", 3),
    spare(2),  # priority
    unsigned("inside", 4),
    unsigned("outside", 4),
)
REGION = (
    signed("south_deg", 8),
    signed("west_deg", 9),
    signed("north_deg", 8),
    signed("east_deg", 9),
    unsigned("box", 1),
)
COVARIANCE = (
    unsigned("slot", 6),
    unsigned("exponent", 3),
    *(unsigned(name, 9) for name in ("e11", "e22", "e33", "e44")),
    *(signed(name, 10) for name in ("e12", "e13", "e14", "e23", "e24", "e34")),
)


class Message(NamedTuple):
    type: int
    bits: str = ""  # zeros fill the rest


def crc24q(value: int) -> int:
    value <<= 24
    while (excess := value.bit_length() - 25) >= 0:
        value ^= CRC_POLYNOMIAL << excess
    return value


def block(message: Message, time_s: int) -> int:
    """The 250 bits that start to leave the GEO at a whole GPS second."""
    header = pack(BLOCK_HEADER, {"preamble": PREAMBLES[time_s % 3], "type": message.type})
    value = int(header + message.bits.ljust(DATA_BITS, "0"), 2)
    return value << 24 | crc24q(value)


def prn_mask(prns: Sequence[int]) -> Message:
    return Message(1, flags(210, set(prns)) + pack((IODP,), ISSUES))


def fast_corrections(group: int, iodf: int, entries: Sequence[tuple[float, int]]) -> Message:
    """Up to 13 pairs of a correction and its UDREI."""
    entries = [*entries, *[(0, UDREI_NOT_MONITORED)] * (FAST_SLOTS - len(entries))]
    corrections = "".join(FAST_CORRECTION.bits(prc_m) for prc_m, _ in entries)
    udreis = "".join(INDICATOR.bits(udrei) for _, udrei in entries)
    return Message(2 + group, pack(FAST_HEADER, ISSUES | {"iodf": iodf}) + corrections + udreis)


def fast_degradation(latency_s: int, indicator: int) -> Message:
    header = pack(FAST_DEGRADATION_HEADER, ISSUES | {"latency_s": latency_s})
    return Message(7, header + INDICATOR.bits(indicator) * 51)


def geo_ephemeris(position: Values, time_s: int) -> Message:
    no_ranging = {"t0_s": time_s % DAY_S // 16 * 16, "ura": 15}
    return Message(9, pack(GEO_EPHEMERIS, {**position, **no_ranging}))


def degradation(parameters: Values) -> Message:
    return Message(10, pack(DEGRADATION, parameters))


def geo_almanacs(geos: Sequence[Values], time_s: int) -> Message:
    records = "".join(pack(GEO_ALMANAC, {**geo, "ranging_off": 1}) for geo in geos)
    return Message(
        17, records.ljust(3 * 67, "0") + GEO_ALMANAC_TIME.bits(time_s % DAY_S // 64 * 64)
    )


def grid_mask(bands: int, band: int, numbers: set[int]) -> Message:
    header = pack(GRID_MASK_HEADER, ISSUES | {"bands": bands, "band": band})
    return Message(18, header + flags(201, numbers))


def long_term(velocity_code: int, satellites: Sequence[Values]) -> Message:
    """Up to four satellites, or two with rates."""
    layout, half_bits = (LONG_TERM_WITH_RATES, 103) if velocity_code else (LONG_TERM, 102)
    records = "".join(pack(layout, values) for values in satellites).ljust(2 * half_bits, "0")
    halves = (
        f"{velocity_code}{half}{pack((IODP,), ISSUES)}".ljust(106, "0")
        for half in (records[:half_bits], records[half_bits:])
    )
    return Message(25, "".join(halves))


def delays(band: int, number: int, entries: Sequence[tuple[float, int]]) -> Message:
    """Up to 15 pairs of a vertical delay and its GIVEI."""
    entries = [*entries, *[(0, GIVEI_NOT_MONITORED)] * (DELAYS_PER_BLOCK - len(entries))]
    header = pack(DELAYS_HEADER, {"band": band, "block": number})
    body = "".join(pack(DELAY, {"delay_m": delay_m, "givei": givei}) for delay_m, givei in entries)
    return Message(26, header + body + pack((IODI,), ISSUES))


def service_regions(boxes: Sequence[Values], inside: int, outside: int) -> Message:
    header = ISSUES | {"regions": len(boxes), "inside": inside, "outside": outside}
    regions = "".join(pack(REGION, {**box, "box": 1}) for box in boxes)
    return Message(27, pack(SERVICE_HEADER, header) + regions)


def covariances(satellites: Sequence[Values]) -> Message:
    records = "".join(pack(COVARIANCE, values) for values in satellites)
    return Message(28, pack((IODP,), ISSUES) + records)
