"""Where a mark was set: the nearest fix, carried to the mark's instant by its velocity.

With fixes a second apart and an acceleration a, that adds an error of at most a (0.5 s)^2 / 2:
0.25 m in a bend at 2 m/s^2. The protection levels do not cover it.
"""

import math
from collections.abc import Iterable

from tribar.core.fix import NONE
from tribar.core.fixed.units import MILLISECOND
from tribar.core.gpstime import known_leap_seconds
from tribar.formats.fields import FIX_FIELDS, FixRow, gps_seconds, is_usable, time_fields

REACH_S = 1.0
_SAME_INSTANT_S = 0.1
# WGS 84.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137, 6.69438e-3


def mark_at(time_s: float | None, fixes: Iterable[FixRow]) -> FixRow:
    """A fix for that GPS time, from those around it. Where the place is unknown, its mode is none.

    `time_s` is None for a mark that was set before the receivers knew the time.
    """
    unplaced = {**dict.fromkeys(FIX_FIELDS), "mode": NONE}
    if time_s is None:
        return unplaced
    time_ns = round(1000 * time_s) * MILLISECOND
    time = time_fields(time_ns, known_leap_seconds(time_ns))
    fix = min(fixes, key=lambda fix: abs(time_s - gps_seconds(fix)), default=None)
    if fix and is_usable(fix):
        step_s = round(time_s - gps_seconds(fix), 3)
        if abs(step_s) <= (_SAME_INSTANT_S if fix["speed_mps"] is None else REACH_S):
            return {**fix, **time, **_carried(fix, step_s)}
    return {**unplaced, **time}


def _carried(fix: FixRow, step_s: float) -> dict[str, float]:
    moved = {}
    if fix["height_m"] is not None:
        moved["height_m"] = round(fix["height_m"] + (fix["climb_mps"] or 0) * step_s, 4)
    if fix["course_deg"] is not None and fix["speed_mps"]:
        latitude, course = math.radians(fix["lat_deg"]), math.radians(fix["course_deg"])
        # The ellipsoid's radii of curvature, across the meridian and along it.
        squared = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        across_m = _EQUATOR_M / math.sqrt(squared)
        along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / squared
        way_m = fix["speed_mps"] * step_s
        north_deg = math.degrees(way_m * math.cos(course) / along_m)
        east_deg = math.degrees(way_m * math.sin(course) / (across_m * math.cos(latitude)))
        moved["lat_deg"] = round(max(-90, min(fix["lat_deg"] + north_deg, 90)), 9)
        moved["lon_deg"] = round(math.remainder(fix["lon_deg"] + east_deg, 360), 9)
    return moved


class Marks:
    """Places a trip's marks from its fixes, of which it keeps only those near one."""

    def __init__(self, times_s: Iterable[float | None]) -> None:
        self._times_s = list(times_s)
        # By each whole GPS second that may hold a fix within reach of a mark.
        self.near: dict[int, list[FixRow]] = {
            second: [] for time_s in self._times_s for second in _seconds_around(time_s)
        }

    def take(self, fix: FixRow) -> None:
        self.near.get(int(gps_seconds(fix)), []).append(fix)

    def rows(self) -> list[FixRow]:
        return [
            mark_at(time_s, (fix for each in _seconds_around(time_s) for fix in self.near[each]))
            for time_s in self._times_s
        ]


def _seconds_around(time_s: float | None) -> range:
    return range(0) if time_s is None else range(int(time_s - REACH_S), int(time_s + REACH_S) + 1)
