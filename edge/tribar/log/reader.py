"""Reads back what is needed to solve a log again."""

import json
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tribar.errors import TribarError
from tribar.formats.text import read_pieces
from tribar.log.folder import connect, undo_cut_write
from tribar.log.schema import APPLICATION_ID, FORMAT_VERSION
from tribar.settings.table import SETTINGS, Settings


class LogReader:
    def __init__(self, path: Path) -> None:
        self.path = path
        undo_cut_write(path)
        if not self._value("PRAGMA page_count"):
            raise TribarError(f"{path}: the log ends before anything was recorded")
        if self._value("PRAGMA application_id") != APPLICATION_ID:
            raise TribarError(f"{path}: an SQLite database, but not a Tribar log")
        version = self._value("PRAGMA user_version")
        if version > FORMAT_VERSION:
            raise TribarError(f"{path}: log format {version} needs a newer Tribar")

    def settings(self) -> Settings:
        rows = self._rows("SELECT key, value FROM settings")
        try:
            return {key: json.loads(value) for key, value in rows if key in SETTINGS}
        except (TypeError, ValueError) as error:
            raise TribarError(f"{self.path}: the log's settings are damaged") from error

    def receiver_names(self) -> list[str]:
        names = [str(name) for (name,) in self._rows("SELECT name FROM receivers ORDER BY number")]
        if not names:
            raise TribarError(f"{self.path}: the log ends before anything was recorded")
        return names

    def is_from_files(self) -> bool:
        return bool(self._value("SELECT EXISTS (SELECT 1 FROM files)"))

    def received(self) -> Iterator[tuple[int, bytes | None]]:
        count = len(self.receiver_names())
        for receiver, data in self._rows("SELECT receiver, data FROM received ORDER BY id"):
            if receiver not in range(count) or not isinstance(data, bytes | None):
                raise TribarError(f"{self.path}: the log's received bytes are damaged")
            yield receiver, data

    def file_pieces(self) -> Iterator[tuple[int, bytes]]:
        query = "SELECT CAST(number AS INT), CAST(data AS BLOB) FROM files WHERE data NOT NULL"
        return self._rows(query + " ORDER BY id")

    def copy_pieces(self, piece_bytes: int) -> Iterator[bytes]:
        """The log as one file, with the rows that are still in its WAL."""
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "copy.sqlite"
            with self._connected() as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
            yield from read_pieces(copy, piece_bytes)

    def _value(self, query: str) -> Any:
        return next(self._rows(query))[0]

    def _rows(self, query: str) -> Iterator[Any]:
        with self._connected() as connection:
            yield from connection.execute(query)

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(connect(self.path, "ro")) as connection:
                yield connection
        except sqlite3.Error as error:
            raise TribarError(f"{self.path}: cannot read the log: {error}") from error
