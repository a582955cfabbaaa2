"""A fix as NMEA 0183: RMC, GGA, VTG, GSA, GST and HDT. What is unknown stays empty.

The talker is GP whatever the systems, since old readers know no other. So GSA lists GPS satellites
alone: in version 2.3 it has no numbers for the rest, and 4800 baud no room for one GSA a system.
GGA counts them all, or gpsd would drop a fix that has fewer than three of GPS.
"""

from functools import reduce
from operator import xor

from tribar.core.fix import COAST, SBAS, SBAS_OPEN, SPOOFING
from tribar.core.signals import GPS
from tribar.formats.fields import SMOOTHED, SMOOTHED_NOTE, FixRow, is_usable, sea_height_m, sigmas_m

KNOT_MPS = 1852 / 3600
# GGA's quality, RMC's status, and the mode letter.
_PLAIN, _CORRECTED = (1, "A", "A"), (2, "A", "D")
_MARKS = {SBAS: _CORRECTED, SBAS_OPEN: _CORRECTED, COAST: (6, "V", "E")}
_GSA_SLOTS = 12
_DOPS = ("pdop", "hdop", "vdop")
_MICROMINUTES = 60_000_000


def nmea_sentences(fix: FixRow | None) -> str:
    """With None, or a fix that must not be used, they say that there is no position."""
    fix = None if fix and fix.get("threat") == SPOOFING else fix  # its time may be false too
    utc = fix["utc"] if fix else ""
    time, date = utc[11:22].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
    if fix and (is_usable(fix) or fix["mode"] == COAST):
        bodies = _with_position(fix, time, date)
    else:
        bodies = [
            f"RMC,{time},V,,,,,,,{date},,,N",
            f"GGA,{time},,,,,0,00,,,,,,,",
            "VTG,,,,,,,,,N",
            "GSA,A,1" + "," * (_GSA_SLOTS + 3),
            f"GST,{time},,,,,,,",
        ]
    if fix and fix["stage"] == SMOOTHED:
        bodies.append(f"TXT,01,01,02,{SMOOTHED_NOTE}")
    return "".join(map(_sentence, bodies))


def station_gga(lat_deg: float, lon_deg: float, height_m: float, time: str) -> str:
    """For a caster, which heeds only what looks like a good fix. The geoid is given as zero."""
    return _sentence(f"GGA,{time},{_place(lat_deg, lon_deg)},1,12,1.0,{height_m:.3f},M,0.0,M,,")


def _sentence(body: str) -> str:
    return f"$GP{body}*{reduce(xor, f'GP{body}'.encode()):02X}\r\n"


def _with_position(fix: FixRow, time: str, date: str) -> list[str]:
    quality, status, mode = _MARKS.get(fix["mode"], _PLAIN)
    place = _place(fix["lat_deg"], fix["lon_deg"])
    speed_mps, course = fix["speed_mps"], _number(fix["course_deg"], 2)
    knots = _number(speed_mps and speed_mps / KNOT_MPS, 2)
    kmh = _number(speed_mps and speed_mps * 3.6, 2)
    heights = ",,,"
    if sea_height_m(fix) is not None:
        # Readers add the two, so the altitude goes with the separation as it is written.
        geoid_m = round(fix["geoid_m"], 1)
        heights = f"{fix['height_m'] - geoid_m:.2f},M,{geoid_m:.1f},M"
    used = (fix["prns"] or "").split()
    prns = [f"{prn:02}" for prn in GPS.prns if str(prn) in used]
    slots = ",".join((prns + [""] * _GSA_SLOTS)[:_GSA_SLOTS])
    pdop, hdop, vdop = (_number(fix[key] and min(fix[key], 99), 1) for key in _DOPS)
    dimensions = 1 if fix["mode"] == COAST else 2 if fix["height_m"] is None else 3
    across, up = (_number(sigma_m and max(sigma_m, 0.01), 2) for sigma_m in sigmas_m(fix))
    heading = [] if fix["heading_deg"] is None else [f"HDT,{fix['heading_deg']:.2f},T"]
    return [
        f"RMC,{time},{status},{place},{knots},{course},{date},,,{mode}",
        f"GGA,{time},{place},{quality},{fix['satellites']:02},{hdop},{heights},,",
        f"VTG,{course},T,,M,{knots},N,{kmh},K,{mode}",
        f"GSA,A,{dimensions},{slots},{pdop},{hdop},{vdop}",
        f"GST,{time},,{across},{across},{across and '0.0'},{across},{across},{up}",
        *heading,
    ]


def _number(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def _place(lat_deg: float, lon_deg: float) -> str:
    return f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"


def _angle(angle_deg: float, digits: int, sides: str) -> str:
    degrees, rest = divmod(round(abs(angle_deg) * _MICROMINUTES), _MICROMINUTES)
    return f"{degrees:0{digits}}{rest / 1e6:09.6f},{sides[angle_deg < 0]}"
