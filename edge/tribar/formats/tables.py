"""A table that a person has typed or a spreadsheet has saved, and the positions in it."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from tribar.core.fixed.units import METRE
from tribar.core.fixed.vectors import Vector
from tribar.core.geodesy import on_earth
from tribar.errors import TribarError
from tribar.formats.pos_files import geodetic_um
from tribar.formats.text import Lines

# By our name for a column, the others that it may have, without case, signs or spaces.
_ALIASES = {
    "name": "station marker id", "x_m": "x ecefx xecefm", "y_m": "y ecefy yecefm",
    "z_m": "z ecefz zecefm", "lat_deg": "lat latitude latitudedeg",
    "lon_deg": "lon long lng longitude longitudedeg",
    "height_m": "h hm height ellipsoidalheight ellipsoidalheightm",
    "antenna_height_m": "antennaheight", "datum": "frame", "source": "url",
    "gps_week": "week", "gps_tow_s": "tow tows gpstow", "utc": "timeutc utctime",
    "gps_time": "gpst", "time": "timestamp datetime", "quality": "q",
}  # fmt: skip
_COLUMNS = {
    word: name
    for name, words in _ALIASES.items()
    for word in (name.replace("_", ""), *words.split())
}
_ECEF, _GEODETIC = ("x_m", "y_m", "z_m"), ("lat_deg", "lon_deg", "height_m")
_TITLE_LINES = 10  # that may stand above the header
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


class Table:
    """Its rows are dicts of the columns that we know, without spaces around the values."""

    def __init__(self, path: Path) -> None:
        self.lines = Lines(path)
        content = (line for line in self.lines if not line.lstrip().startswith("#"))
        filled = (line for line in content if line.strip(" \t,;"))
        self._position: tuple[str, ...] = ()
        self.columns: list[str] = []
        for header in islice(filled, _TITLE_LINES + 1):
            self._take_header(header, content)
            if self._position:
                break
        if not self.columns:
            raise TribarError(f"{path}: the file is empty")
        if doubled := [name for name in self.columns if name and self.columns.count(name) > 1]:
            raise self.lines.error(f"two columns mean {doubled[0]}")
        if not self._position:
            raise TribarError(
                f"{path}: the header needs x_m, y_m and z_m, or lat_deg, lon_deg and height_m"
                " (above the ellipsoid)"
            )

    def _take_header(self, header: str, content: Iterator[str]) -> None:
        separator = max(",;\t|", key=header.count) if re.search("[,;\t|]", header) else " "
        self._rows = csv.reader(
            chain([header], content), delimiter=separator, skipinitialspace=True
        )
        words = [re.sub("[^a-z0-9]", "", cell.lower()) for cell in self._next_cells() or ()]
        self.columns = [_COLUMNS.get(word, "") for word in words]
        known = set(self.columns)
        self._position = next((names for names in (_ECEF, _GEODETIC) if known >= set(names)), ())

    def __iter__(self) -> Iterator[dict[str, str]]:
        while (cells := self._next_cells()) is not None:
            if any(cells[len(self.columns) :]):
                raise self.lines.error("more values than columns. Is the comma a decimal sign too?")
            if any(cells):
                yield dict.fromkeys(self.columns, "") | dict(zip(self.columns, cells, strict=False))

    def has_position(self, row: dict[str, str]) -> bool:
        return any(row[name] for name in self._position)

    def number(self, row: dict[str, str], name: str) -> float:
        text = row[name].replace("\u2212", "-").replace(" ", "").removesuffix("°")
        if text.count(",") == 1 and "." not in text:
            text = text.replace(",", ".")
        if not (
            _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) and abs(value) < 1e12
        ):
            raise self.lines.error(f"{name} must be a plain number, not {row[name]!r}")
        return value

    def position_um(self, row: dict[str, str]) -> Vector:
        a, b, c = (self.number(row, name) for name in self._position)
        if self._position == _ECEF:
            position_um = round(a * METRE), round(b * METRE), round(c * METRE)
        elif abs(a) <= 90 and abs(b) <= 360:
            position_um = geodetic_um(a, b, c)
        else:
            raise self.lines.error("latitude and longitude must be in degrees")
        if not on_earth(position_um):
            raise self.lines.error("that position is not near the Earth's surface")
        return position_um

    def _next_cells(self) -> list[str] | None:
        try:
            cells = next(self._rows, None)
        except csv.Error as error:
            raise self.lines.error("not a row of a table") from error
        return cells and [cell.strip() for cell in cells]
