"""What can be made to go wrong. Times count from the run's start; receivers from 0, the rear."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Spell:
    """A fault that holds from `start_s` up to, but not at, `end_s`."""

    start_s: float = 0.0
    end_s: float = math.inf

    def holds(self, elapsed_s: float) -> bool:
        return self.start_s <= elapsed_s < self.end_s


@dataclass(frozen=True)
class Silent(Spell):
    """A receiver's bytes are lost. It keeps tracking, as behind a broken wire."""

    receiver: int = 0


@dataclass(frozen=True)
class Tunnel(Spell):
    """Every receiver loses every signal, and sends empty epochs."""


@dataclass(frozen=True)
class Jammed(Spell):
    """Every receiver's signals are weaker, and noisier to match."""

    drop_db: float = 15.0


@dataclass(frozen=True)
class CodeBias(Spell):
    """One satellite's codes are long. No `prn`: the highest at `start_s`. No `receiver`: all."""

    bias_m: float = 30.0
    prn: int | None = None
    receiver: int | None = None


@dataclass(frozen=True)
class ClockDrift(Spell):
    """All of a satellite's ranges grow, unannounced, until `end_s` puts its clock right at once.

    No `prn`: the highest at `start_s`.
    """

    prn: int | None = None
    rate_mps: float = 0.1


@dataclass(frozen=True)
class Displaced(Spell):
    """An antenna leaves its place, taking `ramp_s` at each end of the spell."""

    receiver: int = 0
    east_north_up_m: tuple[float, float, float] = (8.0, 0.0, 0.0)
    ramp_s: float = 0.0


@dataclass(frozen=True)
class Reradiated(Spell):
    """Every antenna hears the sky through one antenna at offset zero, so from one direction."""


@dataclass(frozen=True)
class Spoofed(Spell):
    """A false sky takes the true one's place, with `gap_s` without signals before and after it.

    It leads along the scenario's route from its start, `north_m` from the vehicle, and its time is
    `later_s` ahead. Its orbits' nodes are turned, and its satellites' clocks are off by that sigma.
    """

    north_m: float = 5000.0
    later_s: float = 0.0
    node_rad: float = 1e-4
    clocks_m: float = 0.0
    one_antenna: bool = True
    gap_s: float = 10.0

    def jamming(self) -> Tunnel:
        """Of the true sky."""
        return Tunnel(max(0, self.start_s - self.gap_s), self.end_s + self.gap_s)


@dataclass(frozen=True)
class GeoLost(Spell):
    """No receiver hears a GEO. No `prn`: every GEO."""

    prn: int | None = None


@dataclass(frozen=True)
class GeoAlarm(Spell):
    """A GEO sends MT0 in each MT2's place, with its content or all zero. No `prn`: every GEO."""

    prn: int | None = None
    all_zero: bool = False


@dataclass(frozen=True)
class CycleSlip:
    """A carrier jumps for good and its lock time restarts. No `prn`: the highest satellite."""

    start_s: float
    receiver: int = 0
    prn: int | None = None
    cycles: float = 7.0
    band: int = 1


@dataclass(frozen=True)
class ClockStep:
    """A receiver's clock jumps for good, and code and carrier with it."""

    start_s: float
    receiver: int = 0
    step_ms: int = 1


Fault = Spell | CycleSlip | ClockStep
