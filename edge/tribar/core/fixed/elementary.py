"""Square root, sine, arctangent, exponential and logarithm on integers.

Each looks up the nearest table entry and bridges the rest with a short series, to within a few
counts. The tables are built from integer series, so they are the same on every platform.
"""

from tribar.core.fixed.units import BITS, E18, ONE, TURN, TWO_PI_E18


def newton_isqrt(value: int) -> int:
    """The floor of the square root, for platforms without math.isqrt."""
    if value == 0:
        return 0
    root = 1 << (2 * len(hex(value)) - 4)
    while True:
        better = (root + value // root) >> 1
        if better >= root:
            return root
        root = better


try:
    from math import isqrt as isqrt
except ImportError:
    isqrt = newton_isqrt  # type: ignore[assignment]

_GUARD_BITS = 20
_FINE_BITS = BITS + _GUARD_BITS
_FINE_ONE = 1 << _FINE_BITS
_FINE_TWO_PI = (TWO_PI_E18 << _FINE_BITS) // E18


def _rounded(fine: int) -> int:
    return (fine + (1 << (_GUARD_BITS - 1))) >> _GUARD_BITS


def _sine_series(fine_radians: int) -> int:
    total = term = fine_radians
    for k in range(2, 44, 2):
        term = -(term * fine_radians * fine_radians >> 2 * _FINE_BITS) // (k * (k + 1))
        total += term
    return _rounded(total)


def _arctangent_series(opposite: int, adjacent: int) -> int:
    """Euler's series, which converges quickly all the way to 45 degrees."""
    hypotenuse2 = opposite * opposite + adjacent * adjacent
    total = term = (opposite * adjacent << _FINE_BITS) // hypotenuse2
    for k in range(2, 110, 2):
        term = term * k * opposite * opposite // ((k + 1) * hypotenuse2)
        total += term
    return _rounded((total << _FINE_BITS) // _FINE_TWO_PI)


def _exponential_series(fine_power: int) -> int:
    total = term = _FINE_ONE
    for k in range(1, 20):
        term = (term * fine_power >> _FINE_BITS) // k
        total += term
    return _rounded(total)


_TWO_PI = _rounded(_FINE_TWO_PI)
_SINE_STEP_BITS = BITS - 9
_SINES = [_sine_series(_FINE_TWO_PI * k // 512) for k in range(512)]
_TANGENT_STEP_BITS = BITS - 7
_ARCTANGENTS = [_arctangent_series(k, 128) for k in range(129)]
_POWER_STEP_BITS = BITS - 8
_EXPONENTIALS = [_exponential_series(_FINE_ONE * k // 256) for k in range(178)]
_LN_2 = 762_123_384_786


def angle_from_radians(radians: int) -> int:
    return (radians << BITS) // _TWO_PI


def sin_cos(angle: int) -> tuple[int, int]:
    step = (angle + (1 << (_SINE_STEP_BITS - 1))) >> _SINE_STEP_BITS
    rest = (angle - (step << _SINE_STEP_BITS)) * _TWO_PI >> BITS
    rest2 = rest * rest >> BITS
    sin_rest = rest - (rest * rest2 >> BITS) // 6
    cos_rest = ONE - (rest2 >> 1) + (rest2 * rest2 >> BITS) // 24
    sin_step, cos_step = _SINES[step & 511], _SINES[(step + 128) & 511]
    return (
        (sin_step * cos_rest + cos_step * sin_rest) >> BITS,
        (cos_step * cos_rest - sin_step * sin_rest) >> BITS,
    )


def atan2(y: int, x: int) -> int:
    """The angle of (x, y), within half a turn of zero."""
    short, long = abs(y), abs(x)
    steep = short > long
    if steep:
        short, long = long, short
    if long == 0:
        return 0
    tangent = (short << BITS) // long
    step = (tangent + (1 << (_TANGENT_STEP_BITS - 1))) >> _TANGENT_STEP_BITS
    nearest = step << _TANGENT_STEP_BITS
    rest = ((tangent - nearest) << BITS) // (ONE + (tangent * nearest >> BITS))
    rest -= (rest * rest * rest >> 2 * BITS) // 3
    angle = _ARCTANGENTS[step] + (rest << BITS) // _TWO_PI
    if steep:
        angle = TURN // 4 - angle
    if x < 0:
        angle = TURN // 2 - angle
    return -angle if y < 0 else angle


def cos_from_sin(sine: int) -> int:
    return isqrt(max(0, ONE * ONE - sine * sine))


def exp(power: int) -> int:
    doublings, rest = divmod(power, _LN_2)
    step = rest >> _POWER_STEP_BITS
    rest -= step << _POWER_STEP_BITS
    series = ONE + rest + (rest * rest * (3 * ONE + rest) >> 2 * BITS) // 6
    return _EXPONENTIALS[step] * series >> (BITS - doublings)


def log(value: int) -> int:
    """The natural logarithm of a ratio between 0.1 and 10."""
    power = ((value - ONE) << BITS) // (value + ONE)
    square = power * power >> BITS
    total, k = 0, 1
    while abs(power) > k:
        total += power // k
        power = power * square >> BITS
        k += 2
    return 2 * total
