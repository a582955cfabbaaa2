"""Reads a log of any format version, as it stood when it was opened.

Tables only grow, so their last ids fix that moment. Rows are then fetched a page at a time, because
one long transaction would keep the service from emptying its WAL.
"""

import errno
import hashlib
import json
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tribar.errors import TribarError
from tribar.formats.fields import FIX_FIELDS, FixRow, is_well_formed
from tribar.formats.text import read_pieces
from tribar.log.connection import DAMAGE, connect, undo_cut_write
from tribar.log.schema import APPLICATION_ID, FORMAT_VERSION, TABLES
from tribar.settings.table import SETTINGS, Settings

Progress = Callable[[float], None]

_PAGE_ROWS = {"files": 4}
_USUAL_PAGE_ROWS = 500
_BACKUP_PAGES = 1024
_MARKED = "(gps_week, gps_tow_s) IN (SELECT gps_week, gps_tow_s FROM events WHERE kind = 'mark')"


def unwatched(_: float) -> None:
    """The progress that nobody looks at."""


class LogReader:
    def __init__(self, path: Path) -> None:
        self.path = path
        undo_cut_write(path)
        if not self._value("PRAGMA page_count"):
            raise TribarError(f"{path}: the log ends before anything was recorded")
        if self._value("PRAGMA application_id") != APPLICATION_ID:
            raise TribarError(f"{path}: an SQLite database, but not a Tribar log")
        self._version = self._value("PRAGMA user_version")
        if self._version > FORMAT_VERSION:
            raise TribarError(f"{path}: log format {self._version} needs a newer Tribar")
        tables = [table for table in TABLES if table != "about"]
        last = ", ".join(f"(SELECT ifnull(max(id), 0) FROM {table})" for table in tables)
        self.counts: dict[str, int] = dict(zip(tables, self._all(f"SELECT {last}")[0], strict=True))
        stored = {row[1] for row in self._all("PRAGMA table_info(fixes)")}
        self._fix_columns = ", ".join(name if name in stored else "NULL" for name in FIX_FIELDS)

    def identity(self) -> str:
        """Eight hex digits that tell this log from all others, and stay while it grows."""
        if self._version > 1:
            source = self._all("SELECT value FROM about WHERE key = 'id'")
        else:  # these have no id, and have stopped growing
            tables = ("received", "fixes", "events")
            source = [self._all(f"SELECT * FROM {t} ORDER BY id DESC LIMIT 9") for t in tables]
        return hashlib.sha256(repr(source).encode()).hexdigest()[:8]

    def row_count(self) -> int:
        return sum(self.counts.values())

    def settings(self) -> Settings:
        rows = self._all("SELECT key, value FROM settings")
        try:
            return {key: json.loads(value) for key, value in rows if key in SETTINGS}
        except (TypeError, ValueError) as error:
            raise TribarError(f"{self.path}: the log's settings are damaged") from error

    def receiver_names(self) -> list[str]:
        names = [str(name) for (name,) in self._all("SELECT name FROM receivers ORDER BY number")]
        if not names:
            raise TribarError(f"{self.path}: the log ends before anything was recorded")
        return names

    def is_from_files(self) -> bool:
        return bool(self.counts["files"])

    def received(self, progress: Progress = unwatched) -> Iterator[tuple[int, bytes | None]]:
        count = len(self.receiver_names())
        for receiver, data in self._paged("received", "receiver, data", progress):
            if receiver not in range(count) or not isinstance(data, bytes | None):
                raise TribarError(f"{self.path}: the log's received bytes are damaged")
            yield receiver, data

    def file_names(self) -> dict[int, str]:
        query = "SELECT CAST(number AS INT), name FROM files GROUP BY 1 ORDER BY 1"
        return {number: str(name) for number, name in self._all(query)}

    def file_pieces(self, progress: Progress = unwatched) -> Iterator[tuple[int, bytes]]:
        rows = self._paged("files", "CAST(number AS INT), CAST(data AS BLOB)", progress)
        return ((number, data) for number, data in rows if data is not None)

    def fixes(self, progress: Progress = unwatched) -> Iterator[FixRow]:
        """Fields that the log's format lacks are unknown."""
        return map(self._fix, self._paged("fixes", self._fix_columns, progress))

    def fixes_at(self, numbers: Iterable[int]) -> list[FixRow]:
        """Counted from 1. The time that this takes does not grow with the log."""
        return self._fixes_where(f"id IN ({', '.join(map(str, numbers))})")

    def marked_fixes(self) -> list[FixRow]:
        """Those at which the button was pressed."""
        has_marks = self._all("SELECT 1 FROM events WHERE kind = 'mark' LIMIT 1")
        return self._fixes_where(_MARKED) if has_marks else []

    def copy_to(self, target: Path, progress: Progress = unwatched) -> None:
        """One file, with every committed row, also those still in the WAL.

        Trouble with the target is an OSError.
        """
        target.write_bytes(b"")
        with self._connected() as source, closing(sqlite3.connect(target)) as copy:
            # Within one transaction, or each commit of the service would start the copy again.
            source.execute("BEGIN")
            source.execute("SELECT count(*) FROM settings").fetchall()
            try:
                copy.execute("PRAGMA journal_mode = OFF")
                copy.execute("PRAGMA locking_mode = EXCLUSIVE")  # FAT may have no shared memory
                source.backup(
                    copy,
                    pages=_BACKUP_PAGES,
                    progress=lambda _, left, n: progress(1 - left / (n or 1)),
                )
                copy.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.OperationalError as error:
                is_full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
                raise OSError(errno.ENOSPC if is_full else errno.EIO, str(error)) from error

    def copy_pieces(self, piece_bytes: int) -> Iterator[bytes]:
        with tempfile.TemporaryDirectory() as folder:
            self.copy_to(Path(folder) / "copy.sqlite")
            yield from read_pieces(Path(folder) / "copy.sqlite", piece_bytes)

    def is_sound(self) -> bool:
        """Reads the whole file."""
        return bool(self._value("PRAGMA quick_check(1)") == "ok")

    def _fixes_where(self, condition: str) -> list[FixRow]:
        query = f"SELECT {self._fix_columns} FROM fixes WHERE id <= ? AND {condition} ORDER BY id"
        return [self._fix(row) for row in self._all(query, self.counts["fixes"])]

    def _fix(self, row: Iterable[Any]) -> FixRow:
        fix = dict(zip(FIX_FIELDS, row, strict=True))
        if not is_well_formed(fix):
            raise TribarError(f"{self.path}: the log's fixes are damaged")
        return fix

    def _paged(self, table: str, columns: str, progress: Progress) -> Iterator[list[Any]]:
        query = f"SELECT id, {columns} FROM {table} WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        done, last = 0, self.counts[table]
        limit = _PAGE_ROWS.get(table, _USUAL_PAGE_ROWS)
        while page := self._all(query, done, last, limit):
            yield from (row[1:] for row in page)
            done = page[-1][0]
            progress(done / last)

    def _value(self, query: str) -> Any:
        return self._all(query)[0][0]

    def _all(self, query: str, *values: int) -> list[Any]:
        with self._connected() as connection:
            return connection.execute(query, values).fetchall()

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(connect(self.path, "ro")) as connection:
                yield connection
        except DAMAGE as error:
            why = error if isinstance(error, sqlite3.Error) else "it is damaged"
            raise TribarError(f"{self.path}: cannot read the log: {why}") from error
