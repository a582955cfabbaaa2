"""The loop over epochs. What has no memory is worked out for many epochs at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from tribar.sim.constellation import Constellation
from tribar.sim.earth import WEEK_S, Floats
from tribar.sim.faults import ClockDrift, CodeBias, CycleSlip, Fault, Reradiated, Spoofed
from tribar.sim.frames import Frames
from tribar.sim.motion import Motion, Truth
from tribar.sim.receiver import Receiver
from tribar.sim.settings import Setup
from tribar.sim.sky import Sky
from tribar.sim.slots import prns_of
from tribar.sim.surroundings import TRACKING_MASK_DEG, Surroundings

# More would save little, and make a run in real time stutter.
BATCH_EPOCHS = 25
_METRES_A_DEGREE = 111_200


@dataclass(frozen=True)
class Tick:
    elapsed_s: float
    truth: Truth
    streams: tuple[bytes, ...]  # what each receiver sent, in the order of the offsets
    false_truth: Truth | None = None  # where and when a false sky leads


def satellites_in_view(setup: Setup, elapsed_s: float = 0) -> dict[int, float]:
    """Elevations in degrees by PRN, as seen from the site, the highest first."""
    ranked: list[tuple[float, int]] = []
    for system in {signal.system for signal in setup.tracked()}:
        elevations_deg = Constellation(setup, system).elevations_deg(setup.gps_tow_s + elapsed_s)
        ranked += zip(elevations_deg.tolist(), prns_of(system), strict=True)
    return {prn: deg for deg, prn in sorted(ranked, reverse=True) if deg > TRACKING_MASK_DEG}


def with_satellite_named(fault: Fault, setup: Setup) -> Fault:
    if isinstance(fault, CodeBias | ClockDrift | CycleSlip) and fault.prn is None:
        sent = setup.satellites_for(fault)
        in_view = (prn for prn in satellites_in_view(setup, fault.start_s) if prn in sent)
        return replace(fault, prn=next(in_view))
    return fault


class Run:
    def __init__(self, setup: Setup) -> None:
        self._rate_hz = setup.rate_hz
        self._motion, self._sky = Motion(setup), Sky(setup)
        self._surroundings = Surroundings(setup)
        self._frames = Frames(setup, self._sky)
        self._receivers = [Receiver(setup, self._sky, k) for k in range(len(setup.offsets_m))]

    def follow(self, faults: Sequence[Fault]) -> None:
        self._frames.follow(faults)
        for receiver in self._receivers:
            receiver.follow(faults)

    def ticks(self, epochs: Sequence[int]) -> Iterator[Tick]:
        """The next call may go on from any of them."""
        elapsed_s: Floats = np.divide(epochs, self._rate_hz)
        readings = [receiver.clock.read(elapsed_s) for receiver in self._receivers]
        instants_s = np.hstack([each.instants_s for each in readings])
        vehicle = self._motion.poses(instants_s)
        levers_m = np.array([*map(self._levers_m, elapsed_s, instants_s, vehicle.body, vehicle.up)])
        paths = self._sky.paths(elapsed_s, instants_s, vehicle, levers_m)
        view = self._surroundings.view(paths, vehicle, levers_m)
        arrivals = [r.arrivals(own, view) for r, own in zip(self._receivers, readings, strict=True)]

        truths = self._motion.truths(elapsed_s)
        for epoch, truth, heard in zip(epochs, truths, view.heard[:, 0].tolist(), strict=True):
            tracked = set(compress(self._sky.prns, heard))
            frames = self._frames.until((epoch + 1) / self._rate_hz, tracked)
            streams = tuple(
                receiver.send(epoch / self._rate_hz, next(own), frames)
                for receiver, own in zip(self._receivers, arrivals, strict=True)
            )
            yield Tick(epoch / self._rate_hz, truth, streams)

    def _levers_m(self, elapsed_s: float, instants_s: Floats, body: Floats, up: Floats) -> Floats:
        return np.concatenate(
            [
                r.levers_m(elapsed_s, instants_s[r.rows], body[r.rows], up[0])
                for r in self._receivers
            ]
        )


def _false_setup(setup: Setup, spoofer: Spoofed, truth: Truth) -> Setup:
    weeks, tow_s = divmod(truth.gps_tow_s + spoofer.later_s, WEEK_S)
    return replace(
        setup,
        lat_deg=truth.lat_deg + spoofer.north_m / _METRES_A_DEGREE,
        lon_deg=truth.lon_deg,
        height_m=truth.height_m,
        gps_week=truth.gps_week + int(weeks),
        gps_tow_s=tow_s,
        faults=(Reradiated(),) * spoofer.one_antenna,
        buildings_m=0,
        false_node_rad=spoofer.node_rad,
        false_clocks_m=spoofer.clocks_m,
    )


def simulate(setup: Setup, added: Sequence[Fault] = ()) -> Iterator[Tick]:
    """Every epoch from the start up to, but not at, `duration_s`.

    `added` may grow meanwhile, by Silent, Tunnel, Jammed, Displaced, GeoLost and Spoofed.
    """
    setup = replace(setup, faults=tuple(with_satellite_named(f, setup) for f in setup.faults))
    run, epoch = Run(setup), 0
    false_skies: dict[Spoofed, Iterator[Tick]] = {}
    while epoch / setup.rate_hz < setup.duration_s:
        faults = [*setup.faults, *added]
        spoofers = [fault for fault in faults if isinstance(fault, Spoofed)]
        run.follow([*faults, *(spoofer.jamming() for spoofer in spoofers)])
        coming = range(epoch, epoch + BATCH_EPOCHS)
        for tick in run.ticks([k for k in coming if k / setup.rate_hz < setup.duration_s]):
            spoofer = next((each for each in spoofers if each.holds(tick.elapsed_s)), None)
            if spoofer:
                if spoofer not in false_skies:
                    false_skies[spoofer] = simulate(_false_setup(setup, spoofer, tick.truth))
                false = next(false_skies[spoofer])
                yield replace(tick, streams=false.streams, false_truth=false.truth)
            else:
                yield tick
            epoch += 1
            if len(setup.faults) + len(added) != len(faults):
                break
