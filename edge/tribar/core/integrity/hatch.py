"""The Hatch filter: a code smoothed by its carrier (DO-229, 2.1.4.1.1).

It is kept as the mean of code minus carrier, a running mean at first and then an exponential one:

    mean += (code - carrier - mean) * dt / min(age + dt, smoothing time)
    smoothed code = carrier + mean

It starts afresh with each arc of the carrier, and when code and carrier part by 10 m. Some
receivers step their clock by a millisecond in the code alone, which moves the mean along.
"""

from tribar.core.arrays import Array, column, nearest_whole, np
from tribar.core.compat import Record
from tribar.core.decode.table import Columns, Table
from tribar.core.fixed.units import LIGHT_UM_S, METRE, SECOND

_MAX_JUMP_UM = 10 * METRE
_CLOCK_STEP_UM = LIGHT_UM_S // 1000
_HALF_STEP_UM = _CLOCK_STEP_UM // 2


def hatch(
    mean_um: int, age_ns: int, difference_um: int, interval_ns: int, smoothing_ns: int
) -> tuple[int, int]:
    """The new mean and age, from one more code minus carrier. In integers, for the SPP."""
    jump_um = (difference_um - mean_um + _HALF_STEP_UM) % _CLOCK_STEP_UM - _HALF_STEP_UM
    if abs(jump_um) > _MAX_JUMP_UM:
        return difference_um, 0
    age_ns += interval_ns
    window_ns = max(interval_ns, min(smoothing_ns, age_ns + interval_ns))
    return difference_um - jump_um * (window_ns - interval_ns) // window_ns, age_ns


class SmoothedCodes(Record):
    """Tables of floats. `correction_m` is what smoothing adds to each code."""

    columns: Columns
    times_s: list[float]
    interval_s: float
    mean_m: Array
    correction_m: Array
    age_s: Array


def smoothed_codes(
    before: "SmoothedCodes | None",
    table: Table,
    has_carrier: Array,
    since_s: Array,
    smoothing_s: float,
    difference_m: "Array | None" = None,
) -> SmoothedCodes:
    """The same for a whole table, whose arcs began at `since_s`.

    `difference_m` is code minus carrier, if that is a combination of the table's signals.
    """
    now_s = table.time_ns / SECOND
    difference_m = table.code_m - table.carrier_m if difference_m is None else difference_m
    last_s, old_m, old_age_s = [0.0] * len(table.keys), difference_m, difference_m * 0.0
    if before:
        last_s = before.times_s
        old_m, old_age_s = [
            table.columns.carried(a, before.columns) for a in (before.mean_m, before.age_s)
        ]
    interval_s = now_s - column(last_s)
    jump_m = difference_m - old_m
    step_m = _CLOCK_STEP_UM / METRE
    jump_m = jump_m - nearest_whole(jump_m / step_m) * step_m
    is_unbroken = has_carrier * (
        (since_s <= column(last_s)) & (abs(jump_m) <= _MAX_JUMP_UM / METRE)
    )
    age_s = (old_age_s + interval_s) * is_unbroken
    window_s = np.maximum(np.minimum(age_s + interval_s, smoothing_s), interval_s)
    correction_m = jump_m * (interval_s / window_s - 1)
    return SmoothedCodes(
        columns=table.columns,
        times_s=[now_s if k in table.tags_ns else time_s for k, time_s in enumerate(last_s)],
        interval_s=now_s - max(last_s),
        mean_m=table.or_earlier(difference_m + correction_m, old_m),
        correction_m=correction_m,
        age_s=table.or_earlier(age_s, old_age_s),
    )
