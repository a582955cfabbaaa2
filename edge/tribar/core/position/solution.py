"""Each receiver's position at one epoch, and whether it may stand.

A position with two spare satellites checks itself, and so does one that continues a track that had
them. Any other is cross-checked: against the other receivers that do have spare satellites, the
receiver's own fix, the heights at which vehicles are found, and how far one can have got since the
last checked position. One contradiction by six sigma refuses it.
"""

from tribar.core.compat import Record
from tribar.core.fix import GPS, SBAS_OPEN
from tribar.core.fixed.elementary import isqrt
from tribar.core.fixed.units import METRE, ONE, SECOND
from tribar.core.fixed.vectors import (
    Estimate,
    Symmetric,
    Vector,
    chi_square,
    diagonal,
    matrix_add,
    matrix_scale,
    subtract,
)
from tribar.core.geodesy import Place
from tribar.core.integrity.levels import ProtectionLevels
from tribar.core.integrity.raim import CHECKING_REDUNDANCY, UNKNOWNS
from tribar.core.integrity.spp import FASTEST_UM_S, Snapshot
from tribar.core.kalman import POSITION
from tribar.core.position.filter import Track

_SIGMAS = 6
_LOWEST_UM, _HIGHEST_ROAD_UM, _HIGHEST_FLIGHT_UM = -600 * METRE, 6000 * METRE, 20_000 * METRE
_TRACK_ERROR_UM = 100 * METRE
_BOUND_OVER_TYPICAL = 4  # of a snapshot's variance
_NONE: set[int] = set()


class Solution(Record):
    """Offsets are from `place`. Without an `estimate` it has no position.

    `unfiltered` is from this epoch alone. `error` is the covariance of the whole error, with the
    part that the antennas share, and times `misfit`. `motion` is the displacement in the last
    `interval_ns`.
    """

    time_ns: int
    place: Place
    mode: str = GPS
    estimate: "Estimate | None" = None
    unfiltered: "Estimate | None" = None
    snapshot: "Snapshot | None" = None
    error: Symmetric = (0, 0, 0, 0, 0, 0)
    velocity_um_s: "Vector | None" = None
    motion: "Estimate | None" = None
    interval_ns: int = 0
    misfit: float = 1
    has_height: bool = True
    is_checked: bool = True
    is_refused: bool = False
    satellites: int = 0
    used: set[int] = _NONE
    rejected: set[int] = _NONE

    def levels(self) -> "ProtectionLevels | None":
        return self.snapshot.levels if self.snapshot else None


def snapshot_solution(track: Track, snapshot: "Snapshot | None") -> Solution:
    """For the stage `snapshot`, in which the filter gives nothing but the velocity."""
    if snapshot is None:
        return Solution(time_ns=track.time_ns, place=track.place, is_checked=False)
    estimate = _seen_from(track.place, snapshot)
    return Solution(
        time_ns=track.time_ns,
        place=track.place,
        mode=snapshot.mode,
        estimate=estimate,
        unfiltered=estimate,
        snapshot=snapshot,
        error=matrix_scale(estimate.covariance, 1, _BOUND_OVER_TYPICAL),
        velocity_um_s=track.velocity_um_s,
        is_checked=_has_spares(snapshot),
        satellites=len(snapshot.used),
        used=snapshot.used,
        rejected=snapshot.rejected,
    )


def filtered_solution(
    track: Track, snapshot: "Snapshot | None", shared: Symmetric, before: "Solution | None"
) -> Solution:
    """`shared` is the covariance that the range biases leave.

    Codes that fit worse than their variances say make the error that much larger.
    """
    if not track.has_position():
        return Solution(time_ns=track.time_ns, place=track.place, is_checked=False)
    place, estimate = track.place, track.kalman.estimate(POSITION)
    unfiltered = _seen_from(place, snapshot) if snapshot else None
    is_doubted = snapshot and track.is_checked and not _has_spares(snapshot)
    if unfiltered and is_doubted and _contradict(unfiltered, estimate):
        snapshot = unfiltered = None
    motion, interval_ns, error = None, 0, matrix_add(estimate.covariance, shared)
    if before and before.estimate and track.reckoned:
        start_um = place.offset_of(before.place.point_at(before.estimate.offset_um))
        motion = Estimate(subtract(track.reckoned.offset_um, start_um), track.reckoned.covariance)
        interval_ns = track.time_ns - before.time_ns
    return Solution(
        time_ns=track.time_ns,
        place=place,
        mode=snapshot.mode if snapshot else GPS,
        estimate=estimate,
        unfiltered=unfiltered,
        snapshot=snapshot,
        error=matrix_scale(error, int(100 * track.misfit), 100) if track.misfit > 1 else error,
        misfit=max(1, track.misfit),
        velocity_um_s=track.velocity_um_s,
        motion=motion,
        interval_ns=interval_ns,
        is_checked=track.is_checked,
        satellites=len(track.used),
        used=track.used,
        rejected=track.rejected,
    )


def cross_checked(
    solution: Solution,
    others: list[Solution],
    last_checked: "tuple[int, Vector] | None",
    airborne: bool,
    snapshot_only: bool,
) -> Solution:
    """One that does not check itself. `others` do, or are own fixes."""
    place, snapshot = solution.place, solution.snapshot
    if solution.estimate is None:
        return solution
    checks = [Estimate(each.estimate.offset_um, each.error) for each in others if each.estimate]
    if last_checked:
        elapsed_ns = solution.time_ns - last_checked[0]
        radius_um = _TRACK_ERROR_UM + FASTEST_UM_S * elapsed_ns // SECOND
        checks.append(
            Estimate(place.offset_of(last_checked[1]), diagonal((radius_um // _SIGMAS) ** 2))
        )
    found = Estimate(solution.estimate.offset_um, solution.error)
    height_um = Place(place.point_at(found.offset_um)).height_um
    highest_um = _HIGHEST_FLIGHT_UM if airborne else _HIGHEST_ROAD_UM
    if not _LOWEST_UM < height_um < highest_um or any(_contradict(found, each) for each in checks):
        return Solution(time_ns=solution.time_ns, place=place, is_checked=False, is_refused=True)
    is_alone = not (others or snapshot_only)
    if is_alone and snapshot and snapshot.levels and len(snapshot.used) == UNKNOWNS:
        # SBAS vouches for the satellites, but not for a reflection or a damaged file.
        return solution._replace(mode=SBAS_OPEN, snapshot=snapshot._replace(levels=None))
    return solution


def accuracy_um(error: Symmetric) -> tuple[int, int]:
    """The horizontal and vertical error that 95 % of fixes stay within. It is no bound.

    That is 2.45 sigma of a circular error, and 1.96 sigma.
    """
    east, _, _, north, _, up = error
    return isqrt(3 * max(0, east + north)), isqrt(196**2 * max(0, up)) // 100


def _seen_from(place: Place, snapshot: Snapshot) -> Estimate:
    if snapshot.place is place:
        return snapshot.estimate
    position_um = snapshot.place.point_at(snapshot.estimate.offset_um)
    return Estimate(place.offset_of(position_um), snapshot.estimate.covariance)


def _has_spares(snapshot: Snapshot) -> bool:
    return len(snapshot.used) >= UNKNOWNS + CHECKING_REDUNDANCY


def _contradict(one: Estimate, other: Estimate) -> bool:
    apart_um = subtract(one.offset_um, other.offset_um)
    return chi_square(apart_um, matrix_add(one.covariance, other.covariance)) > _SIGMAS**2 * ONE
