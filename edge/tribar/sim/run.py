"""The loop over epochs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from tribar.sim.constellation import Constellation
from tribar.sim.faults import CodeBias, CycleSlip, Fault
from tribar.sim.frames import Frames
from tribar.sim.motion import Motion, Truth
from tribar.sim.orbits import PRNS
from tribar.sim.receiver import TRACKING_MASK_DEG, Receiver, in_view
from tribar.sim.settings import Setup
from tribar.sim.sky import Sky


@dataclass(frozen=True)
class Tick:
    elapsed_s: float
    truth: Truth
    streams: tuple[bytes, ...]  # what each receiver sent, in the order of the offsets


def satellites_in_view(setup: Setup, elapsed_s: float = 0) -> dict[int, float]:
    """Elevations in degrees by PRN, as seen from the site, the highest first."""
    elevations_deg = Constellation(setup).elevations_deg(setup.gps_tow_s + elapsed_s)
    ranked = sorted(zip(elevations_deg.tolist(), PRNS, strict=True), reverse=True)
    return {prn: elevation for elevation, prn in ranked if elevation > TRACKING_MASK_DEG}


def with_satellite_named(fault: Fault, setup: Setup) -> Fault:
    if isinstance(fault, CodeBias | CycleSlip) and fault.prn is None:
        return replace(fault, prn=next(iter(satellites_in_view(setup, fault.start_s))))
    return fault


def simulate(setup: Setup, added: Sequence[Fault] = ()) -> Iterator[Tick]:
    """Every epoch from the start up to, but not at, `duration_s`.

    `added` may grow meanwhile, by Silent, Tunnel, Jammed, Displaced and GeoLost.
    """
    setup = replace(setup, faults=tuple(with_satellite_named(f, setup) for f in setup.faults))
    motion, sky = Motion(setup), Sky(setup)
    frames = Frames(setup, sky)
    receivers = [Receiver(setup, number) for number in range(len(setup.offsets_m))]
    # Each receiver has two rows in the arrays: just before its sample, and just after.
    rows = [slice(2 * number, 2 * number + 2) for number in range(len(receivers))]

    for epoch in count():
        elapsed_s = epoch / setup.rate_hz
        if elapsed_s >= setup.duration_s:
            return
        if added:
            frames.follow([*setup.faults, *added])
            for receiver in receivers:
                receiver.follow([*setup.faults, *added])
        readings = [receiver.clock.read(elapsed_s) for receiver in receivers]
        each = list(zip(receivers, readings, rows, strict=True))
        instants_s = np.concatenate([reading.instants_s for reading in readings])
        vehicle = motion.poses(instants_s)
        levers_m = [
            receiver.levers_m(elapsed_s, reading, vehicle.body[own], vehicle.up[0])
            for receiver, reading, own in each
        ]
        signals = sky.signals(setup.gps_tow_s + instants_s, vehicle, np.vstack(levers_m))
        tracked = np.flatnonzero(in_view(signals.sin_elevation[0])).tolist()
        incoming = frames.until((epoch + 1) / setup.rate_hz, tracked)
        streams = tuple(
            receiver.send(elapsed_s, reading, signals.rows(own), incoming)
            for receiver, reading, own in each
        )
        yield Tick(elapsed_s, motion.truth(elapsed_s), streams)
