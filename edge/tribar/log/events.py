"""What has changed between two fixes, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tribar.core.fix import FAULT, Fix


@dataclass(frozen=True)
class Event:
    kind: str
    message: str
    receiver: int | None = None


def swapped_message(fix: Fix, names: Sequence[str]) -> str:
    as_set, as_measured = (names[k] for k in fix.swapped)
    return f"{as_set} and {as_measured} are swapped: {as_measured} has the middle antenna."


def changes(before: Fix | None, fix: Fix, names: Sequence[str]) -> Iterator[Event]:
    if before is None or before.mode != fix.mode:
        yield Event("mode", f"{fix.mode}: {fix.reason}" if fix.reason else fix.mode)
    if (fix.geometry == FAULT) != (before is not None and before.geometry == FAULT):
        yield Event("geometry", fix.geometry)
    was_excluded = before.excluded if before else ()
    for k, name in enumerate(names):
        if k in fix.excluded and k not in was_excluded:
            yield Event("excluded", f"{name}: disagrees with the other receivers", k)
        elif k in was_excluded and k not in fix.excluded:
            yield Event("readmitted", f"{name}: agrees with the other receivers again", k)
