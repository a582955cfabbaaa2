"""A reference track from an RTKLIB .pos file, NMEA or CSV, in GPS time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from tribar.core.decode.own_nmea import NmeaDecoder
from tribar.core.decode.records import FIXED, FLOAT, OwnFix
from tribar.core.decode.sentences import SentenceFramer
from tribar.core.fixed.units import SECOND, WEEK
from tribar.core.gpstime import MAX_WEEK, from_utc_ns
from tribar.formats.calendar import since_gps_epoch_ns
from tribar.formats.identify import beginning, stream_pieces
from tribar.formats.pos_files import looks_like_pos, read_own_fixes
from tribar.formats.tables import Table

_POSITION_SENTENCE = re.compile(r"\$[A-Z]{2}(GGA|GNS|RMC),")
# In words, or in RTKLIB's numbers.
_QUALITIES = {"fix": FIXED, "fixed": FIXED, "1": FIXED, "float": FLOAT, "2": FLOAT, "6": FLOAT}


def read_reference(path: Path, near_ns: int) -> Iterator[OwnFix]:
    """`near_ns` dates NMEA that has only the time of day."""
    lines = beginning(path)[1]
    if any(map(looks_like_pos, lines)):
        fixes = (epoch.own for epoch in read_own_fixes(path) if epoch.own)
    else:
        is_nmea = any(map(_POSITION_SENTENCE.search, islice(lines, 2000)))
        fixes = (fix for fix in (_from_nmea(path, near_ns) if is_nmea else _from_table(path)))
    return (fix for fix in fixes if fix.position_um)


def _from_nmea(path: Path, near_ns: int) -> Iterator[OwnFix]:
    framer, decoder = SentenceFramer(), NmeaDecoder()
    decoder.near_ns = near_ns
    for piece in stream_pieces(path, 4096):
        for fields in framer.feed(piece):
            yield from decoder.take(fields)
    yield from decoder.flush()


def _from_table(path: Path) -> Iterator[OwnFix]:
    table = Table(path)
    known = set(table.columns)
    if not (known >= {"gps_week", "gps_tow_s"} or known & {"utc", "gps_time", "time"}):
        raise table.lines.error("the header needs gps_week and gps_tow_s, or utc, or gps_time")
    for row in table:
        if table.has_position(row):
            fix = OwnFix(_time_ns(table, row)).placed(table.position_um(row), (0, 0), 0)
            fix.ambiguities = _QUALITIES.get(row.get("quality", "").lower(), "")
            yield fix


def _time_ns(table: Table, row: dict[str, str]) -> int:
    if "gps_week" in row and "gps_tow_s" in row:
        week, tow_s = table.number(row, "gps_week"), table.number(row, "gps_tow_s")
        if not (0 < week < MAX_WEEK and week.is_integer() and 0 <= tow_s <= WEEK / SECOND):
            raise table.lines.error("not a GPS week and second")
        return int(week) * WEEK + round(tow_s * SECOND)
    column = next(name for name in ("utc", "gps_time", "time") if name in row)
    try:
        moment = datetime.fromisoformat(row[column].upper().replace("/", "-"))
        if not (1980 < moment.year < 2100 and ":" in row[column]):
            raise ValueError("not a time")
    except ValueError as error:
        raise table.lines.error(f"{column} must be written as 2026-01-07T10:13:02.0") from error
    if column == "gps_time":
        return since_gps_epoch_ns(moment.replace(tzinfo=None))
    if column == "time" and not moment.tzinfo:
        raise table.lines.error("is this UTC or GPS time? Name the column utc or gps_time")
    in_utc = moment.astimezone(UTC) if moment.tzinfo else moment
    return from_utc_ns(since_gps_epoch_ns(in_utc.replace(tzinfo=None)))
