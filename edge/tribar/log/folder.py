"""The folder of logs: their numbers, the free-space floor, and who is copying them."""

import fcntl
import logging
import os
import re
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tribar.errors import TribarError, cause
from tribar.log.schema import APPLICATION_ID

_logger = logging.getLogger(__name__)

_turn = threading.Lock()

MEGABYTE = 1_000_000
_NAME = re.compile(r"tribar-(\d+)\.sqlite.*")
_COMPANIONS = ("-wal", "-shm", "-journal", ".copied")


def claim_next_log(folder: Path) -> Path:
    """Logs are numbered, since the device may not know the date when it starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        number = max(map(_number, folder.iterdir()), default=0)
        while True:
            number += 1
            path = folder / f"tribar-{number:06}.sqlite"
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                return path
    except OSError as error:
        raise TribarError(f"{folder}: cannot hold logs: {cause(error)}") from error


def free_bytes(folder: Path) -> int:
    """Also for a folder that is yet to be made."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def is_being_copied(folder: Path) -> bool:
    """Whoever copies logs holds a shared lock on the folder, which ends with that process."""
    try:
        with _locked(folder):
            return False
    except OSError as error:
        return isinstance(error, BlockingIOError)


def close_earlier_logs(current: Path) -> None:
    """Folds each WAL that a power cut left into its log, so that one file holds everything.

    What does not read as a log is left exactly as it is.
    """
    for log in sorted({p.with_suffix(".sqlite") for p in current.parent.glob("tribar-*.sqlite-*")}):
        if log != current:
            with suppress(OSError, sqlite3.Error), _locked(log.parent):
                undo_cut_write(log)
                if _pragma(log, "ro", "application_id") == APPLICATION_ID:
                    _pragma(log, "rw", "journal_mode = DELETE")


def connect(log: Path, mode: str, patience_s: float = 5.0) -> sqlite3.Connection:
    """In mode "ro" or "rw". Neither makes a file that is not there."""
    return sqlite3.connect(f"{log.absolute().as_uri()}?mode={mode}", uri=True, timeout=patience_s)


def undo_cut_write(log: Path) -> None:
    """A cut while a log was being made or closed leaves a journal, which only a writer can undo."""
    if log.with_name(log.name + "-journal").exists():
        with suppress(sqlite3.Error):
            _pragma(log, "rw", "page_count")


def keep_floor(folder: Path, floor_mb: int, policy: str, current: Path | None) -> None:
    """Deletes what the policy allows, oldest first, and raises if that is not enough."""
    try:
        if free_bytes(folder) >= floor_mb * MEGABYTE:
            return
        if policy != "stop" and not is_being_copied(folder):
            # The newest stays, so that its number is never given again.
            for log in sorted(filter(_number, folder.glob("*.sqlite")), key=_number)[:-1]:
                if log != current and (policy == "delete-oldest" or _is_copied(log)):
                    _delete(log)
                    if free_bytes(folder) >= floor_mb * MEGABYTE:
                        return
    except OSError as error:
        raise TribarError(f"{folder}: cannot make room: {cause(error)}") from error
    raise TribarError(f"{folder}: under {floor_mb} MB free. Copy the logs off and delete them")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Raises if another process has the lock. Our own threads wait for each other."""
    with _turn:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)


def _pragma(log: Path, mode: str, text: str) -> object:
    with closing(connect(log, mode, patience_s=0)) as connection:
        return connection.execute(f"PRAGMA {text}").fetchone()[0]


def _number(path: Path) -> int:
    match = _NAME.fullmatch(path.name)
    return int(match[1]) if match else 0


def _is_copied(log: Path) -> bool:
    """The mark holds the bytes that were copied, so one made while the log grew does not count."""
    wal = log.with_name(log.name + "-wal")
    size = log.stat().st_size + (wal.stat().st_size if wal.exists() else 0)
    with suppress(OSError, ValueError):
        return int(log.with_name(log.name + ".copied").read_text()) == size
    return False


def _delete(log: Path) -> None:
    for ending in ("", *_COMPANIONS):
        log.with_name(log.name + ending).unlink(missing_ok=True)
    _logger.warning("Deleted %s to make room", log)
