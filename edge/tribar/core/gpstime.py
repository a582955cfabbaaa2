"""GPS time and the calendar."""

from tribar.core.fixed.units import DAY, SECOND

# Days after 1980-01-06 on which GPS time drew one more second ahead of UTC.
_LEAP_DAYS = (
    542, 907, 1272, 2003, 2917, 3648, 4013, 4560, 4925,
    5290, 5839, 6386, 6935, 9492, 10588, 11865, 12960, 13510,
)  # fmt: skip


def nearest_instant(phase_ns: int, period_ns: int, near_ns: int) -> int:
    """The instant with this time of day or week that lies nearest to another."""
    half_ns = period_ns // 2
    return near_ns + (phase_ns - near_ns + half_ns) % period_ns - half_ns


def known_leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC, for when no receiver tells."""
    count = len(_LEAP_DAYS)
    while count and time_ns < _LEAP_DAYS[count - 1] * DAY + count * SECOND:
        count -= 1
    return count


def day_of_year(time_ns: int) -> int:
    """1 on 1 January. Every fourth year is a leap year until 2100."""
    day = (time_ns // DAY + 5) % 1461
    return day + 1 if day < 366 else (day - 366) % 365 + 1
