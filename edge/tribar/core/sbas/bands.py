"""Where each numbered point of the eleven ionospheric bands lies: (latitude, longitude)."""

BAND_COUNT = 11


def band_points(band: int) -> list[tuple[int, int]]:
    if band < 9:
        west = -180 + 40 * band
        return [(lat, lon) for lon in range(west, west + 40, 5) for lat in _meridian(lon)]
    sign = 1 if band == 9 else -1
    points = [(sign * 60, lon) for lon in range(-180, 180, 5)]
    points += [(sign * lat, lon) for lat in (65, 70, 75) for lon in range(-180, 180, 10)]
    return points + [(sign * 85, lon) for lon in range(-180 if band == 9 else -170, 180, 30)]


def _meridian(lon: int) -> list[int]:
    latitudes = list(range(-55, 60, 5))
    if lon % 10 == 0:
        latitudes = [-75, -65] + latitudes + [65, 75]
    if lon % 90 == 0:
        latitudes.append(85)
    if lon % 90 == 40:
        latitudes.insert(0, -85)
    return latitudes
