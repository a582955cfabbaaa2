"""Every scale of the core's integers. Stored values fit 64 bits; products may be wider.

    _ns     time: nanoseconds, since the GPS epoch where it is an instant
    _um     length: micrometres; clock offsets are lengths too
    _um_s   speed: micrometres a second
    _um2    variance: square micrometres
    ratio   sines, weights and other pure numbers: ONE is 1
    angle   TURN is 360 degrees; one count is 0.04 mm on the ground
    rate    angular rate: angle counts a second, with RATE_BITS more bits

No float builds one of these constants, so they are the same on every platform. Floats are in metres
and seconds, and their names end in _m, _m2, _mps or _s.
"""

BITS = 40
ONE = 1 << BITS
TURN = 1 << BITS
RATE_BITS = 20

MILLIMETRE = 1_000
METRE = 1_000_000
SQUARE_METRE = METRE * METRE

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
HOUR = 3_600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY

LIGHT_M_S = 299_792_458
LIGHT_UM_S = LIGHT_M_S * METRE

E18 = 10**18
TWO_PI_E18 = 6_283_185_307_179_586_477


def degrees(whole: int) -> int:
    """The angle of a whole number of degrees."""
    return whole * TURN // 360


def ratio(numerator: int, denominator: int) -> int:
    return (numerator << BITS) // denominator


def mul(value: int, factor: int) -> int:
    """A value of any unit, times a ratio."""
    return value * factor >> BITS


def light_time_ns(length_um: int) -> int:
    return length_um * SECOND // LIGHT_UM_S
