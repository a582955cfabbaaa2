"""NMEA 0183: its sentences, and a receiver's own fix from GGA or GNS, RMC and GST.

A sentence counts only with a right checksum. Nothing marks an instant's last sentence. It is
complete once it has the kinds that the last two had, or else when the next begins. Dates count only
beside a valid fix, because receivers make one up until then.
"""

from tribar.core.decode.records import FIXED, FLOAT, OwnFix
from tribar.core.fixed.elementary import sin_cos
from tribar.core.fixed.units import BITS, DAY, METRE, SECOND, TURN
from tribar.core.geodesy import earth_fixed_um
from tribar.core.gpstime import from_utc_ns, midnight_ns, nearest_instant, rolled_over_ns

_MAX_SENTENCE_BYTES = 200  # the standard says 82, which receivers exceed
_HEX = b"0123456789ABCDEFabcdef"


class SentenceFramer:
    def __init__(self) -> None:
        self._pending = b""
        self.damaged_sentences = 0

    def feed(self, data: bytes) -> list[list[str]]:
        """Each whole sentence's fields, the first being its talker and type."""
        parts = (self._pending + data).split(b"$")[1:]
        self._pending = b""
        sentences = []
        for number, part in enumerate(parts):
            star = part.find(b"*", 0, _MAX_SENTENCE_BYTES)
            if 0 <= star < len(part) - 2:
                body, stated = part[:star], part[star + 1 : star + 3]
                if _has_checksum(body, stated):
                    sentences.append(body.decode().split(","))
                elif body[:1] == b"G" and body[5:6] == b",":
                    self.damaged_sentences += 1
            elif number == len(parts) - 1 and len(part) < _MAX_SENTENCE_BYTES + 2:
                self._pending = b"$" + part
        return sentences


def _has_checksum(body: bytes, stated: bytes) -> bool:
    if len(body) < 6 or min(body) < 32 or max(body) > 126:
        return False
    return stated[:1] in _HEX and stated[1:] in _HEX and checksum(body) == int(stated.decode(), 16)


def checksum(body: bytes) -> int:
    result = 0
    for byte in body:
        result ^= byte
    return result


def decimal(text: str, unit: int) -> "int | None":
    """The number in `text` times `unit`; None if the field is empty or no number."""
    sign = -1 if text[:1] == "-" else 1
    whole, _, fraction = (text[1:] if text[:1] in ("+", "-") else text).partition(".")
    if not (whole + fraction).isdigit():
        return None
    scale: int = 10 ** len(fraction)
    return sign * (int(whole + fraction) * unit // scale)


def angle(text: str, side: str, sides: tuple[str, str], limit_deg: int) -> "int | None":
    """From degrees and minutes run together; `sides` are the positive and the negative one."""
    value = decimal(text, 10**9)
    if value is None or side not in sides:
        return None
    degrees, minutes_e9 = divmod(value, 100 * 10**9)
    size = (degrees * 60 * 10**9 + minutes_e9) * TURN // (360 * 60 * 10**9)
    if minutes_e9 > 60 * 10**9 or not 0 <= size <= limit_deg * TURN // 360:
        return None
    return size if side == sides[0] else -size


def time_of_day_ns(text: str) -> "int | None":
    value_ns = decimal(text, SECOND)
    if value_ns is None or value_ns < 0:
        return None
    hours_and_minutes, seconds_ns = divmod(value_ns, 100 * SECOND)
    hours, minutes = divmod(hours_and_minutes, 100)
    if hours > 23 or minutes > 59 or seconds_ns >= 61 * SECOND:
        return None
    return (hours * 60 + minutes) * 60 * SECOND + seconds_ns


_FIELD_COUNT = 14
_SATELLITE_QUALITIES = ("1", "2", "3", "4", "5", "9")  # not estimated, typed in or simulated
_SATELLITE_MODES = "ADPRF"
_ABANDONED_NS = 5 * SECOND
_KNOT_UM_S = 514_444
# Without GST: the error of each horizontal axis at an HDOP of 1, and the HDOP if none is given.
_TYPICAL_SIGMA_UM = 3 * METRE // 2
_TYPICAL_HDOP = 2
_RTK_SIGMA_UM = {"4": METRE // 50, "5": METRE // 2}  # by GGA quality: fixed, float


class NmeaDecoder:
    """`near_ns` is any instant within hours of now, from a date or from other messages.

    `start_ns` stands in for it at the first position, if that has no date.
    """

    def __init__(self, earliest_ns: int = 0) -> None:
        self._earliest_ns = earliest_ns
        self.near_ns: int | None = None
        self.start_ns: int | None = None
        self.had_position = False
        self._time_ns: int | None = None  # of the day, in UTC
        self._sentences: dict[str, list[str]] = {}
        self._earlier_kinds: list[set[str]] = []
        self._zda_ns: int | None = None
        self._done = True

    def feed(self, fields: list[str]) -> list[OwnFix]:
        kind, fields = fields[0][2:], fields + [""] * _FIELD_COUNT
        if kind not in ("GGA", "GNS", "RMC", "GST", "ZDA") or fields[0][0] == "P":
            return []
        time_ns = time_of_day_ns(fields[1])
        if time_ns is None:
            return []
        if kind == "ZDA":
            self._zda_ns = _instant_ns(fields[4], fields[3], fields[2], time_ns)
            return []
        fixes = []
        if time_ns != self._time_ns:
            if kind == "GST":  # some receivers send it for another instant
                return []
            fixes = self.flush()
            if self._sentences:
                self._earlier_kinds = self._earlier_kinds[-1:] + [set(self._sentences)]
            self._time_ns, self._sentences, self._done = time_ns, {}, False
        if kind not in self._sentences:
            self._sentences[kind] = fields
        earlier = self._earlier_kinds
        if len(earlier) == 2 and earlier[0] | earlier[1] <= set(self._sentences):
            fixes += self.flush()
        return fixes

    def follow(self, gps_ns: int) -> None:
        """Takes the time of another message. Sentences that it has left behind never complete."""
        self.near_ns = gps_ns
        if self._time_ns is not None and not self._done:
            own_ns = from_utc_ns(nearest_instant(self._time_ns, DAY, gps_ns))
            self._done = abs(gps_ns - own_ns) > _ABANDONED_NS

    def flush(self) -> list[OwnFix]:
        if self._done or self._time_ns is None:
            return []
        self._done = True
        place = _latitude_and_longitude(self._sentences)
        if place:
            self.had_position = True
            self.near_ns = self._dated_ns(self._time_ns) or self.near_ns or self.start_ns
        if self.near_ns is None:
            return []
        near_ns = rolled_over_ns(self.near_ns, self._earliest_ns)
        self.near_ns = nearest_instant(self._time_ns, DAY, near_ns)
        fix = OwnFix(from_utc_ns(self.near_ns))
        return [_placed(fix, place, self._sentences) if place else fix]

    def _dated_ns(self, time_ns: int) -> "int | None":
        date = self._sentences["RMC"][9] if "RMC" in self._sentences else ""
        zda_ns, self._zda_ns = self._zda_ns, None
        if len(date) != 6:
            return zda_ns
        century = "19" if date[4:] >= "80" else "20"
        return _instant_ns(century + date[4:], date[2:4], date[:2], time_ns)


def _instant_ns(year: str, month: str, day: str, time_ns: int) -> "int | None":
    day_ns = midnight_ns(decimal(year, 1) or 0, decimal(month, 1) or 0, decimal(day, 1) or 0)
    return None if day_ns is None else day_ns + time_ns


def _latitude_and_longitude(sentences: dict[str, list[str]]) -> "tuple[int, int] | None":
    """None if any sentence says that there is no fix from satellites."""
    gga, gns, rmc = sentences.get("GGA"), sentences.get("GNS"), sentences.get("RMC")
    if (
        (gga and gga[6] not in _SATELLITE_QUALITIES)
        or (gns and not any(mode in _SATELLITE_MODES for mode in gns[6]))
        or (rmc and (rmc[2] not in ("A", "D") or rmc[12] not in _SATELLITE_MODES))
    ):
        return None
    fields = gga or gns or (rmc[1:] if rmc else [""] * 6)
    latitude = angle(fields[2], fields[3], ("N", "S"), 90)
    longitude = angle(fields[4], fields[5], ("E", "W"), 180)
    return None if latitude is None or longitude is None else (latitude, longitude)


def _placed(fix: OwnFix, place: tuple[int, int], sentences: dict[str, list[str]]) -> OwnFix:
    blank = [""] * _FIELD_COUNT
    fields = sentences.get("GGA") or sentences.get("GNS") or blank
    satellites = decimal(fields[7], 1)
    altitude_um = decimal(fields[9], METRE)
    geoid_um = decimal(fields[11 if "GGA" in sentences else 10], METRE)
    # Without the geoid's separation the height is above the sea; with three satellites, a guess.
    has_height = altitude_um is not None and geoid_um is not None and satellites not in (1, 2, 3)

    typical_um = decimal(fields[8], _TYPICAL_SIGMA_UM) or _TYPICAL_HDOP * _TYPICAL_SIGMA_UM
    if "GGA" in sentences:
        typical_um = _RTK_SIGMA_UM.get(fields[6], typical_um)
    north_um, east_um, up_um = [decimal(f, METRE) or 0 for f in sentences.get("GST", blank)[6:9]]
    fix = fix.placed(
        earth_fixed_um(place[0], place[1], (altitude_um or 0) + (geoid_um or 0)),
        (max(north_um, east_um) or typical_um, (up_um or 2 * typical_um) if has_height else None),
        satellites or 0,
        _velocity_um_s(sentences.get("RMC", blank)),
        geoid_um,
    )
    if "GGA" in sentences:
        fix.ambiguities = {"4": FIXED, "5": FLOAT}.get(fields[6], "")
    return fix


def _velocity_um_s(rmc: list[str]) -> "tuple[int, int, None] | None":
    """Receivers leave the course empty when they all but stand still."""
    speed_um_s, course = decimal(rmc[7], _KNOT_UM_S), decimal(rmc[8], TURN)
    if speed_um_s is None or course is None:
        return (0, 0, None) if speed_um_s is not None and speed_um_s < _KNOT_UM_S else None
    east, north = sin_cos(course // 360)
    return speed_um_s * east >> BITS, speed_um_s * north >> BITS, None
