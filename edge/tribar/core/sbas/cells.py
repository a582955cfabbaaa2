"""Which grid points surround a pierce point, and with what weights (DO-229, A.4.4.10).

Latitude and longitude are degrees as ratios here, so that whole degrees are exact.
"""

from tribar.core.fixed.units import BITS, ONE

try:
    Point = tuple[int, int]
except TypeError:  # MicroPython cannot subscript a type
    Point = tuple  # type: ignore[misc]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Cell:
    """A rectangle of the grid. Its corners run NE, NW, SW, SE."""

    def __init__(self, south: int, west: int, height: int, width: int) -> None:
        self._south, self._west, self._height, self._width = south, west, height, width
        north, east, west = south + height, _wrapped(west + width), _wrapped(west)
        self.corners = [(north, east), (north, west), (south, west), (south, east)]

    def weights(self, lat: int, lon: int, missing: list[Point]) -> "Sequence[int] | None":
        """Of the corners that are left. None if they are too few, or do not contain the point."""
        x = (lon - self._west * ONE) % (360 * ONE) // self._width
        y = (lat - self._south * ONE) // self._height
        if not missing:
            return _bilinear(x, y)
        if len(missing) > 1:
            return None
        weights = (
            (y, ONE - x - y, x),
            (y, ONE - x, x - y),
            (x + y - ONE, ONE - x, ONE - y),
            (x, y - x, ONE - y),
        )[self.corners.index(missing[0])]
        return weights if min(weights) >= 0 else None


class PolarCell:
    """It serves only the point that it was made for, and only with all its corners."""

    def __init__(self, weighted: list[tuple[Point, int]]) -> None:
        self.corners = [point for point, _ in weighted]
        self._weights = [weight for _, weight in weighted]

    def weights(self, lat: int, lon: int, missing: list[Point]) -> "Sequence[int] | None":
        return None if missing else self._weights


def candidate_cells(south: int, west: int, masked: set[Point]) -> list[tuple[Cell, list[Point]]]:
    """The cells to try for a point in this 5 degree square, each with its unmasked corners.

    The small cell comes first, then the 10 degree squares, then their triangles. Up to 75 degrees.
    """
    if -60 <= south < 60:
        small = Cell(south, west, 5, 5)
        large = [
            Cell(south - s, west - w, 10, 10) for s in _growth(south, 5) for w in _growth(west, 0)
        ]
    else:
        small = Cell(south, west - west % 10, 5, 10)
        large = [Cell(south - s, west - west % 10, 10, 10) for s in _growth(south, 5)]
    cells = [(cell, [p for p in cell.corners if p not in masked]) for cell in [small] + large]
    ordered = cells[:1] + [c for c in cells[1:] if not c[1]] + [c for c in cells[1:] if c[1]]
    return [(cell, missing) for cell, missing in ordered if len(missing) <= 1]


def polar_cell(lat: int, lon: int, masked: set[Point]) -> "PolarCell | None":
    """Beyond 75 degrees, where the 85 degree parallel has only four or twelve points."""
    sign = 1 if lat > 0 else -1
    if abs(lat) > 85 * ONE:
        west = _meridian_west_of(lon, 0 if lat > 0 else 40, 90)
        y = (abs(lat) - 85 * ONE) // 10
        x = ((ONE - 2 * y) * ((lon - west * ONE) // 90) >> BITS) + y
        corners = [(sign * 85, _wrapped(west + turn)) for turn in (180, 270, 0, 90)]
        return _if_masked(list(zip(corners, _bilinear(x, y))), masked)
    west = _meridian_west_of(lon, 0, 10)
    north_east, north_west, south_west, south_east = _bilinear(
        (lon - west * ONE) // 10, (abs(lat) - 75 * ONE) // 10
    )
    for spacing in (30, 90):
        outer = _meridian_west_of(lon, 0 if lat > 0 else 40, spacing)
        eastern = (north_west * (west - outer) + north_east * (west + 10 - outer)) // spacing
        weights = [
            ((sign * 85, _wrapped(outer + spacing)), eastern),
            ((sign * 85, _wrapped(outer)), north_east + north_west - eastern),
            ((sign * 75, _wrapped(west)), south_west),
            ((sign * 75, _wrapped(west + 10)), south_east),
        ]
        cell = _if_masked(weights, masked)
        if cell:
            return cell
    return None


def _growth(edge: int, preferred_remainder: int) -> tuple[int, int]:
    """Both ways to grow a side to 10 degrees, first the one onto the lines of a sparse grid."""
    return (0, 5) if edge % 10 == preferred_remainder else (5, 0)


def _bilinear(x: int, y: int) -> tuple[int, int, int, int]:
    both = x * y >> BITS
    return both, y - both, ONE - x - y + both, x - both


def _meridian_west_of(lon: int, origin: int, spacing: int) -> int:
    return ((lon >> BITS) - origin) // spacing * spacing + origin


def _wrapped(lon: int) -> int:
    return (lon + 180) % 360 - 180


def _if_masked(weights: list[tuple[Point, int]], masked: set[Point]) -> "PolarCell | None":
    return PolarCell(weights) if all(point in masked for point, _ in weights) else None
