"""Writes a log in whole transactions, so that a power cut leaves a sound file."""

import re
import sqlite3
from contextlib import suppress
from pathlib import Path

import sqlite_utils

from tribar.errors import TribarError, cause
from tribar.log.rows import Row
from tribar.log.schema import APPLICATION_ID, FORMAT_VERSION, TABLES

_NAME = re.compile(r"tribar-(\d+)\.sqlite.*")
_INSERTS = {
    table: f"INSERT INTO {table} ({', '.join(columns)}) VALUES (:{', :'.join(columns)})"
    for table, columns in TABLES.items()
}


def claim_next_log(folder: Path) -> Path:
    """Logs are numbered, since the device may not know the date when it starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        matches = [_NAME.fullmatch(path.name) for path in folder.iterdir()]
        number = max((int(match[1]) for match in matches if match), default=0)
        while True:
            number += 1
            path = folder / f"tribar-{number:06}.sqlite"
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                return path
    except OSError as error:
        raise TribarError(f"{folder}: cannot hold logs: {cause(error)}") from error


class LogWriter:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._connection = sqlite3.connect(path, check_same_thread=False)
            database = sqlite_utils.Database(self._connection)
            database.enable_wal()
            for table, columns in TABLES.items():
                database[table].create({"id": int, **columns}, pk="id")  # type: ignore[union-attr]
            database.executescript(
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
                "PRAGMA synchronous = FULL;"
            )
        except sqlite3.Error as error:
            raise TribarError(f"{path}: cannot write the log: {error}") from error

    def write(self, rows: list[tuple[str, Row]]) -> None:
        """All or none. sqlite-utils would commit table by table, so the inserts are plain SQL."""
        try:
            with self._connection:
                self._connection.execute("BEGIN")
                for table, row in rows:
                    self._connection.execute(_INSERTS[table], row)
        except sqlite3.Error as error:
            raise TribarError(f"{self.path}: cannot write the log: {error}") from error

    def close(self) -> None:
        """Leaves one self-contained file, unless a reader still has it open."""
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA busy_timeout = 200")
            self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()
