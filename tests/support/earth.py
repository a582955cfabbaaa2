"""WGS 84 in float64, for judging positions."""

import numpy as np

A_M = 6378137.0
E2 = (2 - 1 / 298.257223563) / 298.257223563


def ecef_m(lat_deg, lon_deg, height_m):
    lat, lon = np.radians([lat_deg, lon_deg])
    normal = A_M / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    axis = (normal + height_m) * np.cos(lat)
    return np.array(
        [axis * np.cos(lon), axis * np.sin(lon), (normal * (1 - E2) + height_m) * np.sin(lat)]
    )


def geodetic(point_m):
    """Latitude and longitude in radians, and height, by plain iteration."""
    x, y, z = point_m
    axis, lift = np.hypot(x, y), 0.0
    for _ in range(8):
        lat = np.arctan2(z + lift, axis)
        normal = A_M / np.sqrt(1 - E2 * np.sin(lat) ** 2)
        lift = normal * E2 * np.sin(lat)
    return lat, np.arctan2(y, x), np.hypot(axis, z + lift) - normal


def enu_axes(point_m):
    lat, lon, _ = geodetic(point_m)
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.array([east, np.cross(up, east), up])


def enu_m(point_m, origin_m):
    return enu_axes(origin_m) @ (np.asarray(point_m) - origin_m)


def position_m(row):
    return ecef_m(*(float(row[key]) for key in ("lat_deg", "lon_deg", "height_m")))


def horizontal(errors):
    return np.hypot(errors[:, 0], errors[:, 1])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
