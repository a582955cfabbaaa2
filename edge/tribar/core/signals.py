"""The one table of systems, satellites and signals.

No number names two satellites: GPS has 1 to 32, SBAS 120 to 158, QZSS from 193, Galileo from 301
and BeiDou from 401. A signal is named by its place in SIGNALS.
"""

from tribar.core.compat import Frozen
from tribar.core.fixed.units import HOUR, LIGHT_M_S, ONE, SECOND

L1_HZ = 1_575_420_000
SBAS_PRNS = range(120, 159)
_MINUTE = 60 * SECOND


class System(Frozen):
    """`letter` is RINEX's and `gnss_id` UBX's. Both count a system's satellites from 1.

    Its time runs `behind_ns` after GPS time, and its week 0 is GPS week `first_week`. An ephemeris
    goes on the air `lead_ns` before its reference time, and holds from `fit_ns[0]` before that
    time until `fit_ns[1]` after. Beyond those times, its real error grows fast.
    """

    name: str
    title: str
    letter: str
    gnss_id: int
    prns: range
    gravity_m3_s2: int
    earth_rate_e18_rad_s: int
    behind_ns: int
    first_week: int
    lead_ns: int
    fit_ns: tuple[int, int]


GPS = System(
    name="gps", title="GPS", letter="G", gnss_id=0, prns=range(1, 33),
    gravity_m3_s2=398_600_500_000_000, earth_rate_e18_rad_s=72_921_151_467_000,
    behind_ns=0, first_week=0, lead_ns=122 * _MINUTE, fit_ns=(122 * _MINUTE, 122 * _MINUTE),
)  # fmt: skip
GALILEO = System(
    name="galileo", title="Galileo", letter="E", gnss_id=2, prns=range(301, 337),
    gravity_m3_s2=398_600_441_800_000, earth_rate_e18_rad_s=72_921_151_467_000,
    behind_ns=0, first_week=1024, lead_ns=-11 * _MINUTE, fit_ns=(20 * _MINUTE, 3 * HOUR),
)  # fmt: skip
BEIDOU = System(
    name="beidou", title="BeiDou", letter="C", gnss_id=3, prns=range(401, 464),
    gravity_m3_s2=398_600_441_800_000, earth_rate_e18_rad_s=72_921_150_000_000,
    behind_ns=14 * SECOND, first_week=1356, lead_ns=0, fit_ns=(62 * _MINUTE, 122 * _MINUTE),
)  # fmt: skip
QZSS = System(
    name="qzss", title="QZSS", letter="J", gnss_id=5, prns=range(193, 203),
    gravity_m3_s2=398_600_500_000_000, earth_rate_e18_rad_s=72_921_151_467_000,
    behind_ns=0, first_week=0, lead_ns=62 * _MINUTE, fit_ns=(62 * _MINUTE, 62 * _MINUTE),
)  # fmt: skip
SYSTEMS = (GPS, GALILEO, BEIDOU, QZSS)
SYSTEM_NAMES = tuple([system.name for system in SYSTEMS])
SYSTEM_OF = {prn: system for system in SYSTEMS for prn in system.prns}


class Signal:
    """`rinex_codes` are the ways to track it, the best first, and `ubx_ids` UBX's sigIds for it.

    `iono_factor` is its ionospheric delay over L1's, (f1 / f)^2. `is_first_band`: a receiver of one
    band has it.
    """

    def __init__(
        self, system: System, name: str, kilohertz: int, rinex_codes: str, ubx_ids: tuple[int, ...]
    ) -> None:
        self.system = system
        self.name = name
        self.frequency_hz = 1000 * kilohertz
        self.rinex_codes = rinex_codes.split()
        self.ubx_ids = ubx_ids
        self.iono_factor = ONE * L1_HZ**2 // self.frequency_hz**2
        self.is_first_band = kilohertz > 1_500_000


# Of a satellite's second bands, the first listed is preferred. BeiDou's B1C and B2a are left out,
# because their group delays come only in B-CNAV frames, which no peer at hand decodes.
SIGNALS = (
    Signal(GPS, "L1", 1_575_420, "1C 1W 1P", (0,)),
    Signal(GPS, "L2C", 1_227_600, "2L 2X 2S", (3, 4)),
    Signal(GPS, "L2P", 1_227_600, "2W 2P 2Y 2D", ()),
    Signal(GPS, "L5", 1_176_450, "5Q 5X 5I", (7, 6)),
    Signal(GALILEO, "E1", 1_575_420, "1C 1X 1B", (0, 1)),
    Signal(GALILEO, "E5b", 1_207_140, "7Q 7X 7I", (6, 5)),
    Signal(GALILEO, "E5a", 1_176_450, "5Q 5X 5I", (4, 3)),
    Signal(BEIDOU, "B1I", 1_561_098, "2I 2X 2Q 1I 1Q", (0, 1)),  # band 1 in RINEX 3.02
    Signal(BEIDOU, "B3I", 1_268_520, "6I 6X 6Q", (4, 10)),
    Signal(BEIDOU, "B2I", 1_207_140, "7I 7X 7Q", (2, 3)),
    Signal(QZSS, "L1", 1_575_420, "1C 1E", (0, 12)),  # a satellite sends either C/A or C/B
    Signal(QZSS, "L2C", 1_227_600, "2L 2X 2S", (5, 4)),
    Signal(QZSS, "L5", 1_176_450, "5Q 5X 5I", (9, 8)),
)
(
    GPS_L1, GPS_L2C, GPS_L2P, GPS_L5,
    GALILEO_E1, GALILEO_E5B, GALILEO_E5A,
    BEIDOU_B1I, BEIDOU_B3I, BEIDOU_B2I,
    QZSS_L1, QZSS_L2C, QZSS_L5,
) = range(len(SIGNALS))  # fmt: skip


WAVELENGTHS_M = [LIGHT_M_S / signal.frequency_hz for signal in SIGNALS]
# A satellite's signal is one number, its key: the PRN times this, plus the signal.
KEYS_A_SATELLITE = 16


def prn_of(system: System, number: int) -> "int | None":
    """From a satellite's number within its system."""
    return system.prns[number - 1] if 0 < number <= len(system.prns) else None


def satellite_name(prn: int) -> str:
    """As in RINEX: G05, E11."""
    system = SYSTEM_OF[prn]
    return f"{system.letter}{prn - system.prns[0] + 1:02}"


def is_geostationary(prn: int) -> bool:
    """BeiDou's, which have frames and orbit formulas of their own."""
    return 401 <= prn <= 405 or 459 <= prn <= 463
