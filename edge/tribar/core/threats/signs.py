"""The signs that compare the sky with what it was. Each has a memory of the sky that was believed.

Their time is `now_ns`, which runs on steadily when GPS time jumps.
"""

from tribar.core.debounce import Debounce
from tribar.core.fix import CheckedPlace, Fix
from tribar.core.fixed.units import SECOND
from tribar.core.fixed.vectors import ZERO, Vector, add, length, scale, subtract
from tribar.core.geodesy import Place
from tribar.core.integrity.spp import FASTEST_UM_S, SHARPEST_UM_S2
from tribar.core.navigation.ephemeris import Ephemeris
from tribar.core.navigation.store import agree
from tribar.core.signals import BEIDOU, GALILEO, GPS, SYSTEM_OF

# Jamming: the strongest signals against their median of the last two minutes.
_DROP_DB, _RECOVERED_DB, _DROP_NS = 10, 6, 2 * SECOND
_USUAL_SECONDS, _MIN_SECONDS = 120, 10
# A system is there with this many strong signals, and gone with a third of its usual number.
_STRONG_DBHZ, _ENOUGH, _VANISHED_NS = 30, 4, 5 * SECOND
_GLOBAL_SYSTEMS = GPS.name, GALILEO.name, BEIDOU.name
_STARTING_NS = 90 * SECOND  # from its first system until a receiver has found the others
_MIN_CONFLICTS = 4
TIME_JUMP_NS = 900 * SECOND
_JUST_LOST_NS = 60 * SECOND


class Weakening:
    """All receivers' signals have dropped together. A lasting drop never becomes the usual."""

    def __init__(self) -> None:
        self._usual: dict[int, list[int]] = {}
        self._alarm = Debounce(_DROP_NS, 0)

    def update(self, fix: Fix, now_ns: int, is_warned: bool, may_learn: bool) -> bool:
        """`is_warned`: a receiver says that it is jammed, so that a smaller drop will do."""
        now_dbhz = {k: each.cn0_dbhz for k, each in enumerate(fix.receivers) if each.cn0_dbhz}
        if not now_dbhz or max(each.tracked for each in fix.receivers) < _ENOUGH:  # as in a garage
            return self._alarm.update(None, now_ns)
        earlier = [(self._usual.setdefault(k, []), dbhz) for k, dbhz in now_dbhz.items()]
        drops_db = [sorted(u)[len(u) // 2] - dbhz for u, dbhz in earlier if len(u) >= _MIN_SECONDS]
        limit_db = _RECOVERED_DB if is_warned or self._alarm.is_raised else _DROP_DB
        is_weak = min(drops_db or [0]) > limit_db
        for usual, dbhz in earlier if may_learn and not is_weak else ():
            usual[:] = usual[1 - _USUAL_SECONDS :] + [dbhz]
        return self._alarm.update(is_weak, now_ns)


def strong_satellites(fix: Fix) -> dict[str, list[int]]:
    """By system. A satellite whose strength is not stated counts too."""
    found: dict[str, list[int]] = {}
    for each in fix.satellites:
        if (each.cn0_dbhz or _STRONG_DBHZ) >= _STRONG_DBHZ:
            found.setdefault(SYSTEM_OF[each.prn].name, []).append(each.prn)
    return found


class Vanishing:
    """A system has gone while another is as strong as ever. A spoofer jams what it does not fake.

    `gained_ns` is when a system first came that the believed sky has never had.
    """

    def __init__(self) -> None:
        self.gained_ns: int | None = None
        self._usual: dict[str, int] = {}  # the number of strong satellites, by system
        self._had: set[str] = set()
        self._first_ns = 0
        self._alarm = Debounce(_VANISHED_NS, _VANISHED_NS)

    def update(self, strong: dict[str, list[int]], now_ns: int, may_learn: bool) -> bool:
        usual = self._usual
        counts = {name: len(strong.get(name, ())) for name in _GLOBAL_SYSTEMS}
        there = [name for name in counts if counts[name] >= _ENOUGH]
        self._first_ns = self._first_ns if self._had else now_ns
        if now_ns - self._first_ns > _STARTING_NS and any(name not in self._had for name in there):
            self.gained_ns = now_ns
        is_gone = any(max(3 * counts[name], _ENOUGH) <= usual[name] for name in usual)
        is_kept = any(counts[name] >= usual.get(name, 0) - 1 for name in there)
        if may_learn and not is_gone:  # it follows a rise at once, and falls by one a minute
            fall = now_ns // SECOND % 60 == 0
            usual.update({name: max(counts[name], usual.get(name, 0) - fall) for name in counts})
            self._had.update(there)
        return self._alarm.update(None if is_gone and not is_kept else is_gone, now_ns)


class Contradiction:
    """Many of one system's satellites now send ephemerides that contradict the believed ones."""

    def __init__(self) -> None:
        self._believed: dict[int, Ephemeris] = {}
        self._unproven: dict[int, Ephemeris] = {}
        self._conflicts: set[int] = set()
        self._is_raised = False

    def hear(self, ephemeris: Ephemeris) -> None:
        old = self._believed.get(ephemeris.prn)
        if not ephemeris.plausible():
            return
        if old and old.elements != ephemeris.elements and agree(old, ephemeris) is False:
            self._conflicts.add(ephemeris.prn)
        else:
            self._conflicts.discard(ephemeris.prn)
            self._unproven[ephemeris.prn] = ephemeris

    def update(self, strong: dict[str, list[int]], time_ns: int, may_learn: bool) -> bool:
        if may_learn:
            self._believed.update(self._unproven)
            self._unproven = {}
        conflicts = {prn for prn in self._conflicts if self._believed[prn].holds_at(time_ns)}
        shares = [(len(conflicts.intersection(prns)), len(prns)) for prns in strong.values()]
        is_many = any(count >= _MIN_CONFLICTS and 3 * count > of for count, of in shares)
        # It stands while the satellites in conflict are hidden, as by a jammer.
        is_hidden = len(conflicts) - sum([count for count, _ in shares]) >= _MIN_CONFLICTS
        self._is_raised = is_many or (self._is_raised and is_hidden)
        return self._is_raised

    def forget_heard(self) -> None:
        self._unproven, self._conflicts = {}, set()


class Jump:
    """The position has moved further than a vehicle can, or the time while the signals were lost.

        miss = position - (last position + last velocity * dt)       reach = 10 m/s^2 * dt^2 / 2

    It stands until the jump is undone, or a second one leads back toward the believed place. Time
    that jumps between two positions is taken for the joint of two recordings.
    """

    def __init__(self) -> None:
        self._last: tuple[Fix, CheckedPlace] | None = None
        self._last_ns = 0
        self._believed_um: Vector = ZERO
        self._away_um: Vector | None = None
        self._away_ns = 0

    def update(self, fix: Fix, now_ns: int, step_ns: int, was_lost: bool) -> bool:
        """`was_lost`: the epoch before, which was `step_ns` earlier, had no position."""
        if abs(step_ns) > TIME_JUMP_NS:
            is_sudden = was_lost and self._last and now_ns - self._last_ns < _JUST_LOST_NS
            away_ns = self._away_ns + step_ns if self._away_ns or is_sudden else 0
            self._away_ns = away_ns if abs(away_ns) > TIME_JUMP_NS else 0
            self._last = self._away_um = None
        if fix.checked:
            if self._last:
                self._compare(self._last[0], self._last[1], fix, fix.checked)
            self._last, self._last_ns = (fix, fix.checked), now_ns
        return bool(self._away_um or self._away_ns)

    def _compare(self, last: Fix, start: CheckedPlace, fix: Fix, end: CheckedPlace) -> None:
        start_um, end_um = start.position_um, end.position_um
        miss_um, dt_ns = subtract(end_um, start_um), abs(fix.time_ns - last.time_ns)
        if length(miss_um) < start.margin_um + end.margin_um:
            return
        place, reach_um = Place(start_um), FASTEST_UM_S * dt_ns // SECOND
        if last.velocity_um_s:
            miss_um = subtract(miss_um, place.to_ecef(scale(last.velocity_um_s, dt_ns, SECOND)))
            reach_um = min(reach_um, SHARPEST_UM_S2 * dt_ns * dt_ns // (2 * SECOND * SECOND))
        east, north, up = place.to_enu(miss_um)
        missed_um = length((east, north, up if last.has_height and fix.has_height else 0))
        is_jump = missed_um > reach_um + start.margin_um + end.margin_um
        if self._away_um:
            is_undone = 2 * length(add(self._away_um, miss_um)) < length(self._away_um)
            was_um, is_um = [length(subtract(um, self._believed_um)) for um in (start_um, end_um)]
            if is_undone or (is_jump and is_um < was_um):
                self._away_um = None
            elif is_jump:
                self._away_um = add(self._away_um, miss_um)
        elif is_jump:
            self._believed_um, self._away_um = start_um, miss_um
