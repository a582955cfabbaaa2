"""Tells a file's format by its content."""

import re
from enum import Enum
from pathlib import Path

from tribar.core.decode.frames import RXM_RAW, RXM_RAWX, SYNC, Framer
from tribar.errors import TribarError
from tribar.formats.sbas_files import looks_like_sbas
from tribar.formats.text import encoding_of, read_pieces

_HEAD_BYTES = 65_536
_UBX_SEARCH_BYTES = 16_000_000
_PACKED = {b"PK\x03\x04": "a zip archive", b"\x1f\x9d": "a .Z archive", b"BZh": "a bzip2 archive"}
_NMEA = re.compile(rb"\$[A-Z]{5},.*\*[0-9A-F]{2}")


class Kind(Enum):
    UBX = "a UBX stream"
    OBSERVATIONS = "a RINEX observation file"
    NAVIGATION = "a RINEX navigation file"
    SBAS = "an EMS or .sbs file"
    LOG = "an SQLite log"


def identify(path: Path) -> Kind:
    head, lines = _beginning(path)
    if head.startswith(b"SQLite format 3\0"):
        return Kind.LOG
    for magic, name in _PACKED.items():
        if head.startswith(magic):
            raise TribarError(f"{path}: {name}. Unpack it first")
    if "CRINEX VERS" in lines[0]:
        raise TribarError(f"{path}: Hatanaka-compressed RINEX. Unpack it with crx2rnx first")
    for line in lines:
        if "RINEX VERSION / TYPE" in line:
            return _rinex_kind(path, line)
    if is_sbas_text(path):
        return Kind.SBAS
    if _has_raw_measurements(path):
        return Kind.UBX
    if _NMEA.search(head) or head.count(SYNC) > 8:
        raise TribarError(f"{path}: a receiver's log, but without UBX RXM-RAWX or RXM-RAW messages")
    raise TribarError(f"{path}: not UBX, RINEX, EMS, .sbs or a Tribar log")


def is_sbas_text(path: Path) -> bool:
    return any(map(looks_like_sbas, _beginning(path)[1]))


def _beginning(path: Path) -> tuple[bytes, list[str]]:
    """The first bytes, and the first lines that are not blank."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise TribarError(f"{path}: a pipe or device. Save its data to a file first")
    head = next(read_pieces(path, _HEAD_BYTES), b"")
    text = head.decode(encoding_of(head), errors="replace").replace("\xa0", " ")
    lines = [line for line in text.splitlines() if line.strip()]
    if not lines:
        raise TribarError(f"{path}: the file is empty")
    return head, lines[:20]


def _rinex_kind(path: Path, line: str) -> Kind:
    kind = {"O": Kind.OBSERVATIONS, "N": Kind.NAVIGATION}.get(line[20:21].upper())
    if kind is None:
        raise TribarError(f"{path}: a RINEX file, but of neither observations nor GPS navigation")
    return kind


def _has_raw_measurements(path: Path) -> bool:
    framer = Framer()
    pieces = read_pieces(path, _HEAD_BYTES)
    for _, piece in zip(range(_UBX_SEARCH_BYTES // _HEAD_BYTES), pieces, strict=False):
        if any(message in (RXM_RAW, RXM_RAWX) for message, _ in framer.feed(piece)):
            return True
    return False
