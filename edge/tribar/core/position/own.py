"""A receiver's own fix, standing in where its raw measurements give no snapshot.

The receiver has filtered it already, and its errors last for minutes, so our filter smooths for a
few seconds only, along the receiver's velocity. Without that velocity the fix passes unchanged:
positions alone cannot tell noise from a turn.
"""

from tribar.core.decode.records import OwnFix
from tribar.core.fix import RECEIVER
from tribar.core.fixed.units import METRE, SECOND
from tribar.core.fixed.vectors import (
    ZERO,
    Symmetric,
    Vector,
    add,
    horizontal_length,
    matrix_add,
    matrix_scale,
    scale,
    subtract,
)
from tribar.core.position.kalman import Estimate
from tribar.core.position.reading import Reading
from tribar.core.position.snapshot import Snapshot

_SMOOTHING_NS = 2 * SECOND
_MAX_INTERVAL_NS = 2 * SECOND
# Receivers flatter themselves, so no stated accuracy counts as better than this.
_MIN_ACROSS_UM, _MIN_UP_UM = METRE // 2, METRE
_UNKNOWN_UM = 2_000 * METRE
_UNKNOWN_CLIMB_UM2 = (30 * METRE) ** 2


class OwnSnapshot(Snapshot):
    def __init__(self, fix: OwnFix, offset_um: Vector) -> None:
        self.mode = RECEIVER
        self.geo_prns = []
        self.used, self.rejected = set(), set()
        self.levels = None
        self.satellites = fix.satellites
        self.has_height = fix.has_height
        across_um = min(_UNKNOWN_UM, max(_MIN_ACROSS_UM, fix.across_sigma_um))
        up_um = _UNKNOWN_UM if fix.up_sigma_um is None else fix.up_sigma_um
        up_um = min(_UNKNOWN_UM, max(_MIN_UP_UM, up_um))
        self.estimate = Estimate(offset_um, (across_um**2, 0, 0, across_um**2, 0, up_um**2))


class OwnReading(Reading):
    """Takes the place of `raw`, which has no snapshot. `filtered` is the Kalman filter's result."""

    def __init__(
        self, fix: OwnFix, position_um: Vector, raw: Reading, before: "OwnReading | None"
    ) -> None:
        self.raw = raw
        self.time_ns, self.place = raw.time_ns, raw.place
        self.codes, self.signals = raw.codes, {}
        self.interval_ns = raw.time_ns - before.time_ns if before else 0
        self.fix, self.position_um = fix, position_um
        if before and (
            not 0 < fix.time_ns - before.fix.time_ns <= _MAX_INTERVAL_NS
            or fix.has_height != before.fix.has_height
        ):
            before = None
        self.velocity_um_s = self._velocity_um_s(before)
        step_um = scale(self.velocity_um_s or ZERO, self.time_ns - fix.time_ns, SECOND)
        east, north, up = add(self.place.offset_of(position_um), step_um)
        self.snapshot = snapshot = OwnSnapshot(fix, (east, north, up if fix.has_height else 0))
        self.filtered: Estimate = snapshot.estimate
        self.motion = None
        if before:
            start_um = self.place.offset_of(before.place.point_at(before.filtered.offset_um))
            wander = matrix_scale(
                snapshot.estimate.covariance, self.interval_ns**2, _SMOOTHING_NS**2
            )
            if stated := self._stated_motion(before, wander):
                predicted = Estimate(start_um, before.filtered.covariance).moved(stated)
                self.filtered = _leashed(
                    predicted.joined(snapshot.estimate), snapshot.estimate, fix
                )
            # The filtered path itself, so that the second filter adds no lag of its own.
            self.motion = Estimate(subtract(self.filtered.offset_um, start_um), wander)

    def _velocity_um_s(self, before: "OwnReading | None") -> "Vector | None":
        """What the receiver does not state comes from its last two positions."""
        east, north, up = self.fix.velocity_um_s or (None, None, None)
        if before:
            step_um = self.place.to_enu(subtract(self.position_um, before.position_um))
            mean_um_s = scale(step_um, SECOND, self.fix.time_ns - before.fix.time_ns)
            up = mean_um_s[2] if up is None else up
            if east is None:
                east, north = mean_um_s[:2]
        if not self.fix.has_height:
            up = 0
        return None if east is None or north is None or up is None else (east, north, up)

    def _stated_motion(self, before: "OwnReading", wander: Symmetric) -> "Estimate | None":
        stated = self.fix.velocity_um_s
        if not (stated and before.fix.velocity_um_s and self.velocity_um_s):
            return None
        twice_um_s = add(before.velocity_um_s or self.velocity_um_s, self.velocity_um_s)
        climb_um2 = _UNKNOWN_CLIMB_UM2 if stated[2] is None else 0
        return Estimate(
            scale(twice_um_s, self.interval_ns, 2 * SECOND),
            matrix_add(wander, (0, 0, 0, 0, 0, climb_um2)),
        )


def _leashed(filtered: Estimate, own: Estimate, fix: OwnFix) -> Estimate:
    """Never further from the fix than its stated accuracy: a stated velocity can be wrong too."""
    east, north, up = stray_um = subtract(filtered.offset_um, own.offset_um)
    across_um, up_um = max(0, fix.across_sigma_um), max(0, fix.up_sigma_um or 0)
    if horizontal_length(stray_um) > across_um:
        east, north, _ = scale(stray_um, across_um, horizontal_length(stray_um))
    stray_um = east, north, max(-up_um, min(up, up_um))
    return Estimate(add(own.offset_um, stray_um), filtered.covariance)
