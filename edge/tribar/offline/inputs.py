"""Sorts the files named on a command line by what they hold."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from tribar.errors import TribarError
from tribar.formats.identify import Kind, identify, text_kind
from tribar.formats.text import decoded, read_pieces
from tribar.formats.unpacking import plain_name
from tribar.offline.series import Recording, joined
from tribar.settings.table import MAX_RECEIVERS

_logger = logging.getLogger(__name__)

MAX_FOLDER_ENTRIES = 10_000
_HEAD_BYTES = 8192


@dataclass(frozen=True)
class Inputs:
    """Receivers from rear to front, or one log."""

    receivers: list[Recording]
    navigation: list[Path]
    sbas: list[Path]
    unjoined: list[Recording]

    @property
    def log(self) -> Path | None:
        return next((each.path for each in self.receivers if each.kind is Kind.LOG), None)

    def paths(self) -> list[Path]:
        return [each.path for each in self.unjoined] + self.navigation + self.sbas

    def for_receivers(self, count: int) -> "Inputs":
        """No series, if settings or a log say that each file is a receiver of its own."""
        return replace(self, receivers=self.unjoined) if count == len(self.unjoined) else self

    def names(self) -> list[str]:
        """Each file's stem, without spaces, which separate names in a fix."""
        names: list[str] = []
        for number, receiver in enumerate(self.receivers, 1):
            stem = Path(plain_name(receiver.path.name)).stem
            name = "".join(c if c.isprintable() and c != " " else "_" for c in stem)
            while name in names:
                name += f"-{number}"
            names.append(name)
        return names


def sort_inputs(
    paths: Sequence[Path],
    navigation: Sequence[Path],
    sbas: Sequence[Path],
    limit: int = MAX_RECEIVERS,
    has_frames: bool = False,
) -> Inputs:
    """`has_frames`: ephemerides will come from elsewhere."""
    files = [Recording(path, identify(path)) for path in paths]
    aids = aids_only(navigation, sbas)
    files += [Recording(path, Kind.NAVIGATION) for path in aids.navigation]
    files += [Recording(path, Kind.SBAS) for path in aids.sbas]
    if not files:
        raise TribarError("no input files")
    recordings = [file for file in files if file.kind not in (Kind.NAVIGATION, Kind.SBAS)]
    inputs = Inputs(
        receivers=joined(recordings),
        navigation=[file.path for file in files if file.kind is Kind.NAVIGATION],
        sbas=[file.path for file in files if file.kind is Kind.SBAS],
        unjoined=recordings,
    )
    first, first_kind, _ = (inputs.receivers or files)[0]
    if not inputs.receivers:
        raise TribarError(f"{first}: {first_kind.value}; a receiver's observations are needed too")
    if len(inputs.receivers) > limit:
        raise TribarError(f"{len(inputs.receivers)} receivers; the limit is {limit}")
    if inputs.log and len(inputs.receivers) > 1:
        raise TribarError(f"{inputs.log}: a log is replayed alone, without other receivers")
    is_all_rinex = all(each.kind is Kind.OBSERVATIONS for each in inputs.receivers)
    if is_all_rinex and not (inputs.navigation or has_frames):
        raise TribarError(f"{first}: RINEX observations need a navigation file. Add --nav FILE")
    return inputs


def aids_only(navigation: Sequence[Path], sbas: Sequence[Path]) -> Inputs:
    return Inputs(
        receivers=[],
        navigation=[path for each in navigation for path in _of_kind(each, Kind.NAVIGATION)],
        sbas=[path for each in sbas for path in _of_kind(each, Kind.SBAS)],
        unjoined=[],
    )


def _of_kind(path: Path, expected: Kind) -> list[Path]:
    """The file, or those of that kind anywhere in the folder."""
    if not path.is_dir():
        if (kind := identify(path)) is not expected:
            raise TribarError(f"{path}: {kind.value}, where {expected.value} is needed")
        return [path]
    entries = sorted(islice(path.rglob("*"), MAX_FOLDER_ENTRIES + 1))
    if len(entries) > MAX_FOLDER_ENTRIES:
        raise TribarError(f"{path}: over {MAX_FOLDER_ENTRIES} files. Name a folder within it")
    found = [entry for entry in entries if entry.is_file() and _holds(entry, expected)]
    if not found:
        raise TribarError(f"{path}: nothing in this folder is {expected.value}")
    return found


def _holds(path: Path, expected: Kind) -> bool:
    """A file that cannot be opened may be the one that was meant, so it gets a warning."""
    try:
        head = next(read_pieces(path, _HEAD_BYTES), b"")
    except TribarError as error:
        _logger.warning("%s; it is left out", error)
        return False
    with suppress(TribarError):
        return text_kind(path, decoded(head).splitlines()) is expected
    return False
