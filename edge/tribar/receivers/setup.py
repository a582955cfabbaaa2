"""Finds a receiver's baud rate, sets the receiver up, and starts again when its data stop."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle

from tribar.receivers.dialects import (
    VERSION_POLL,
    Legacy,
    Valset,
    Version,
    dialect_of,
    read_version,
)
from tribar.receivers.line import ANSWER_S, ANY_MESSAGE, NAVIGATION, Line, NoAnswerError

RAW_DATA = "raw measurements"

_BAUD_RATES = (9600, 38_400, 115_200, 230_400, 57_600, 19_200, 4800, 460_800, 921_600)
_SILENCE_S = 5.0
_ASK_AGAIN_S = 30.0
_SWITCH_S = 0.3  # for a command to leave at 4800 baud, and the receiver to follow it
_ANY_BYTE = re.compile(rb".", re.DOTALL)


@dataclass(frozen=True)
class Wishes:
    baud: int
    rate_hz: int
    airborne: bool
    listen_only: bool


@dataclass(frozen=True)
class Outcome:
    """No `model`: it was not asked, or does not answer. `refused` says what, in words."""

    baud: int
    model: str | None = None
    refused: tuple[str, ...] = ()


def keep_set_up(line: Line, wishes: Wishes, tell: Callable[[Outcome | None], None]) -> None:
    """Runs until the line raises. It tells None while it searches."""
    while True:
        if wishes.listen_only:
            _search_by_ear(line, wishes.baud)
            tell(Outcome(line.baud))
            while line.hears(ANY_MESSAGE, _SILENCE_S):
                pass
        elif version := _search(line, wishes.baud):
            with suppress(NoAnswerError):
                tell(_set_up(line, version, wishes))
                while line.hears(NAVIGATION, _SILENCE_S):
                    pass
        else:
            tell(Outcome(line.baud))
            _listen_until_it_answers(line)
        tell(None)


def _rates(line: Line, wanted: int) -> "cycle[int]":
    return cycle(dict.fromkeys((line.baud, wanted, *_BAUD_RATES)))


def _search_by_ear(line: Line, wanted: int) -> None:
    for baud in _rates(line, wanted):
        line.baud = baud
        while not line.hears(_ANY_BYTE, ANSWER_S):
            pass
        if line.listen(2 * ANSWER_S, lambda: line.has_heard(ANY_MESSAGE)):
            return


def _search(line: Line, wanted: int) -> Version | None:
    """Leaves the line at the receiver's rate. None: it talks, but does not answer."""
    for baud in _rates(line, wanted):
        line.baud = baud
        if version := _version(line):
            return version
        if line.has_heard(ANY_MESSAGE):
            break
    if line.baud == wanted:
        return _version(line)
    # On a full link the answer may have been dropped, so make room without waiting for one.
    return _change_baud(line, wanted, Legacy.baud_command(wanted) + Valset.baud_command(wanted))


def _version(line: Line) -> Version | None:
    frame = line.ask(VERSION_POLL)
    return read_version(frame) if frame else None


def _change_baud(line: Line, baud: int, command: bytes) -> Version | None:
    """The change swallows its acknowledgement. If nothing answers after it, the line goes back."""
    before = line.baud
    line.send(command)
    line.listen(_SWITCH_S)
    line.baud = baud
    version = _version(line) or _version(line)
    if version is None:
        line.baud = before
    return version


def _set_up(line: Line, version: Version, wishes: Wishes) -> Outcome:
    dialect = dialect_of(version, line)
    if line.baud != wishes.baud:
        _change_baud(line, wishes.baud, dialect.baud_command(wishes.baud))
    # A link that stays slow could not carry more.
    rate_hz = wishes.rate_hz if line.baud >= wishes.baud else 1
    has_own_fix = dialect.output("NAV-PVT")
    has_raw = dialect.output("RXM-RAWX")
    has_frames = has_raw and dialect.output("RXM-SFRBX")
    if isinstance(dialect, Legacy):
        has_own_fix = has_own_fix or dialect.output("NAV-SOL")
        if not has_raw:
            has_raw = dialect.output("RXM-RAW")
            has_frames = has_raw and dialect.output("RXM-SFRB")
    accepted = {
        f"{wishes.baud} baud": line.baud == wishes.baud,
        RAW_DATA: has_raw,
        "navigation frames": has_frames or not has_raw,
        "to give its own fix": has_own_fix,
        "to stop NMEA": not has_own_fix or dialect.silence_nmea(),
        f"{rate_hz} Hz": dialect.interval(1000 // rate_hz),
        "the dynamic model": dialect.dynamics(wishes.airborne),
        "SBAS": dialect.signals(has_frames),
    }
    return Outcome(line.baud, version.model, tuple(what for what in accepted if not accepted[what]))


def _listen_until_it_answers(line: Line) -> None:
    asked_s = time.monotonic()
    while line.hears(ANY_MESSAGE, _SILENCE_S):
        if time.monotonic() - asked_s > _ASK_AGAIN_S:
            if _version(line):
                return
            asked_s = time.monotonic()
