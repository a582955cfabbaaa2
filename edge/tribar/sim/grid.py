"""The ionospheric grid points of DO-229, and those that a provider needs around a place."""

import math
from typing import NamedTuple

from tribar.sim import earth

# At 5 degrees of elevation a pierce point is 14 degrees away; its cell's far corner adds the rest.
REACH_DEG = 23
POLAR_REACH_DEG = 26  # the cells beyond latitude 75 are twice as tall


class GridPoint(NamedTuple):
    number: int  # within its band, from 1
    lat_deg: int
    lon_deg: int
    distance_deg: float  # from the grid's centre


def meridian(lon_deg: int) -> list[int]:
    lats_deg = list(range(-55, 56, 5))
    if lon_deg % 10 == 0:
        lats_deg += [-75, -65, 65, 75]
    if lon_deg in (-180, -90, 0, 90):
        lats_deg.append(85)
    if lon_deg in (-140, -50, 40, 130):
        lats_deg.append(-85)
    return sorted(lats_deg)


def band_points(band: int) -> list[tuple[int, int]]:
    """Latitudes and longitudes, in the order of the band's mask."""
    if band <= 8:
        west_deg = -180 + 40 * band
        return [(lat, lon) for lon in range(west_deg, west_deg + 40, 5) for lat in meridian(lon)]
    sign, first_at_85_deg = (1, -180) if band == 9 else (-1, -170)
    rows = (
        (60, -180, 5),
        (65, -180, 10),
        (70, -180, 10),
        (75, -180, 10),
        (85, first_at_85_deg, 30),
    )
    return [(sign * lat, lon) for lat, first, step in rows for lon in range(first, 180, step)]


def grid_around(lat_deg: float, lon_deg: float) -> dict[int, list[GridPoint]]:
    """The mask of each band in use. Beyond latitude 55 it takes the polar bands' points."""
    centre = earth.up_at(lat_deg, lon_deg)
    grid: dict[int, list[GridPoint]] = {}
    for band in range(11):
        points = band_points(band)
        cosines = earth.up_at(*zip(*points, strict=True)) @ centre
        for number, ((lat, lon), cosine) in enumerate(zip(points, cosines, strict=True), 1):
            distance_deg = math.degrees(math.acos(max(-1, min(1, cosine))))
            reach_deg = POLAR_REACH_DEG if abs(lat) >= 75 else REACH_DEG
            if distance_deg <= reach_deg and (band > 8 or abs(lat) <= 55):
                grid.setdefault(band, []).append(GridPoint(number, lat, lon, distance_deg))
    return grid
