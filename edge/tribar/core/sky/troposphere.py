"""The troposphere of DO-229 (A.4.2.4), at ellipsoidal height as gLAB and RTKLIB take it."""

from tribar.core.fixed.elementary import exp, isqrt, log, sin_cos
from tribar.core.fixed.units import BITS, METRE, ONE, TURN, degrees, ratio
from tribar.core.geodesy import Place
from tribar.core.gpstime import day_of_year
from tribar.core.memory import remembered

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


def zenith_delay_um(place: Place, time_ns: int) -> int:
    pressure, temperature, vapour, lapse_per_km, vapour_lapse = _weather(place.latitude, time_ns)
    lapse = lapse_per_km // 1000
    rd_lapse = _RD * lapse_per_km // (1000 * ONE)
    # The formulas' factor of 1e-6 is the step from metres to micrometres.
    dry_um = (_K1 * _RD * pressure // _GM) >> 2 * BITS
    wet_um = _K2 * _RD * vapour // (temperature * ((_GM * (vapour_lapse + ONE) >> BITS) - rd_lapse))

    height_um = max(_MIN_HEIGHT_UM, min(_MAX_HEIGHT_UM, place.height_um))
    cooling = log(ONE - ratio(lapse * height_um, temperature * METRE))
    dry_power = ratio(_G, rd_lapse)
    wet_power = ((vapour_lapse + ONE) * dry_power >> BITS) - ONE
    return (
        dry_um * exp(dry_power * cooling >> BITS) + wet_um * exp(wet_power * cooling >> BITS)
    ) >> BITS


def mapping(sin_elevation: int, elevation: int) -> int:
    """Slant over zenith delay."""
    factor = (_MAPPING_GAIN << BITS) // isqrt(_MAPPING_FLOOR + sin_elevation * sin_elevation)
    if elevation < _LOW_ELEVATION:
        below_degrees = (_LOW_ELEVATION - max(0, elevation)) * 360
        factor += 15 * factor * below_degrees**2 // (1000 * TURN * TURN)
    return factor


def _weather(latitude: int, time_ns: int) -> list[int]:
    days_since_coldest = day_of_year(time_ns) - (28 if latitude >= 0 else 211)
    row, between = divmod(max(0, min(4 * ONE - 1, abs(latitude) * 24 - ONE)), ONE)
    low, high = _in_season(row, days_since_coldest), _in_season(row + 1, days_since_coldest)
    return [(a + ((b - a) * between >> BITS)) // 100 for a, b in zip(low, high)]


@remembered
def _in_season(row: int, days_since_coldest: int) -> list[int]:
    winter = sin_cos(days_since_coldest * 4 * TURN // 1461)[1]
    return [mean * ONE - season * winter for mean, season in zip(_MEANS[row], _SEASONS[row])]
