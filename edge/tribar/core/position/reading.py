"""All that one epoch of one receiver tells. Nothing is changed, so a reading can be taken again."""

from tribar.core.config import Config
from tribar.core.decode.records import Epoch
from tribar.core.fixed.units import SECOND
from tribar.core.fixed.vectors import ZERO, Vector, scale
from tribar.core.geodesy import Place
from tribar.core.position import motion, noise
from tribar.core.position.kalman import Estimate
from tribar.core.position.least_squares import Fit
from tribar.core.position.signals import Signal, doppler_velocity, signals_at_instant, usable
from tribar.core.position.smoothing import MAX_GAP_NS, Arc
from tribar.core.position.snapshot import Code, solve_snapshot
from tribar.core.sky.view import Sky


class Reading:
    """`before` is the receiver's last reading, and `before_um` where its antenna was then."""

    def __init__(
        self,
        epoch: Epoch,
        sky: Sky,
        config: Config,
        before: "Reading | None",
        before_um: "Vector | None",
    ) -> None:
        self.time_ns: int = sky.time_ns
        self.place: Place = sky.place
        self.interval_ns: int = sky.time_ns - before.time_ns if before else 0
        if self.interval_ns > MAX_GAP_NS:
            before = None
        strengths = usable(epoch, sky, config.min_cn0_dbhz)
        self.doppler: Fit | None = doppler_velocity(epoch, sky, strengths)
        self.velocity_um_s: Vector | None = self.doppler.offset if self.doppler else None
        guess_um_s = self.velocity_um_s or (before and before.velocity_um_s) or ZERO
        self.signals: dict[int, Signal] = signals_at_instant(epoch, sky, strengths, guess_um_s)

        self.motion: Estimate | None = None
        slipped: set[int] = set()
        if before and before_um:
            self.motion, slipped = self._motion(before, before_um)
        self.arcs: dict[int, Arc] = self._arcs(before, slipped, config.smoothing_ns)
        # Sparse epochs leave the smoothing few samples to average.
        self._window_ns = max(0, config.smoothing_ns - self.interval_ns)
        self.codes: dict[int, Code] = self._codes(config)
        self.snapshot = solve_snapshot(self.codes, sky, strict=config.snapshot_only)

    def typical_smoothing_ns(self) -> int:
        ages_ns = sorted([self._smoothed_ns(prn) for prn in self.signals])
        return ages_ns[len(ages_ns) // 2]

    def _smoothed_ns(self, prn: int) -> int:
        return min(self.arcs[prn].age_ns, self._window_ns) if prn in self.arcs else 0

    def _motion(self, before: "Reading", before_um: Vector) -> tuple["Estimate | None", set[int]]:
        displacement, slipped = motion.carrier_motion(
            before.signals,
            before.place.offset_of(before_um),
            self.signals,
            self.place.offset_of(before_um),
            self.interval_ns,
        )
        if displacement:
            if self.velocity_um_s is None:
                self.velocity_um_s = scale(displacement.offset_um, SECOND, self.interval_ns)
        elif self.doppler and before.doppler:
            displacement = motion.doppler_motion(before.doppler, self.doppler, self.interval_ns)
        elif before.velocity_um_s:
            displacement = motion.steady_motion(before.velocity_um_s, self.interval_ns)
        return displacement, slipped

    def _arcs(
        self, before: "Reading | None", slipped: set[int], smoothing_ns: int
    ) -> dict[int, Arc]:
        arcs = {}
        for prn, signal in self.signals.items():
            if signal.carrier_um is None:
                continue
            if (
                before
                and prn in before.arcs
                and before.signals[prn].lock == signal.lock
                and prn not in slipped
            ):
                arc = before.arcs[prn]
                arcs[prn] = arc.extended(signal.difference_um, self.interval_ns, smoothing_ns)
            else:
                arcs[prn] = Arc(signal.difference_um)
        return arcs

    def _codes(self, config: Config) -> dict[int, Code]:
        codes = {}
        for prn, signal in self.signals.items():
            sight, arc = signal.sight, self.arcs.get(prn)
            code_um = signal.code_um + (arc.level_um - signal.difference_um if arc else 0)
            typical_um2, bound_um2 = noise.code_um2(
                sight, signal.strength, self._smoothed_ns(prn), config.airborne
            )
            if config.snapshot_only:
                bound_um2 = sight.airborne_code_um2
            codes[prn] = Code(code_um, signal.code_um, typical_um2, bound_um2)
        return codes
