"""A file of a receiver's own output, UBX, NMEA or RTCM 3, as epochs in order of time."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from tribar.core.decode.nmea import checksum
from tribar.core.decode.records import Epoch
from tribar.core.decode.stream import StreamDecoder
from tribar.errors import TribarError
from tribar.formats.leaps import without_leaps
from tribar.formats.ordering import Dated, ordered_epochs
from tribar.formats.rtcm import RtcmDecoder
from tribar.formats.skipped import Skipped
from tribar.formats.stream_survey import StreamSurvey
from tribar.formats.text import Lines, decoded, encoding_of, read_pieces

PIECE_BYTES = 4096
SEARCH_PIECES = 16_000_000 // PIECE_BYTES

_SURVEY_BYTES = 65_536
_SENTENCE = re.compile(r"\$([A-Z]{5},[ -#%-)+-~]*)(\*)?")
_BARE_SENTENCE = re.compile(r"\$([A-Z]{5},[ -#%-)+-~]*?)\s*$")
_POSITION_TYPES = ("GGA", "GNS", "RMC")


def stream_pieces(path: Path, piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
    """NMEA that was saved as UTF-16 becomes ASCII again, and gets checksums if it has none."""
    head = next(read_pieces(path, _SURVEY_BYTES), b"")
    is_bare = _lacks_checksums(head)
    if is_bare or (encoding_of(head).startswith("utf-16") and _SENTENCE.search(decoded(head))):
        return _text_pieces(Lines(path), is_bare)
    return read_pieces(path, piece_bytes)


def surveyed(path: Path, skipped: Skipped) -> StreamSurvey:
    if _lacks_checksums(next(read_pieces(path, _SURVEY_BYTES), b"")):
        skipped.add("", "NMEA without checksums, so damage to it cannot be seen", "")
    return StreamSurvey(stream_pieces(path, _SURVEY_BYTES), skipped)


def stream_epochs(path: Path, near_ns: int) -> Iterator[Epoch]:
    """`near_ns` dates NMEA that has no date: within 12 hours of its first position."""
    with Skipped(path) as skipped:
        survey = surveyed(path, skipped)
        epochs = _decoded(path, _first_time_ns(path) or near_ns, skipped)
        yield from without_leaps(ordered_epochs(epochs, skipped, survey.may_step_back), skipped)


def rtcm_epochs(path: Path, near_ns: int) -> Iterator[Epoch]:
    """`near_ns` tells the week: it is within three days of the first epoch."""
    with Skipped(path) as skipped:
        survey = surveyed(path, skipped)
        epochs = _decoded_rtcm(path, near_ns, skipped)
        yield from (epoch for *_, epoch in ordered_epochs(epochs, skipped, survey.may_step_back))


def _first_time_ns(path: Path) -> int:
    """For the positions that come before the first date."""
    decoder = StreamDecoder()
    for piece in chain(islice(stream_pieces(path), SEARCH_PIECES), [b""]):
        if epochs := decoder.feed(piece) if piece else decoder.flush():
            return epochs[0].tag_ns
    return 0


def _decoded(path: Path, start_ns: int, skipped: Skipped) -> Iterator[Dated[Epoch]]:
    if not start_ns:
        raise TribarError(
            f"{path}: NMEA without a date. Add --date YYYY-MM-DD."
            " To state it itself, a receiver must send RMC or ZDA"
        )
    decoder, offset = StreamDecoder(), 0
    decoder.nmea.start_ns = start_ns
    for piece in chain(stream_pieces(path), [b""]):
        place, offset = f"near byte {offset}", offset + len(piece)
        for epoch in decoder.feed(piece) if piece else decoder.flush():
            yield epoch.tag_ns, place, epoch
        if late := decoder.late_fixes:
            skipped.add(place, "a fix comes after its successor", "epoch", late)
            decoder.late_fixes = 0
        if repeated := decoder.ubx.measurements.repeated_signals:
            skipped.add(place, "a signal is listed twice in an epoch", "measurement", repeated)
            decoder.ubx.measurements.repeated_signals = 0
    if decoder.ubx.lacks_frames:
        skipped.add("", "has no navigation frames (RXM-SFRBX) of its own", "")


def _decoded_rtcm(path: Path, near_ns: int, skipped: Skipped) -> Iterator[Dated[Epoch]]:
    decoder, offset = RtcmDecoder(), 0
    decoder.near_ns = near_ns
    for piece in chain(read_pieces(path, PIECE_BYTES), [b""]):
        place, offset = f"near byte {offset}", offset + len(piece)
        for epoch in decoder.feed(piece) if piece else decoder.flush():
            yield epoch.tag_ns, place, epoch
        for cause, unit in decoder.faults:
            skipped.add(place, cause, unit)


def _lacks_checksums(head: bytes) -> bool:
    """Old receivers have them on some sentences only. A few without are merely cut short."""
    found = [m for m in _SENTENCE.finditer(decoded(head)) if m[1][2:5] in _POSITION_TYPES]
    return 4 * len([m for m in found[:-1] if not m[2]]) > len(found)


def _text_pieces(lines: Lines, is_bare: bool) -> Iterator[bytes]:
    for line in lines:
        if is_bare and not lines.cut_short and (found := _BARE_SENTENCE.search(line)):
            line = f"{line.rstrip()}*{checksum(found[1].encode()):02X}"
        yield line.encode() + b"\n"
