"""A receiver's own fix, standing in where its raw measurements give none or a far worse one.

The receiver has filtered it already, and its errors last for minutes, so our filter smooths for a
few seconds only, along the receiver's velocity. Without that velocity the fix passes unchanged:
positions alone cannot tell noise from a turn.
"""

from tribar.core import kalman
from tribar.core.compat import Record
from tribar.core.decode.records import OwnFix
from tribar.core.fix import RECEIVER
from tribar.core.fixed.units import METRE, SECOND
from tribar.core.fixed.vectors import (
    ZERO,
    Estimate,
    Symmetric,
    Vector,
    add,
    horizontal_length,
    matrix_add,
    matrix_scale,
    scale,
    subtract,
)
from tribar.core.geodesy import Place
from tribar.core.position.solution import Solution

_SMOOTHING_NS = 2 * SECOND
_MAX_INTERVAL_NS = 2 * SECOND
# Receivers flatter themselves, so no stated accuracy counts as better than this.
_MIN_ACROSS_UM, _MIN_UP_UM = METRE // 2, METRE
_UNKNOWN_UM = 2_000 * METRE
_UNKNOWN_CLIMB_UM2 = (30 * METRE) ** 2
# Of the variances, and for the same reason. They differ so that the mode does not flicker.
_LEAVING_FACTOR, _RETURN_FACTOR = 9, 5
_USEFUL_LEVEL_UM = 40 * METRE  # the alert limit of an approach with vertical guidance


def prefers_own_fix(raw: Solution, fix: OwnFix, did_prefer: bool) -> bool:
    """Whether a raw solution without a useful bound is so much weaker than the own fix."""
    own, error, levels = _covariance(fix), raw.error, raw.levels()
    if levels and levels.horizontal_um <= _USEFUL_LEVEL_UM:
        return False
    factor = _RETURN_FACTOR if did_prefer else _LEAVING_FACTOR
    # What spoils the codes spoils the own fix too, though its stated accuracy does not show it.
    return error[0] + error[3] > factor * raw.misfit * (own[0] + own[3])


class OwnTrack(Record):
    """A receiver's last own fix, its position, the filter's estimate and the solution from them."""

    fix: OwnFix
    position_um: Vector
    filtered: Estimate
    solution: Solution


def own_track(
    fix: OwnFix, position_um: Vector, raw: Solution, before: "OwnTrack | None", is_filtered: bool
) -> OwnTrack:
    """Its solution takes the place of `raw`."""
    place, error = raw.place, _covariance(fix)
    interval_ns = raw.time_ns - before.solution.time_ns if before else 0
    if before and (
        not 0 < fix.time_ns - before.fix.time_ns <= _MAX_INTERVAL_NS
        or fix.has_height != before.fix.has_height
    ):
        before = None
    velocity_um_s = _velocity_um_s(fix, position_um, place, before)
    step_um = scale(velocity_um_s or ZERO, raw.time_ns - fix.time_ns, SECOND)
    east, north, up = add(place.offset_of(position_um), step_um)
    filtered = own = Estimate((east, north, up if fix.has_height else 0), error)
    motion = None
    if before:
        start_um = place.offset_of(before.solution.place.point_at(before.filtered.offset_um))
        process_noise = matrix_scale(error, interval_ns**2, _SMOOTHING_NS**2)
        if fix.velocity_um_s and before.fix.velocity_um_s and velocity_um_s:
            twice_um_s = add(before.solution.velocity_um_s or velocity_um_s, velocity_um_s)
            climb_um2 = _UNKNOWN_CLIMB_UM2 if fix.velocity_um_s[2] is None else 0
            stated = Estimate(
                scale(twice_um_s, interval_ns, 2 * SECOND),
                matrix_add(process_noise, (0, 0, 0, 0, 0, climb_um2)),
            )
            predicted = kalman.predicted(Estimate(start_um, before.filtered.covariance), stated)
            filtered = _clamped(kalman.updated(predicted, own), own, fix)
        # The filtered path itself, so that the second filter adds no lag of its own.
        motion = Estimate(subtract(filtered.offset_um, start_um), process_noise)
    solution = Solution(
        time_ns=raw.time_ns,
        place=place,
        mode=RECEIVER,
        estimate=filtered if is_filtered else own,
        unfiltered=own,
        error=error,
        velocity_um_s=velocity_um_s,
        motion=motion,
        interval_ns=interval_ns,
        has_height=fix.has_height,
        satellites=fix.satellites,
    )
    return OwnTrack(fix=fix, position_um=position_um, filtered=filtered, solution=solution)


def _velocity_um_s(
    fix: OwnFix, position_um: Vector, place: Place, before: "OwnTrack | None"
) -> "Vector | None":
    """What the receiver does not state comes from its last two positions."""
    east, north, up = fix.velocity_um_s or (None, None, None)
    if before:
        step_um = place.to_enu(subtract(position_um, before.position_um))
        mean_um_s = scale(step_um, SECOND, fix.time_ns - before.fix.time_ns)
        up = mean_um_s[2] if up is None else up
        if east is None:
            east, north = mean_um_s[:2]
    if not fix.has_height:
        up = 0
    return None if east is None or north is None or up is None else (east, north, up)


def _covariance(fix: OwnFix) -> Symmetric:
    across_um = min(_UNKNOWN_UM, max(_MIN_ACROSS_UM, fix.across_sigma_um))
    up_um = _UNKNOWN_UM if fix.up_sigma_um is None else fix.up_sigma_um
    up_um = min(_UNKNOWN_UM, max(_MIN_UP_UM, up_um))
    return across_um**2, 0, 0, across_um**2, 0, up_um**2


def _clamped(filtered: Estimate, own: Estimate, fix: OwnFix) -> Estimate:
    """Never further from the fix than its stated accuracy: a stated velocity can be wrong too."""
    east, north, up = apart_um = subtract(filtered.offset_um, own.offset_um)
    across_um, up_um = max(0, fix.across_sigma_um), max(0, fix.up_sigma_um or 0)
    if horizontal_length(apart_um) > across_um:
        east, north, _ = scale(apart_um, across_um, horizontal_length(apart_um))
    apart_um = east, north, max(-up_um, min(up, up_um))
    return Estimate(add(own.offset_um, apart_um), filtered.covariance)
