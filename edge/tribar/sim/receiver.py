"""One antenna and receiver: the errors that are its own, its faults, and the bytes it sends."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tribar.sim import earth, ubx
from tribar.sim.clock import Clock, Reading
from tribar.sim.constellation import COUNT
from tribar.sim.earth import L1_WAVELENGTH_M, LIGHT_MPS, Floats
from tribar.sim.faults import (
    CodeBias,
    CycleSlip,
    Displaced,
    Fault,
    Jammed,
    Reradiated,
    Silent,
    Tunnel,
)
from tribar.sim.frames import Frame
from tribar.sim.motion import HALF_STEP_S
from tribar.sim.orbits import PRNS
from tribar.sim.randomness import GaussMarkov, generator
from tribar.sim.settings import Setup
from tribar.sim.sky import Signals

TRACKING_MASK_DEG = 4
MULTIPATH_TAU_S = 30
HORIZON_DBHZ, ZENITH_DBHZ = 35, 50
NOISE_AT_45_DBHZ = np.array([[0.15], [0.0015], [0.02]])  # code (m), carrier (m), its rate (m/s)
LARGEST_AMBIGUITY_CYCLES = 1000


def in_view(sin_elevation: Floats) -> NDArray[np.bool_]:
    return sin_elevation > math.sin(math.radians(TRACKING_MASK_DEG))


class Receiver:
    """Wants faults whose satellites are named, and one call of `send` for every epoch."""

    def __init__(self, setup: Setup, number: int) -> None:
        self.clock = Clock(setup, number)
        self._setup = setup
        self._offset_m = np.array(setup.offsets_m[number], dtype=float)
        self._random = generator(setup.seed, f"receiver {number}")
        steps_per_tau = MULTIPATH_TAU_S * setup.rate_hz
        self._multipath_m = GaussMarkov(self._random, COUNT, setup.multipath_m, steps_per_tau)
        self._ambiguities = self._fresh_ambiguities()
        # The receiver has been on for a while when the run starts.
        self._locked_since_s = dict.fromkeys([*PRNS, *(geo.prn for geo in setup.geos)], -math.inf)

        self._number = number
        self._coming_slips = [
            f for f in setup.faults if isinstance(f, CycleSlip) and f.receiver == number
        ]
        self.follow(setup.faults)

    def follow(self, faults: Sequence[Fault]) -> None:
        own = [f for f in faults if getattr(f, "receiver", None) in (None, self._number)]
        self._silences = [fault for fault in own if isinstance(fault, Silent)]
        self._tunnels = [fault for fault in own if isinstance(fault, Tunnel)]
        self._jammers = [fault for fault in own if isinstance(fault, Jammed)]
        self._biases = [fault for fault in own if isinstance(fault, CodeBias)]
        self._displacements = [fault for fault in own if isinstance(fault, Displaced)]
        self._reradiators = [fault for fault in own if isinstance(fault, Reradiated)]

    def levers_m(self, elapsed_s: float, reading: Reading, body: Floats, up: Floats) -> Floats:
        """From offset zero to the antenna, at the reading's two instants."""
        levers_m: Floats = self._offset_m @ body
        if any(fault.holds(elapsed_s) for fault in self._reradiators):
            return np.zeros_like(levers_m)
        for fault in self._displacements:
            shift_m = np.array(fault.east_north_up_m) @ earth.east_north_up(up)
            if fault.ramp_s > 0:
                inside_s = np.minimum(
                    reading.instants_s - fault.start_s, fault.end_s - reading.instants_s
                )
                levers_m += np.clip(inside_s / fault.ramp_s, 0, 1)[:, None] * shift_m
            elif fault.holds(elapsed_s):
                levers_m += shift_m
        return levers_m

    def send(
        self, elapsed_s: float, reading: Reading, signals: Signals, frames: Sequence[Frame]
    ) -> bytes:
        """The epoch's RXM-RAWX, then the frames that come in before the next one."""
        self._track(elapsed_s, signals)
        measurements = self._measure(elapsed_s, reading, signals)
        if any(silence.holds(elapsed_s) for silence in self._silences):
            return b""
        weeks, tow_s = divmod(self._setup.gps_tow_s + reading.tag_s, earth.WEEK_S)
        epoch = ubx.epoch(self._setup.gps_week + int(weeks), tow_s, reading.stepped, measurements)
        heard = (f.packet for f in frames if self._locked_since_s.get(f.prn, math.inf) <= f.sent_s)
        return epoch + b"".join(heard)

    def _track(self, elapsed_s: float, signals: Signals) -> None:
        prns = {PRNS[index] for index in np.flatnonzero(in_view(signals.sin_elevation[0]))}
        prns |= {geo.prn for geo in self._setup.geos}
        if any(tunnel.holds(elapsed_s) for tunnel in self._tunnels):
            prns = set()
        acquired = [prn not in self._locked_since_s for prn in PRNS]
        self._ambiguities = np.where(acquired, self._fresh_ambiguities(), self._ambiguities)
        self._locked_since_s = {prn: self._locked_since_s.get(prn, elapsed_s) for prn in prns}

        for slip in self._coming_slips:
            if slip.start_s <= elapsed_s and slip.prn in prns:
                self._ambiguities[PRNS.index(slip.prn)] += slip.cycles
                self._locked_since_s[slip.prn] = elapsed_s
        self._coming_slips = [slip for slip in self._coming_slips if slip.start_s > elapsed_s]

    def _measure(
        self, elapsed_s: float, reading: Reading, signals: Signals
    ) -> list[ubx.Measurement]:
        clock_m = LIGHT_MPS * reading.biases_s[:, None]
        before_m, after_m = signals.carrier_m + clock_m
        code_m = (signals.code_m + clock_m).mean(axis=0) + self._multipath_m.step()
        for fault in self._biases:
            if fault.holds(elapsed_s):
                code_m[PRNS.index(fault.prn)] += fault.bias_m
        carrier_m = (before_m + after_m) / 2 + L1_WAVELENGTH_M * self._ambiguities
        values = np.array([code_m, carrier_m, (after_m - before_m) / (2 * HALF_STEP_S)])

        cn0_dbhz = HORIZON_DBHZ + (ZENITH_DBHZ - HORIZON_DBHZ) * signals.sin_elevation[0]
        cn0_dbhz -= sum(jammer.drop_db for jammer in self._jammers if jammer.holds(elapsed_s))
        sigmas = NOISE_AT_45_DBHZ * 10 ** ((45 - cn0_dbhz) / 20)
        # Every satellite draws at every epoch, so that a fault changes no other number in a run.
        values += sigmas * self._random.normal(size=sigmas.shape) * self._setup.noise
        rows = zip(PRNS, np.vstack([values, cn0_dbhz, sigmas]).T.tolist(), strict=True)
        return [
            ubx.Measurement(prn, elapsed_s - self._locked_since_s[prn], *row)
            for prn, row in rows
            if prn in self._locked_since_s
        ]

    def _fresh_ambiguities(self) -> Floats:
        return np.round(LARGEST_AMBIGUITY_CYCLES * self._random.uniform(-1, 1, COUNT))
