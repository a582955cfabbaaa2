"""What tells a log from its copies, and from other devices' logs of the same number."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tribar.errors import TribarError
from tribar.log.folder import logs_in, size_bytes
from tribar.log.reader import LogReader

_TELLING_BYTES = 1 << 20


@dataclass(frozen=True)
class Entry:
    """`rows` is None for a log too damaged to open, which is copied all the same."""

    path: Path
    copy_name: str
    rows: int | None
    size_bytes: int

    def is_held_by(self, copy: Path) -> bool:
        return holds(copy, self.rows, self.size_bytes)


def catalogue(folder: Path) -> list[Entry]:
    """The oldest first, without those that are empty."""
    entries = []
    for log in logs_in(folder):
        with suppress(FileNotFoundError):  # just deleted
            if size_bytes(log):
                entries.append(entry_of(log))
    return entries


def entry_of(log: Path) -> Entry:
    try:
        reader = LogReader(log)
        identity, rows = reader.identity(), reader.row_count()
    except TribarError:
        with log.open("rb") as file:
            identity, rows = hashlib.sha256(file.read(_TELLING_BYTES)).hexdigest()[:8], None
    return Entry(log, f"{log.stem}-{identity}.sqlite", rows, size_bytes(log))


def holds(copy: Path, rows: int | None, size: int) -> bool:
    """Whether the copy has all of a log with this many rows or, if it is damaged, bytes."""
    if not copy.is_file():
        return False
    if rows is None:
        return size_bytes(copy) == size
    with suppress(TribarError):
        return LogReader(copy).row_count() >= rows
    return False
