"""Cycle slips: since when each carrier has been unbroken. Every later step asks here.

A carrier's arc ends when

    the receiver says so        its lock time has fallen, or is shorter than the interval
    its tracking changes        the receiver has switched codes, or settled the half cycle
    its two bands part          |change of (first - second band's carrier)| > 45 mm + 5 mm/s * dt

These tests need no orbit, position or filter. The last cannot say which band has slipped, so it
ends the second's arc. A slip that passes them is an outlier in each fit of the carriers' changes.

A storm parts the bands too. So their parting is also summed, as the ionosphere's measured change.
"""

from tribar.core.arrays import Array, column, floats, np, row_sums, take, total
from tribar.core.compat import Record
from tribar.core.decode.records import MAX_LOCK_S
from tribar.core.decode.table import Columns, Table
from tribar.core.fixed.units import SECOND

MIN_SLIP_M = 0.045  # the smallest slip is half a cycle, 95 mm
_BANDS_DRIFT_MPS = 0.005  # of the ionosphere
_TICK_S = 0.001  # of a lock time


class Arcs(Record):
    """`since_s` is the GPS time at which each arc began, and now for a signal without a carrier.

    So a carrier is unbroken since an earlier epoch if `since_s` is not later than that. The rest
    is each receiver's last epoch.

    In a second band's column, `ionosphere_m` is that sum as a delay on L1. If two satellites or
    more have parted in this epoch, `parted_m` has the change of each, in its first band's column.
    """

    columns: Columns
    since_s: Array
    has_carrier: Array
    tags_ns: list[int]
    lock_s: Array
    tracking: Array
    carrier_m: Array
    ionosphere_m: Array
    parted_m: "Array | None"


def shortest_lock_s(interval_ns: int) -> float:
    """That a carrier can state if it has been unbroken for this interval."""
    return max(_TICK_S / 2, min(interval_ns / SECOND, MAX_LOCK_S) - _TICK_S)


def find_slips(before: "Arcs | None", table: Table) -> Arcs:
    columns, now_s = table.columns, table.time_ns / SECOND
    has_carrier = floats(table.carrier_m != 0)
    earlier_ns = before.tags_ns if before else [0] * len(table.keys)
    tags_ns = [table.tags_ns.get(k, tag_ns) for k, tag_ns in enumerate(earlier_ns)]
    since_s, had_carrier, lock_s, tracking, carrier_m, ionosphere_m = [
        columns.carried(each, before.columns)
        for each in (
            before.since_s, before.has_carrier, before.lock_s, before.tracking, before.carrier_m,
            before.ionosphere_m,
        )
    ] if before else [has_carrier * 0.0] * 6  # fmt: skip

    intervals_ns = [new_ns - old_ns for new_ns, old_ns in zip(tags_ns, earlier_ns)]
    least_s = np.maximum(lock_s, column([shortest_lock_s(each) for each in intervals_ns]))
    is_held = has_carrier * had_carrier * ((table.lock_s >= least_s) & (table.tracking == tracking))
    parted_m = None
    if columns.has_second_bands:
        change_m = table.carrier_m - carrier_m
        limit_m = column([MIN_SLIP_M + _BANDS_DRIFT_MPS * ns / SECOND for ns in intervals_ns])
        is_pair = is_held * take(is_held, columns.first_band, 1)
        apart_m = (take(change_m, columns.first_band, 1) - change_m) * is_pair
        step_m, parted = apart_m * columns.per_parting, abs(apart_m) > limit_m
        ionosphere_m = ionosphere_m + step_m
        if total(parted):
            is_held = is_held - is_held * parted
            steps_m = columns.in_first_bands(abs(step_m) * parted)
            parted_m = steps_m * column(row_sums(floats(steps_m > 0.0)) > 1.0)

    return Arcs(
        columns=columns,
        since_s=table.or_earlier(is_held * since_s + (1 - is_held) * now_s, since_s),
        has_carrier=table.or_earlier(has_carrier, had_carrier),
        tags_ns=tags_ns,
        lock_s=table.or_earlier(table.lock_s, lock_s),
        tracking=table.or_earlier(table.tracking, tracking),
        carrier_m=table.or_earlier(table.carrier_m, carrier_m),
        ionosphere_m=ionosphere_m,
        parted_m=parted_m,
    )
