"""The ephemeris in one RTCM 3 message, as pyrtcm has read it."""

import math
from typing import Any

from tribar.core.fixed.units import HOUR, MILLIMETRE, SECOND, WEEK
from tribar.core.gpstime import nearest_instant
from tribar.core.navigation.ephemeris import SEMICIRCLE_EXPONENTS, UNIT_EXPONENTS, Ephemeris
from tribar.core.navigation.frames import MAX_SISA, URA_MM, is_healthy, sisa_um
from tribar.core.signals import BEIDOU, GALILEO, GPS, QZSS, prn_of

SYSTEMS = {1019: GPS, 1042: BEIDOU, 1044: QZSS, 1045: GALILEO, 1046: GALILEO}
_FNAV = 1045
_MIDDLE_WEEK = 2300  # a week modulo 1024 is taken to lie between 2014 and 2033
_WEEK_END_NS = 4 * HOUR

_CLOCK = "toc af2 af1 af0"
_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot"
_GALILEO = {252: "number", 289: "week iode", 292: f"i_dot {_CLOCK} {_ORBIT} tgd2"}
# By message: the names of the data fields that are numbered from here on.
_FIELDS = {
    1019: {
        9: "number",
        71: "iode",
        76: "week accuracy _ i_dot",
        81: f"{_CLOCK} _ {_ORBIT} tgd health",
    },
    1042: {488: f"number week accuracy i_dot iode {_CLOCK} _ {_ORBIT} tgd tgd2 health"},
    1044: {429: f"number {_CLOCK} iode {_ORBIT} i_dot _ week accuracy health tgd"},
    1045: _GALILEO | {291: "accuracy", 312: "tgd", 314: "health health"},
    1046: _GALILEO | {286: "accuracy health health", 313: "tgd", 316: "health health"},
}


def read_ephemeris(message: Any, near_ns: int | None) -> Ephemeris | None:
    """None for a satellite number that the system does not use."""
    system, value = SYSTEMS[message.DF002], _values(message)
    prn = prn_of(system, value["number"])
    if prn is None:
        return None
    if system is BEIDOU:
        value["tgd"], value["tgd2"] = value["tgd"] / SECOND, value["tgd2"] / SECOND
    exponents = UNIT_EXPONENTS | SEMICIRCLE_EXPONENTS
    elements = {name: round(math.ldexp(value[name], -power)) for name, power in exponents.items()}
    healthy, index = is_healthy(prn, value["health"]), value["accuracy"]
    if system is GALILEO:
        healthy, accuracy_um = healthy and index <= MAX_SISA, sisa_um(index)
    else:
        accuracy_um = URA_MM[index] * MILLIMETRE

    near_week = near_ns // WEEK if near_ns else _MIDDLE_WEEK
    week = nearest_instant(value["week"] + system.first_week, 1024, near_week)
    toe_ns = week * WEEK + round(value["toe"]) * SECOND + system.behind_ns
    # The week may be that of sending, which differs from that of toe around the week's end.
    past_end_ns = nearest_instant(toe_ns, WEEK, 0)
    other_ns = toe_ns + (WEEK if past_end_ns >= 0 else -WEEK)
    if near_ns and abs(past_end_ns) <= _WEEK_END_NS and abs(other_ns - near_ns) < WEEK // 2:
        toe_ns = other_ns
    toc_ns = nearest_instant(round(value["toc"]) * SECOND + system.behind_ns, WEEK, toe_ns)
    is_fnav = message.DF002 == _FNAV
    return Ephemeris(prn, value["iode"], toc_ns, toe_ns, accuracy_um, healthy, elements, is_fnav)


def _values(message: Any) -> dict[str, Any]:
    """Fields of one name are added up."""
    value = {"tgd2": 0}
    for first, names in _FIELDS[message.DF002].items():
        for number, name in enumerate(names.split(), first):
            value[name] = value.get(name, 0) + getattr(message, f"DF{number:03}")
    return value
