"""What each model can do, and the settings that it leaves the factory with."""

from dataclasses import dataclass, field
from typing import TypeVar

from tribar.sim import ubx

Member = TypeVar("Member")

NAV_SOL, NAV_PVT = 0x0106, 0x0107
RXM_RAW, RXM_SFRB, RXM_SFRBX, RXM_RAWX = 0x0210, 0x0211, ubx.SFRBX, ubx.RAWX
GGA, GLL, GSA, GSV, RMC, VTG = NMEA = tuple(range(0xF000, 0xF006))
GPS, SBAS, GALILEO, BEIDOU, QZSS, GLONASS = 0, ubx.SBAS, 2, 3, 5, 6
UART1, UART2, USB = 1, 2, 3
UBX_OUT, NMEA_OUT, RTCM_OUT = 0x01, 0x02, 0x20  # the protocols, as CFG-PRT's bits
CFG_TMODE, CFG_TMODE2, CFG_TMODE3 = 0x061D, 0x063D, 0x0671
FIRST_GEO = 120
GEO_CHANNELS = 3

_NEW_RAW = frozenset({NAV_PVT, RXM_RAWX, RXM_SFRBX})
_FIRST_BAND = ("gps L1", "qzss L1", "galileo E1", "beidou B1I")
_L5_BAND = ("gps L5", "qzss L5", "galileo E5a", "beidou B1C", "beidou B2a")


@dataclass(frozen=True)
class Model:
    """`protocol` 0 answers nothing; from 27 on only CFG-VALSET changes a setting here.

    `signals` are those of `tribar.sim.systems`, and some that are switched but never sent.
    """

    name: str
    baud: int
    protocol: int
    messages: frozenset[int] = frozenset()
    unknown_keys: frozenset[int] = frozenset()
    sky_sentences: int = 4  # GSV, which is what fills a slow link
    shortest_interval_ms: int = 100
    fastest_baud: int = 921_600
    signals: tuple[str, ...] = _FIRST_BAND
    factory_systems: frozenset[int] = frozenset({GPS, QZSS, GLONASS})
    paired_bands: bool = False  # it refuses a system with only some of its signals
    has_plans: bool = False  # CFG-SIGNAL-PLAN, as a ZED-X20P
    keeps_saved: bool = True  # through a reset
    ports: tuple[int, ...] = (UART1, USB)
    time_mode: int = 0  # the message that fixes its position; from protocol 27 on, any for the key

    @property
    def has_keys(self) -> bool:
        return self.protocol >= 27

    @property
    def protocols(self) -> int:
        return UBX_OUT | NMEA_OUT | RTCM_OUT * (self.time_mode == CFG_TMODE3)

    @property
    def channels(self) -> int:
        return 184 if self.has_keys else 32

    @property
    def buffer_bytes(self) -> int:
        return 6144 if self.has_keys else 2048


_NO_GLONASS = frozenset({0x10310025})
_ALL_FOUR = frozenset({GPS, QZSS, GALILEO, BEIDOU})
MODELS = {
    model.name: model
    for model in (
        Model(
            "LEA-6T",
            9600,
            12,
            frozenset({NAV_SOL, RXM_RAW, RXM_SFRB}),
            shortest_interval_ms=200,
            signals=("gps L1",),
            time_mode=CFG_TMODE2,
        ),
        Model("NEO-M8T", 9600, 22, _NEW_RAW | {NAV_SOL}, time_mode=CFG_TMODE2),
        Model("NEO-M8N", 9600, 18, frozenset({NAV_PVT, NAV_SOL, RXM_SFRBX})),
        Model(
            "ZED-F9P",
            38_400,
            27,
            _NEW_RAW,
            sky_sentences=16,
            signals=(*_FIRST_BAND, "gps L2", "qzss L2", "galileo E5b", "beidou B2I"),
            factory_systems=_ALL_FOUR | {GLONASS},
            paired_bands=True,
            ports=(UART1, UART2, USB),
            time_mode=CFG_TMODE3,
        ),
        Model(
            "NEO-F10T",
            38_400,
            42,
            _NEW_RAW,
            _NO_GLONASS,
            signals=("gps L1", "qzss L1", "galileo E1", *_L5_BAND),
            factory_systems=_ALL_FOUR,
            paired_bands=True,
            ports=(UART1,),
            time_mode=CFG_TMODE2,
        ),
        Model(
            "ZED-X20P",
            38_400,
            50,
            _NEW_RAW,
            _NO_GLONASS,
            sky_sentences=24,
            signals=(*_FIRST_BAND, *_L5_BAND, "gps L2", "qzss L2", "galileo E6", "beidou B3I"),
            factory_systems=_ALL_FOUR - {QZSS},
            has_plans=True,
            ports=(UART1, UART2, USB),
            time_mode=CFG_TMODE3,
        ),
        Model("NEO-M9N", 38_400, 32, frozenset({NAV_PVT, RXM_SFRBX})),
        Model("NMEA", 9600, 0, ports=(UART1,)),
    )
}


@dataclass
class Port:
    """A message goes out if both it and its protocol are on."""

    baud: int
    protocols: int
    outputs: set[int] = field(default_factory=lambda: set(NMEA))

    def sends(self, message: int) -> bool:
        protocol = {0xF0: NMEA_OUT, 0xF5: RTCM_OUT}.get(message >> 8, UBX_OUT)
        return message in self.outputs and bool(self.protocols & protocol)


@dataclass
class Configuration:
    """A signal is tracked if both it and its system are on."""

    ports: dict[int, Port]
    systems: set[int]
    signals: set[str]
    interval_ms: int = 1000
    dynamic_model: int = 0
    time_mode: int = 0
    trusts_l5: bool = False
    geo_mask: int = 0x72B88  # as read from a real ZED-F9P
    uses_test_geos: bool = False
    first_week: int = 1867
    signal_plan: int = 2  # of a model that has plans: 2 lacks B1I


def from_the_factory(model: Model) -> Configuration:
    ports = {number: Port(model.baud, model.protocols) for number in model.ports}
    return Configuration(ports, {*model.factory_systems}, {*model.signals})


def switch(members: set[Member], member: Member, on: int) -> None:
    (members.add if on else members.discard)(member)
