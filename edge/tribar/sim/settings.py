"""What to simulate. A setting that makes no sense raises ValueError at once."""

import math
from dataclasses import dataclass

from tribar.sim.earth import WEEK_S
from tribar.sim.faults import (
    ClockDrift,
    ClockStep,
    CodeBias,
    CycleSlip,
    Displaced,
    Fault,
    GeoAlarm,
    GeoLost,
    Silent,
    Spell,
)
from tribar.sim.routes import ROUTES, SCENARIOS
from tribar.sim.slots import prns_of
from tribar.sim.systems import GPS_L1, SIGNALS, SYSTEMS, Signal, signal_names

MOST_ANTENNAS = 8
MOST_GEOS = 8  # with the GPS satellites they fill the 39 slots of MT2 to MT4


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


@dataclass(frozen=True)
class Geo:
    """One SBAS satellite. Those with the same `provider_id` share their corrections' errors."""

    prn: int = 136
    provider_id: int = 1
    covariance: bool = False  # MT28 in place of MT27
    test_mode: bool = False  # MT0 carries MT2 throughout
    grid_centre_deg: tuple[float, float] | None = None  # latitude, longitude; else the site
    monitored: int | None = None  # only this many satellites, the highest
    velocity_code: int = 0  # of MT25: 1 adds rates
    never_hidden: bool = False  # by a wing or a building

    def __post_init__(self) -> None:
        require(120 <= self.prn <= 158, "a GEO's prn must be 120 to 158")
        require(0 <= self.provider_id <= 15, "provider_id must be 0 to 15")
        require(self.monitored is None or self.monitored >= 0, "monitored must not be negative")
        require(self.velocity_code in (0, 1), "velocity_code must be 0 or 1")


@dataclass(frozen=True)
class Setup:
    scenario: str = "drive"
    duration_s: float = 600
    rate_hz: int = 1
    seed: int = 1
    offsets_m: tuple[tuple[float, float, float], ...] = ((-0.5, 0, 0), (0, 0, 0), (0.5, 0, 0))
    lat_deg: float = 48.2
    lon_deg: float = 11.6
    height_m: float = 540.0
    gps_week: int = 2400
    gps_tow_s: float = 296_000  # the Klobuchar page comes 34 s later
    multipath_m: float = 0.5
    noise: bool = True
    shared_errors: bool = True
    geos: tuple[Geo, ...] = (Geo(),)
    faults: tuple[Fault, ...] = ()
    systems: tuple[str, ...] = ("gps",)
    bands: int = 1
    signals: tuple[tuple[str, ...], ...] = ()  # for each receiver, in place of systems and bands
    code_bias_m: float = 3.0  # of each receiver and signal, against its GPS L1
    large_gps_errors: bool | None = None  # None: where GPS L1 is the only signal
    buildings_m: float = 0  # their median height, along the whole route; 10 is an ordinary street
    false_node_rad: float = 0  # these two make the sky of `Spoofed`
    false_clocks_m: float = 0

    def __post_init__(self) -> None:
        require(self.scenario in SCENARIOS, f"scenario must be one of {', '.join(SCENARIOS)}")
        require(self.duration_s >= 0, "duration_s must not be negative")
        require(1 <= self.rate_hz <= 25, "rate_hz must be 1 to 25")
        require(self.seed >= 0, "seed must not be negative")
        require(1 <= len(self.offsets_m) <= MOST_ANTENNAS, "offsets_m must hold 1 to 8 antennas")
        require(
            all(len(offset) == 3 and math.isfinite(sum(offset)) for offset in self.offsets_m),
            "each of offsets_m must be (forward, right, up)",
        )
        require(abs(self.lat_deg) <= 90, "lat_deg must be -90 to 90")
        require(abs(self.lon_deg) <= 180, "lon_deg must be -180 to 180")
        require(-1000 <= self.height_m <= 20_000, "height_m must be -1000 to 20000")
        require(1 <= self.gps_week <= 9999, "gps_week must be 1 to 9999")
        require(0 <= self.gps_tow_s < WEEK_S, "gps_tow_s must lie within the week")
        require(0 <= self.multipath_m < math.inf, "multipath_m must be finite and not negative")
        require(len(self.geos) <= MOST_GEOS, "geos must hold at most 8")
        require(len({geo.prn for geo in self.geos}) == len(self.geos), "two geos have one prn")
        require(
            bool(self.systems) and set(self.systems) <= set(SYSTEMS),
            f"systems must be some of {', '.join(SYSTEMS)}",
        )
        require(self.bands in (1, 2), "bands must be 1 or 2")
        require(len(self.signals) in (0, len(self.offsets_m)), "signals must name each receiver's")
        require(
            all(names and set(names) <= SIGNALS.keys() for names in self.signals),
            f"each of signals must be some of {', '.join(SIGNALS)}",
        )
        require(0 <= self.code_bias_m < math.inf, "code_bias_m must be finite and not negative")
        require(0 <= self.buildings_m <= 300, "buildings_m must be 0 to 300")
        require(not (self.buildings_m and ROUTES[self.scenario].banks), "a flight has no buildings")
        for fault in self.faults:
            self._check(fault)

    def _check(self, fault: Fault) -> None:
        """A fault that silently did nothing would let a test of the engine pass for no reason."""
        require(0 <= fault.start_s < math.inf, f"{fault} starts outside the run")
        if isinstance(fault, Spell):
            require(fault.start_s < fault.end_s, f"{fault} must end after it starts")
        if isinstance(fault, Silent | CodeBias | Displaced | CycleSlip | ClockStep):
            receivers = range(len(self.offsets_m))
            require(fault.receiver in (None, *receivers), f"{fault} names an unknown receiver")
        if isinstance(fault, CodeBias | ClockDrift | CycleSlip):
            sent = self.satellites_for(fault)
            require(bool(sent), f"{fault} names a band that is not tracked")
            require(fault.prn in (None, *sent), f"{fault} names an unknown satellite")
        if isinstance(fault, GeoLost | GeoAlarm):
            prns = [geo.prn for geo in self.geos]
            require(fault.prn in (None, *prns), f"{fault} names an unknown GEO")

    def tracked(self, receiver: int | None = None) -> list[Signal]:
        """The signals of one receiver, or of any."""
        each = self.signals or (signal_names(self.systems, self.bands),) * len(self.offsets_m)
        names = set().union(*each) if receiver is None else each[receiver]
        return [signal for name, signal in SIGNALS.items() if name in names]

    def satellites_for(self, fault: CodeBias | ClockDrift | CycleSlip) -> set[int]:
        """Those with a signal on which the fault would show."""
        signals = self.tracked(getattr(fault, "receiver", None))
        if isinstance(fault, CycleSlip):
            signals = [s for s in signals if fault.band == (1 if s.is_first_band else 2)]
        return {prn for s in signals for prn in prns_of(s.system) if s.is_sent_by(prn)}

    @property
    def has_large_gps_errors(self) -> bool:
        if self.large_gps_errors is None:
            return self.tracked() == [GPS_L1]
        return self.large_gps_errors

    @property
    def shared_scale(self) -> float:
        """The factor on every error that SBAS and the troposphere model cannot remove exactly."""
        return 1.0 if self.shared_errors else 0.0
