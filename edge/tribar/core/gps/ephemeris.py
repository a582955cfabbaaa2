"""A broadcast ephemeris and its orbit (IS-GPS-200, 20.3.3.3.3 and 20.3.3.4.3)."""

from tribar.core.fixed.elementary import angle_from_radians, cos_from_sin, isqrt, sin_cos
from tribar.core.fixed.units import (
    BITS,
    E18,
    LIGHT_M_S,
    LIGHT_UM_S,
    METRE,
    ONE,
    RATE_BITS,
    SECOND,
    TWO_PI_E18,
    WEEK,
)
from tribar.core.geodesy import EARTH_RATE_E18_RAD_S

# Element: the power of two of its broadcast unit, in seconds, metres or radians.
UNIT_EXPONENTS = {
    "af0": -31, "af1": -43, "af2": -55, "tgd": -31, "sqrt_a": -19, "e": -33,
    "crs": -5, "crc": -5, "cus": -29, "cuc": -29, "cis": -29, "cic": -29,
}  # fmt: skip
# The same for the elements that are broadcast in semicircles.
SEMICIRCLE_EXPONENTS = {
    "m0": -31, "omega0": -31, "i0": -31, "omega": -31,
    "delta_n": -43, "omega_dot": -43, "i_dot": -43,
}  # fmt: skip

_GRAVITY_M3_S2 = 398_600_500_000_000
_RATE_SCALE = 1 << (BITS + RATE_BITS)
_EARTH_RATE = EARTH_RATE_E18_RAD_S * _RATE_SCALE // TWO_PI_E18
_ROOT_GRAVITY_Q32 = isqrt(_GRAVITY_M3_S2 << 64)
_KEPLER_STEPS = 3  # Newton's method; ample for the eccentricity that `plausible` admits


class Ephemeris:
    """`elements` holds the broadcast integers, in the units listed above."""

    def __init__(
        self,
        prn: int,
        iode: int,
        toc_ns: int,
        toe_ns: int,
        accuracy_um: int,
        healthy: bool,
        elements: dict[str, int],
    ) -> None:
        self.prn = prn
        self.iode = iode
        self.toc_ns = toc_ns
        self.toe_ns = toe_ns
        self.accuracy_um = accuracy_um
        self.healthy = healthy
        self.elements = elements

    def plausible(self) -> bool:
        """Whether this can be a GPS orbit at all."""
        return (
            5000 << 19 < self.elements["sqrt_a"] < 5300 << 19
            and 0 <= self.elements["e"] < (1 << 33) // 16
            and abs(self.toc_ns - self.toe_ns) < WEEK // 7
        )

    def state_um(self, time_ns: int) -> tuple[int, int, int, int]:
        """Earth-fixed x, y and z, and the L1 C/A clock with relativity and group delay."""
        since_ns = time_ns - self.toe_ns
        element = self.elements
        eccentricity = element["e"] << (BITS - 33)
        sin_e, cos_e = self._eccentric_anomaly(since_ns, eccentricity)
        closeness = ONE - (eccentricity * cos_e >> BITS)
        sin_true = cos_from_sin(eccentricity) * sin_e // closeness
        cos_true = ((cos_e - eccentricity) << BITS) // closeness
        sin_lat, cos_lat = _turned(sin_true, cos_true, _angle(element["omega"]))
        sin_2, cos_2 = 2 * sin_lat * cos_lat >> BITS, (cos_lat**2 - sin_lat**2) >> BITS

        radius_um = element["sqrt_a"] ** 2 * METRE * closeness >> (38 + BITS)
        radius_um += (element["crs"] * sin_2 + element["crc"] * cos_2) * METRE >> (5 + BITS)
        wobble = angle_from_radians((element["cus"] * sin_2 + element["cuc"] * cos_2) >> 29)
        sin_lat, cos_lat = _turned(sin_lat, cos_lat, wobble)
        in_plane_x, in_plane_y = radius_um * cos_lat >> BITS, radius_um * sin_lat >> BITS

        inclination = _angle(element["i0"]) + _swept(_rate(element["i_dot"]), since_ns)
        inclination += angle_from_radians((element["cis"] * sin_2 + element["cic"] * cos_2) >> 29)
        node = _angle(element["omega0"]) + _swept(_rate(element["omega_dot"]), since_ns)
        node -= _swept(_EARTH_RATE, since_ns + self.toe_ns % WEEK)
        sin_i, cos_i = sin_cos(inclination)
        sin_node, cos_node = sin_cos(node)
        level_y = in_plane_y * cos_i >> BITS
        return (
            (in_plane_x * cos_node - level_y * sin_node) >> BITS,
            (in_plane_x * sin_node + level_y * cos_node) >> BITS,
            in_plane_y * sin_i >> BITS,
            self._clock_um(time_ns, eccentricity * sin_e >> BITS),
        )

    def _eccentric_anomaly(self, since_ns: int, eccentricity: int) -> tuple[int, int]:
        element = self.elements
        motion = (_ROOT_GRAVITY_Q32 * _RATE_SCALE * E18 << 25) // (
            element["sqrt_a"] ** 3 * TWO_PI_E18
        )
        mean = _angle(element["m0"]) + _swept(motion + _rate(element["delta_n"]), since_ns)
        anomaly = mean
        for _ in range(_KEPLER_STEPS):
            sin_e, cos_e = sin_cos(anomaly)
            miss = mean + angle_from_radians(eccentricity * sin_e >> BITS) - anomaly
            anomaly += (miss << BITS) // (ONE - (eccentricity * cos_e >> BITS))
        return sin_cos(anomaly)

    def _clock_um(self, time_ns: int, e_sin_anomaly: int) -> int:
        element = self.elements
        since_ns = time_ns - self.toc_ns
        drift_q55 = (element["af1"] << 12) + element["af2"] * since_ns // SECOND
        clock_q55 = ((element["af0"] - element["tgd"]) << 24) + drift_q55 * since_ns // SECOND
        relativity = -2 * _ROOT_GRAVITY_Q32 * element["sqrt_a"] * e_sin_anomaly * METRE
        return (clock_q55 * LIGHT_UM_S >> 55) + (relativity >> (32 + 19 + BITS)) // LIGHT_M_S


def _angle(semicircles_q31: int) -> int:
    return semicircles_q31 << (BITS - 32)


def _rate(semicircles_s_q43: int) -> int:
    return semicircles_s_q43 << (BITS + RATE_BITS - 44)


def _swept(rate: int, duration_ns: int) -> int:
    return (rate * duration_ns // SECOND) >> RATE_BITS


def _turned(sine: int, cosine: int, angle: int) -> tuple[int, int]:
    sin_by, cos_by = sin_cos(angle)
    return (sine * cos_by + cosine * sin_by) >> BITS, (cosine * cos_by - sine * sin_by) >> BITS
