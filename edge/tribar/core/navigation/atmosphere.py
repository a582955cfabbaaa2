"""The atmosphere without corrections.

ionosphere    GPS's broadcast model (IS-GPS-200, 20.3.3.5.2.5), which works in semicircles
troposphere   DO-229's model (A.4.2.4), at ellipsoidal height as gLAB and RTKLIB take it:
              delay = (dry + wet zenith delay) * mapping(elevation)
"""

from tribar.core.compat import remembered
from tribar.core.decode.records import Message
from tribar.core.fixed.elementary import exp, isqrt, log, sin_cos
from tribar.core.fixed.units import (
    BITS,
    DAY,
    E18,
    LIGHT_UM_S,
    METRE,
    ONE,
    SECOND,
    TURN,
    TWO_PI_E18,
    degrees,
    mul,
    ratio,
)
from tribar.core.geodesy import Place
from tribar.core.gpstime import day_of_year

# The power of two of each coefficient's broadcast unit, in seconds.
ALPHA_EXPONENTS = (-30, -27, -24, -24)
BETA_EXPONENTS = (11, 14, 16, 16)

_NIGHT_UM = 5 * LIGHT_UM_S // SECOND
_MAX_LATITUDE = ratio(416, 1000)


class Klobuchar(Message):
    """The broadcast integers. With zeros, as before page 18 is heard, the night value remains."""

    def __init__(self, alpha: list[int], beta: list[int]) -> None:
        self.coefficients = tuple(alpha + beta)
        self._alpha = [a << (BITS + power) for a, power in zip(alpha, ALPHA_EXPONENTS)]
        self._beta_ns = [b * SECOND << power for b, power in zip(beta, BETA_EXPONENTS)]

    def delay_um(
        self, time_ns: int, place: Place, elevation: int, sin_azimuth: int, cos_azimuth: int
    ) -> tuple[int, int]:
        """The slant delay, and DO-229's bound on the model's vertical error there."""
        e = 2 * elevation
        psi = ratio(137 * ONE, 10_000 * e + 1100 * ONE) - 22 * ONE // 1000  # to the pierce point
        latitude = 2 * place.latitude + mul(psi, cos_azimuth)
        latitude = max(-_MAX_LATITUDE, min(_MAX_LATITUDE, latitude))
        longitude = 2 * place.longitude + psi * sin_azimuth // _cos(latitude)
        magnetic = latitude + 64 * _cos(longitude - 1617 * ONE // 1000) // 1000

        vertical_um = _NIGHT_UM
        amplitude = _polynomial(self._alpha, magnetic)
        if amplitude > 0:
            period_ns = max(72_000 * SECOND, _polynomial(self._beta_ns, magnetic))
            local_ns = (time_ns + mul(DAY // 2, longitude)) % DAY
            x = ratio((local_ns - 50_400 * SECOND) * TWO_PI_E18, period_ns * E18)
            if abs(x) < 157 * ONE // 100:
                x2 = mul(x, x)
                cosine = ONE - x2 // 2 + mul(x2, x2) // 24
                vertical_um += mul(mul(LIGHT_UM_S, amplitude), cosine)
        obliquity = ONE + 16 * (53 * ONE // 100 - e) ** 3 // (ONE * ONE)
        return mul(vertical_um, obliquity), _vertical_error_um(abs(magnetic) * 180)


def _cos(semicircles: int) -> int:
    return sin_cos(semicircles >> 1)[1]


def _polynomial(coefficients: list[int], x: int) -> int:
    c0, c1, c2, c3 = coefficients
    return c0 + mul(x, c1 + mul(x, c2 + mul(x, c3)))


def _vertical_error_um(magnetic_degrees: int) -> int:
    if magnetic_degrees <= 20 * ONE:
        return 9 * METRE
    return 9 * METRE // 2 if magnetic_degrees <= 55 * ONE else 6 * METRE


ZENITH_SIGMA_UM = 120_000

# At latitudes 15, 30, 45, 60 and 75 degrees, in hundredths: pressure (mbar), temperature (K),
# water vapour (mbar), temperature lapse (K/km) and water vapour lapse.
_MEANS = (
    (101325, 29965, 2631, 630, 277),
    (101725, 29415, 2179, 605, 315),
    (101575, 28315, 1166, 558, 257),
    (101175, 27215, 678, 539, 181),
    (101300, 26365, 411, 453, 155),
)
_SEASONS = (
    (0, 0, 0, 0, 0),
    (-375, 700, 885, 25, 33),
    (-225, 1100, 724, 32, 46),
    (-175, 1500, 536, 81, 74),
    (-50, 1450, 339, 62, 30),
)
_K1 = ratio(77_604, 1000)
_K2 = 382_000
_RD = ratio(287_054, 1000)
_GM = ratio(9_784, 1000)
_G = ratio(980_665, 100_000)
_MIN_HEIGHT_UM, _MAX_HEIGHT_UM = -1_000 * METRE, 30_000 * METRE
_MAPPING_GAIN = ratio(1001, 1000)
_MAPPING_FLOOR = ONE * ratio(2001, 1_000_000)
_LOW_ELEVATION = degrees(4)
_LATITUDE_STEP = TURN >> 16  # 600 m, over which the delay changes by under 0.1 mm


def zenith_delay_um(place: Place, time_ns: int) -> int:
    """Each part is its value at sea level, times (1 - lapse * height / temperature) to a power."""
    latitude = (place.latitude + _LATITUDE_STEP // 2) // _LATITUDE_STEP * _LATITUDE_STEP
    dry_um, wet_um, dry_power, wet_power, top_um = _at_sea_level(latitude, day_of_year(time_ns))
    height_um = max(_MIN_HEIGHT_UM, min(_MAX_HEIGHT_UM, place.height_um))
    logarithm = log(ONE - ratio(height_um, top_um))
    return mul(dry_um, exp(mul(dry_power, logarithm))) + mul(wet_um, exp(mul(wet_power, logarithm)))


def mapping(sin_elevation: int, elevation: int) -> int:
    """Slant over zenith delay."""
    factor = (_MAPPING_GAIN << BITS) // isqrt(_MAPPING_FLOOR + sin_elevation * sin_elevation)
    if elevation < _LOW_ELEVATION:
        below_degrees = (_LOW_ELEVATION - max(0, elevation)) * 360
        factor += 15 * factor * below_degrees**2 // (1000 * TURN * TURN)
    return factor


@remembered
def _at_sea_level(latitude: int, day: int) -> tuple[int, int, int, int, int]:
    """The dry and the wet delay, their powers, and the temperature over its lapse."""
    days_since_coldest = day - (28 if latitude >= 0 else 211)
    winter = sin_cos(days_since_coldest * 4 * TURN // 1461)[1]
    row, between = divmod(max(0, min(4 * ONE - 1, abs(latitude) * 24 - ONE)), ONE)
    low, high = [
        [mean * ONE - season * winter for mean, season in zip(_MEANS[k], _SEASONS[k])]
        for k in (row, row + 1)
    ]
    pressure, temperature, vapour, lapse_per_km, vapour_lapse = [
        (a + mul(b - a, between)) // 100 for a, b in zip(low, high)
    ]
    rd_lapse = mul(_RD, lapse_per_km) // 1000
    # The formulas' factor of 1e-6 is the step from metres to micrometres.
    dry_um = _K1 * _RD * pressure // (_GM * ONE * ONE)
    wet_um = _K2 * _RD * vapour // (temperature * (mul(_GM, vapour_lapse + ONE) - rd_lapse))
    dry_power = ratio(_G, rd_lapse)
    wet_power = mul(vapour_lapse + ONE, dry_power) - ONE
    return dry_um, wet_um, dry_power, wet_power, temperature * 1000 * METRE // lapse_per_km
