"""Which logs have been sent whole.

That is kept apart from a log's mark as copied, which lets a full card delete it. A download needs
no PIN, and nothing says that the phone has kept the file.
"""

from contextlib import suppress
from pathlib import Path

from tribar.log.connection import is_closed


def version_of(log: Path) -> str:
    """Of a closed log, it changes whenever the bytes do."""
    found = log.stat()
    return f"{found.st_size:x}-{found.st_mtime_ns:x}"


def download_key(log: Path) -> str | None:
    """None for a growing log, of which no download is whole."""
    return f"{log.name} {version_of(log)}" if is_closed(log) else None


def whole_downloads(folder: Path) -> set[str]:
    with suppress(OSError):
        return set(_list_file(folder).read_text(errors="replace").splitlines())
    return set()


def note_download(log: Path) -> None:
    """A card that does not take the note must not spoil the download."""
    with suppress(OSError):
        if (key := download_key(log)) and key not in whole_downloads(log.parent):
            with _list_file(log.parent).open("a") as file:
                file.write(f"{key}\n")


def _list_file(folder: Path) -> Path:
    return folder / ".downloaded"
