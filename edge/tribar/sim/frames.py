"""The subframes and SBAS blocks that come in between two epochs, as RXM-SFRBX."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tribar.sim import ubx
from tribar.sim.broadcast import Broadcast
from tribar.sim.faults import Fault, GeoLost
from tribar.sim.lnav import SUBFRAME_S, Navigation
from tribar.sim.orbits import PRNS
from tribar.sim.settings import Setup
from tribar.sim.sky import Sky

# From the first bit leaving the satellite to the receiver's output, as in recordings at 4 Hz.
SUBFRAME_DELAY_S = 6.08
BLOCK_DELAY_S = 1.27


class Frame(NamedTuple):
    prn: int
    sent_s: float  # its first bit, counted from the run's start
    packet: bytes


class Frames:
    def __init__(self, setup: Setup, sky: Sky) -> None:
        self._start_s = setup.gps_tow_s
        self._navigation = Navigation(sky.constellation, setup.gps_week)
        self.follow(setup.faults)
        self._next_subframe_s = SUBFRAME_S * math.ceil(
            (self._start_s - SUBFRAME_DELAY_S) / SUBFRAME_S
        )
        self._next_block_s = math.ceil(self._start_s - BLOCK_DELAY_S)
        self._blocks = {
            geo.prn: Broadcast(setup, geo, sky, self._next_block_s).blocks() for geo in setup.geos
        }

    def follow(self, faults: Sequence[Fault]) -> None:
        self._losses = [fault for fault in faults if isinstance(fault, GeoLost)]

    def until(self, elapsed_s: float, tracked: list[int]) -> list[Frame]:
        """All since the last call, from the GEOs and the GPS satellites with these indices."""
        time_s = self._start_s + elapsed_s
        return [*self._subframes(time_s, tracked), *self._sbas_blocks(time_s)]

    def _subframes(self, time_s: float, tracked: list[int]) -> Iterator[Frame]:
        while (sent_s := self._next_subframe_s) + SUBFRAME_DELAY_S < time_s:
            self._next_subframe_s += SUBFRAME_S
            for index in tracked:
                packet = ubx.subframe(PRNS[index], self._navigation.words(index, sent_s))
                yield Frame(PRNS[index], sent_s - self._start_s, packet)

    def _sbas_blocks(self, time_s: float) -> Iterator[Frame]:
        while self._next_block_s + BLOCK_DELAY_S < time_s:
            sent_s = self._next_block_s - self._start_s
            self._next_block_s += 1
            for prn, blocks in self._blocks.items():
                block = next(blocks)
                # A block is lost with the epoch that it follows.
                if not any(
                    loss.prn in (None, prn) and loss.holds(sent_s + 1) for loss in self._losses
                ):
                    yield Frame(prn, sent_s, ubx.sbas_block(prn, block))
