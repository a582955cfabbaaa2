"""Sorts the files named on a command line by what they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tribar.errors import TribarError
from tribar.formats.identify import Kind, identify
from tribar.formats.unpacking import plain_name
from tribar.settings.table import MAX_RECEIVERS


@dataclass(frozen=True)
class Inputs:
    """Receivers from rear to front, or one log."""

    receivers: list[tuple[Path, Kind]]
    navigation: list[Path]
    sbas: list[Path]

    @property
    def log(self) -> Path | None:
        return next((path for path, kind in self.receivers if kind is Kind.LOG), None)

    def paths(self) -> list[Path]:
        return [path for path, _ in self.receivers] + self.navigation + self.sbas

    def names(self) -> list[str]:
        """Each file's stem, without spaces, which separate names in a fix."""
        names: list[str] = []
        for number, (path, _) in enumerate(self.receivers, 1):
            stem = Path(plain_name(path.name)).stem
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
    files = [(path, identify(path)) for path in paths]
    for options, expected in ((navigation, Kind.NAVIGATION), (sbas, Kind.SBAS)):
        for path in options:
            if (kind := identify(path)) is not expected:
                raise TribarError(f"{path}: {kind.value}, where {expected.value} is needed")
            files.append((path, kind))
    inputs = Inputs(
        receivers=[file for file in files if file[1] not in (Kind.NAVIGATION, Kind.SBAS)],
        navigation=[path for path, kind in files if kind is Kind.NAVIGATION],
        sbas=[path for path, kind in files if kind is Kind.SBAS],
    )
    if not files:
        raise TribarError("no input files")
    first, first_kind = (inputs.receivers or files)[0]
    if not inputs.receivers:
        raise TribarError(f"{first}: {first_kind.value}; a receiver's observations are needed too")
    if len(inputs.receivers) > limit:
        raise TribarError(f"{len(inputs.receivers)} receivers; the limit is {limit}")
    if inputs.log and len(inputs.receivers) > 1:
        raise TribarError(f"{inputs.log}: a log is replayed alone, without other receivers")
    is_all_rinex = all(kind is Kind.OBSERVATIONS for _, kind in inputs.receivers)
    if is_all_rinex and not (inputs.navigation or has_frames):
        raise TribarError(f"{first}: RINEX observations need a navigation file. Add --nav FILE")
    return inputs
