"""A u-blox receiver's own fix, from NAV-PVT or the older NAV-SOL."""

import struct

from tribar.core.decode.records import OwnFix
from tribar.core.fixed.units import MILLIMETRE, MILLISECOND, TURN, WEEK
from tribar.core.geodesy import Place, earth_fixed_um
from tribar.core.gpstime import MAX_WEEK, midnight_ns, nearest_instant

_FIX_2D = 2
_SATELLITE_FIXES = (2, 3, 4)  # not dead reckoning alone, nor time alone
_FIX_OK = 0x01
_DATE_AND_TIME_VALID = 0x03
_WEEK_AND_TOW_VALID = 0x0C
_CENTIMETRE = 10 * MILLIMETRE


def pvt_fix(payload: bytes) -> "OwnFix | None":
    """None until the receiver knows the time."""
    tow_ms, year, month, day = struct.unpack_from("<IHBB", payload)
    day_ns = midnight_ns(year, month, day)
    if day_ns is None or payload[11] & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID:
        return None
    time_ns = nearest_instant(tow_ms * MILLISECOND, WEEK, day_ns)
    kind, flags, _, satellites, lon, lat, height, altitude, across, upward, north, east, down = (
        struct.unpack_from("<BBBBiiiiIIiii", payload, 20)
    )
    if kind not in _SATELLITE_FIXES or not flags & _FIX_OK:
        return OwnFix(time_ns)
    return OwnFix(time_ns).placed(
        earth_fixed_um(_angle(lat), _angle(lon), height * MILLIMETRE),
        (across * MILLIMETRE, None if kind == _FIX_2D else upward * MILLIMETRE),
        satellites,
        (east * MILLIMETRE, north * MILLIMETRE, -down * MILLIMETRE),
        (height - altitude) * MILLIMETRE,
    )


def sol_fix(payload: bytes) -> "OwnFix | None":
    tow_ms, fraction_ns, week, kind, flags, x, y, z, sigma, vx, vy, vz = struct.unpack_from(
        "<IihBBiiiIiii", payload
    )
    if flags & _WEEK_AND_TOW_VALID != _WEEK_AND_TOW_VALID or not 0 < week < MAX_WEEK:
        return None
    fix = OwnFix(week * WEEK + tow_ms * MILLISECOND + fraction_ns)
    if kind not in _SATELLITE_FIXES or not flags & _FIX_OK:
        return fix
    position_um = x * _CENTIMETRE, y * _CENTIMETRE, z * _CENTIMETRE
    sigma_um = sigma * _CENTIMETRE  # in three dimensions, and most of it is height
    return fix.placed(
        position_um,
        (sigma_um // 2, None if kind == _FIX_2D else sigma_um),
        payload[47],
        Place(position_um).to_enu((vx * _CENTIMETRE, vy * _CENTIMETRE, vz * _CENTIMETRE)),
    )


def _angle(degrees_e7: int) -> int:
    return degrees_e7 * TURN // (360 * 10**7)
