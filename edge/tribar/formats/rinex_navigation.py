"""GPS LNAV ephemerides and the ionosphere model from RINEX 2, 3 and 4 navigation files.

Values go back to the integers that were broadcast, so a file and a receiver give the same orbit.
"""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

from tribar.core.decode.records import GPS_PRNS
from tribar.core.fixed.units import METRE, SECOND, WEEK
from tribar.core.gps.ephemeris import SEMICIRCLE_EXPONENTS, UNIT_EXPONENTS, Ephemeris
from tribar.core.gps.klobuchar import ALPHA_EXPONENTS, BETA_EXPONENTS, Klobuchar
from tribar.core.gps.store import FIT_NS
from tribar.core.gpstime import nearest_instant
from tribar.errors import TribarError
from tribar.formats.calendar import parse_gps_time_ns
from tribar.formats.rinex_header import FIRST_LABEL, Header, read_header
from tribar.formats.text import Lines

_logger = logging.getLogger(__name__)

RECORD = (
    "af0", "af1", "af2",
    "iode", "crs", "delta_n", "m0",
    "cuc", "e", "cus", "sqrt_a",
    "toe", "cic", "omega0", "cis",
    "i0", "crc", "omega", "omega_dot",
    "i_dot", "l2_codes", "week", "l2_p",
    "accuracy", "health", "tgd", "iodc",
)  # fmt: skip
_NUMBER_CHARS = 19
_MAX_MAGNITUDE = 1e10


def read_navigation(path: Path) -> list[tuple[int, Ephemeris | Klobuchar]]:
    """Each with the time from which it holds, in that order."""
    lines = Lines(path)
    header = read_header(lines)
    ephemerides: list[Ephemeris] = []
    models: list[tuple[int, Klobuchar]] = []
    try:
        models += _header_ionosphere(header)
        for item in _records(lines, header.version):
            if isinstance(item, Ephemeris):
                ephemerides.append(item)
            else:
                models.append(item)
    except (EOFError, ValueError) as error:
        if isinstance(error, ValueError) and not lines.cut_short:
            raise lines.error("not a valid RINEX navigation record") from error
        _logger.warning("%s: the last record is cut short, and left out", path)
    if not ephemerides:
        raise TribarError(f"{path}: holds no GPS ephemeris")
    # A file's first model holds from its first ephemeris on.
    start_ns = min(ephemeris.toe_ns for ephemeris in ephemerides) - FIT_NS
    timed: list[tuple[int, Ephemeris | Klobuchar]] = [
        (time_ns if k else start_ns, model) for k, (time_ns, model) in enumerate(models)
    ]
    timed += [(ephemeris.toe_ns - FIT_NS, ephemeris) for ephemeris in ephemerides]
    return sorted(timed, key=lambda pair: pair[0])


def _records(lines: Lines, version: int) -> Iterator[Ephemeris | tuple[int, Klobuchar]]:
    for line in lines:
        words = line.split()
        if FIRST_LABEL in line:  # files that were joined end to end
            version = read_header(lines, line).version
        elif version == 2 and words:
            yield _ephemeris(" " + line, lines, " ")
        elif version == 3 and line.startswith("G"):
            yield _ephemeris(line, lines, "")
        elif words[:1] == [">"] and words[3:4] == ["LNAV"] and words[2].startswith("G"):
            if words[1] == "EPH":
                yield _ephemeris(lines.take(), lines, "")
            elif words[1] == "ION":
                time_ns, values = _record(lines.take(), lines, "", 3)
                yield time_ns, _klobuchar(values[:4], values[4:8])


def _record(first: str, lines: Lines, indent: str, line_count: int) -> tuple[int, list[float]]:
    """`indent` brings RINEX 2's columns to those of RINEX 3."""
    time_ns = parse_gps_time_ns(first[3:23].split())
    values = _numbers(first[23:], 3, _NUMBER_CHARS)
    for _ in range(line_count - 1):
        values += _numbers((indent + lines.take())[4:], 4, _NUMBER_CHARS)
    return time_ns, values


def _ephemeris(first: str, lines: Lines, indent: str) -> Ephemeris:
    prn = int(first[1:3])
    toc_ns, values = _record(first, lines, indent, 7)
    lines.take()  # the time of sending and the fit interval
    value = dict(zip(RECORD, values, strict=True))
    elements = {name: _counts(value[name], power) for name, power in UNIT_EXPONENTS.items()}
    for name, power in SEMICIRCLE_EXPONENTS.items():
        elements[name] = _counts(value[name] / math.pi, power)
    return Ephemeris(
        prn=prn,
        iode=round(value["iode"]),
        toc_ns=toc_ns,
        # Not from the week field, which some files give modulo 1024.
        toe_ns=nearest_instant(round(value["toe"]) * SECOND, WEEK, toc_ns),
        accuracy_um=round(min(2048, max(2, value["accuracy"])) * METRE),
        healthy=value["health"] == 0 and prn in GPS_PRNS,
        elements=elements,
    )


def _header_ionosphere(header: Header) -> list[tuple[int, Klobuchar]]:
    found = {}
    for label, content in header.records:
        if label in ("ION ALPHA", "ION BETA"):
            found[label[4]] = _numbers(content[2:], 4, 12)
        elif label == "IONOSPHERIC CORR" and content[:4] in ("GPSA", "GPSB"):
            found[content[3]] = _numbers(content[5:], 4, 12)
    return [(0, _klobuchar(found["A"], found["B"]))] if len(found) == 2 else []


def _klobuchar(alpha: list[float], beta: list[float]) -> Klobuchar:
    return Klobuchar(
        list(map(_counts, alpha, ALPHA_EXPONENTS)), list(map(_counts, beta, BETA_EXPONENTS))
    )


def _counts(value: float, unit_exponent: int) -> int:
    return round(math.ldexp(value, -unit_exponent))


def _numbers(text: str, count: int, width: int) -> list[float]:
    """Fortran reals. One that does not end at its column's edge is shifted or cut."""
    values = []
    for k in range(count):
        field = text[k * width : (k + 1) * width]
        value = float(field.upper().replace("D", "E")) if field.strip() else 0.0
        if not abs(value) < _MAX_MAGNITUDE or (field.strip() and len(field.rstrip()) < width):
            raise ValueError("not a number of this width")
        values.append(value)
    return values
