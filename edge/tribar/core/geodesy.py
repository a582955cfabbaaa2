"""WGS 84: latitude, longitude, height and the local east-north-up frame of a point."""

from tribar.core.fixed.elementary import atan2, isqrt, sin_cos
from tribar.core.fixed.units import BITS, E18, METRE, ONE, mul, ratio
from tribar.core.fixed.vectors import Vector, length

EQUATORIAL_RADIUS_UM = 6_378_137 * METRE
_POLAR_RADIUS_UM = 6_356_752_314_245
_ECCENTRICITY2 = ONE - ratio(_POLAR_RADIUS_UM**2, EQUATORIAL_RADIUS_UM**2)
_FOCUS_UM2 = EQUATORIAL_RADIUS_UM**2 - _POLAR_RADIUS_UM**2
_EQUATORIAL_EVOLUTE_UM = _FOCUS_UM2 // EQUATORIAL_RADIUS_UM
_POLAR_EVOLUTE_UM = _FOCUS_UM2 // _POLAR_RADIUS_UM
EARTH_RATE_E18_RAD_S = 72_921_151_467 * E18 // 10**15
_MIN_RADIUS_UM, MAX_RADIUS_UM = 6_340_000 * METRE, 6_480_000 * METRE


def on_earth(position_um: Vector) -> bool:
    """From below any land to 100 km up."""
    return _MIN_RADIUS_UM < length(position_um) < MAX_RADIUS_UM


def earth_fixed_um(latitude: int, longitude: int, height_um: int) -> Vector:
    (sin_lat, cos_lat), (sin_lon, cos_lon) = sin_cos(latitude), sin_cos(longitude)
    normal_um = ratio(EQUATORIAL_RADIUS_UM, _w(sin_lat))
    axis_um = mul(normal_um + height_um, cos_lat)
    polar_um = normal_um - mul(normal_um, _ECCENTRICITY2) + height_um
    return mul(axis_um, cos_lon), mul(axis_um, sin_lon), mul(polar_um, sin_lat)


def _w(sin_lat: int) -> int:
    """W = sqrt(1 - e^2 sin^2 latitude): the equatorial radius over that of the prime vertical."""
    return isqrt(ONE * ONE - mul(sin_lat * sin_lat, _ECCENTRICITY2))


def _sin_cos_of(opposite: int, adjacent: int) -> tuple[int, int]:
    hypotenuse = isqrt(opposite * opposite + adjacent * adjacent)
    if hypotenuse == 0:
        return 0, ONE
    return ratio(opposite, hypotenuse), ratio(adjacent, hypotenuse)


class Place:
    """An Earth-fixed point with its local frame. Bowring's formula holds to 0.01 mm up to 30 km."""

    def __init__(self, ecef_um: Vector) -> None:
        x, y, z = self.ecef_um = ecef_um
        axis_um = isqrt(x * x + y * y)
        sin_reduced, cos_reduced = _sin_cos_of(z * EQUATORIAL_RADIUS_UM, axis_um * _POLAR_RADIUS_UM)
        sin_lat, cos_lat = _sin_cos_of(
            z + (_POLAR_EVOLUTE_UM * sin_reduced**3 >> 3 * BITS),
            axis_um - (_EQUATORIAL_EVOLUTE_UM * cos_reduced**3 >> 3 * BITS),
        )
        self.sin_lat, self.cos_lat = sin_lat, cos_lat
        self.sin_lon, self.cos_lon = _sin_cos_of(y << BITS, x << BITS)
        self.latitude = atan2(sin_lat, cos_lat)
        self.longitude = atan2(y, x)
        w = _w(sin_lat)
        self.height_um = (axis_um * cos_lat + z * sin_lat - EQUATORIAL_RADIUS_UM * w) >> BITS

    def to_enu(self, ecef: Vector) -> Vector:
        """Turn a vector from the Earth-fixed axes to east, north and up."""
        x, y, z = ecef
        outward = (self.cos_lon * x + self.sin_lon * y) >> BITS
        return (
            (self.cos_lon * y - self.sin_lon * x) >> BITS,
            (self.cos_lat * z - self.sin_lat * outward) >> BITS,
            (self.sin_lat * z + self.cos_lat * outward) >> BITS,
        )

    def to_ecef(self, enu: Vector) -> Vector:
        east, north, up = enu
        outward = (self.cos_lat * up - self.sin_lat * north) >> BITS
        return (
            (self.cos_lon * outward - self.sin_lon * east) >> BITS,
            (self.sin_lon * outward + self.cos_lon * east) >> BITS,
            (self.sin_lat * up + self.cos_lat * north) >> BITS,
        )

    def offset_of(self, ecef_um: Vector) -> Vector:
        """How far east, north and up a point lies from here."""
        x, y, z = self.ecef_um
        return self.to_enu((ecef_um[0] - x, ecef_um[1] - y, ecef_um[2] - z))

    def point_at(self, enu_um: Vector) -> Vector:
        x, y, z = self.to_ecef(enu_um)
        return self.ecef_um[0] + x, self.ecef_um[1] + y, self.ecef_um[2] + z
