"""Opens a log that may be growing, cut short, or on a read-only stick."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

# The second arises where SQLite's complaint quotes bytes that are no text.
DAMAGE = (sqlite3.Error, UnicodeDecodeError)


def companion(log: Path, ending: str) -> Path:
    return log.with_name(log.name + ending)


def is_closed(log: Path) -> bool:
    """Whether the one file holds everything, so that its bytes are a copy."""
    return not any(companion(log, ending).exists() for ending in ("-wal", "-journal"))


def connect(log: Path, mode: str, patience_s: float = 5.0) -> sqlite3.Connection:
    """In mode "ro" or "rw". Neither makes a file that is not there."""
    uri = f"{log.absolute().as_uri()}?mode={mode}"
    has_helper = any(companion(log, ending).exists() for ending in ("-shm", "-journal"))
    if mode == "rw" or has_helper or os.access(log.parent, os.W_OK):
        return sqlite3.connect(uri, uri=True, timeout=patience_s)
    # A WAL's index cannot be made here, and no writer has made one. These modes need none.
    has_wal = companion(log, "-wal").exists()
    connection = sqlite3.connect(uri + ("&vfs=unix-none" if has_wal else "&immutable=1"), uri=True)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def undo_cut_write(log: Path) -> None:
    """A cut while a log was being made or closed leaves a journal, which only a writer can undo."""
    if companion(log, "-journal").exists():
        with suppress(*DAMAGE):
            pragma(log, "rw", "page_count")


def pragma(log: Path, mode: str, text: str) -> object:
    with closing(connect(log, mode, patience_s=0)) as connection:
        return connection.execute(f"PRAGMA {text}").fetchone()[0]
