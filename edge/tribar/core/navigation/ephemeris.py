"""A broadcast ephemeris and its orbit (IS-GPS-200, 20.3.3.3.3 and 20.3.3.4.3).

All four systems share these formulas, each with its own constants and time. With t_k = t - toe:

    M = M0 + (sqrt(mu / A^3) + delta_n) t_k = E - e sin E        mean and eccentric anomaly
    u = true anomaly + omega + harmonic terms                    argument of latitude
    r = A (1 - e cos E) + harmonic terms                         radius
    i = i0 + i_dot t_k + harmonic terms                          inclination
    node = omega0 + omega_dot t_k - Earth's rate * (toe + t_k)
    clock = af0 + af1 t + af2 t^2 - 2 sqrt(mu A) e sin E / c^2 - TGD, with t since toc
"""

from tribar.core.decode.records import Message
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
    TURN,
    TWO_PI_E18,
    WEEK,
    degrees,
    mul,
    ratio,
)
from tribar.core.signals import (
    BEIDOU_B2I,
    BEIDOU_B3I,
    GALILEO_E5A,
    GPS,
    SIGNALS,
    SYSTEM_OF,
    SYSTEMS,
    is_geostationary,
)

# Element: the power of two of its unit, in seconds, metres or radians. It is the finest that any
# system broadcasts. `tgd` is the group delay of the first band: GPS's and QZSS's TGD, Galileo's
# BGD(E1, E5b) or BeiDou's TGD1. `tgd2` is Galileo's BGD(E1, E5a), BeiDou's TGD2, and else zero.
UNIT_EXPONENTS = {
    "af0": -34, "af1": -50, "af2": -66, "tgd": -42, "tgd2": -42, "sqrt_a": -19, "e": -33,
    "crs": -6, "crc": -6, "cus": -31, "cuc": -31, "cis": -31, "cic": -31,
}  # fmt: skip
# The same for the elements that are broadcast in semicircles.
SEMICIRCLE_EXPONENTS = {
    "m0": -31, "omega0": -31, "i0": -31, "omega": -31,
    "delta_n": -43, "omega_dot": -43, "i_dot": -43,
}  # fmt: skip

_TGD_BITS = -UNIT_EXPONENTS["tgd"]
_RATE_SCALE = TURN << RATE_BITS
_ROOT_GRAVITY = {system.name: isqrt(system.gravity_m3_s2 * ONE * ONE) for system in SYSTEMS}
_KNOT_S = 200
KNOT_NS = _KNOT_S * SECOND
_TIME_BITS = 44  # a satellite moves by under 0.1 um in one count
_KEPLER_STEPS = 3  # Newton's method; ample for the eccentricity that `plausible` admits


class Ephemeris(Message):
    """`elements` holds integers in the units listed above. The times are GPS time.

    `is_fnav` marks Galileo's F/NAV, which tells nothing of E5b: its `tgd` is BGD(E1, E5a) too.
    """

    def __init__(
        self,
        prn: int,
        iode: int,
        toc_ns: int,
        toe_ns: int,
        accuracy_um: int,
        healthy: bool,
        elements: dict[str, int],
        is_fnav: bool = False,
    ) -> None:
        self.prn = prn
        self.iode = iode
        self.toc_ns = toc_ns
        self.toe_ns = toe_ns
        self.accuracy_um = accuracy_um
        self.healthy = healthy
        self.elements = elements
        self.is_fnav = is_fnav

    def plausible(self) -> bool:
        """Whether this can be a navigation satellite's orbit at all: medium, or geosynchronous."""
        sqrt_a, is_gps = self._in("sqrt_a", 1), self.prn in GPS.prns
        return (
            (5000 <= sqrt_a < 5200 if is_gps else 5200 <= sqrt_a < 5500 or 6400 <= sqrt_a < 6600)
            and 0 <= self._in("e", ONE) < ONE // (16 if is_gps else 5)
            and abs(self.toc_ns - self.toe_ns) < WEEK // 7
        )

    def span_ns(self) -> tuple[int, int]:
        """From when until when it holds."""
        before_ns, after_ns = SYSTEM_OF[self.prn].fit_ns
        return self.toe_ns - before_ns, self.toe_ns + after_ns

    def holds_at(self, time_ns: int) -> bool:
        from_ns, until_ns = self.span_ns()
        return from_ns <= time_ns <= until_ns

    def group_delay_um(self, signal: int) -> int:
        """How much later than the first band this signal leaves the satellite."""
        first, second = self.elements["tgd"], self.elements["tgd2"]
        if SIGNALS[signal].is_first_band:
            return 0
        if signal in (BEIDOU_B3I, BEIDOU_B2I):  # BeiDou's clock is that of B3I
            return ((second if signal == BEIDOU_B2I else 0) - first) * LIGHT_UM_S >> _TGD_BITS
        delay = second if signal == GALILEO_E5A else first
        return mul(delay * LIGHT_UM_S, SIGNALS[signal].iono_factor - ONE) >> _TGD_BITS

    def state_um(self, time_ns: int) -> tuple[int, int, int, int]:
        """Earth-fixed x, y and z, and the first band's clock with relativity and group delay."""
        system, value, angle = SYSTEM_OF[self.prn], self._in, self._angle
        t_k_ns = time_ns - self.toe_ns
        e, sqrt_a = value("e", ONE), value("sqrt_a", ONE)
        root_mu = _ROOT_GRAVITY[system.name]
        mean_motion = root_mu * ONE * ONE * _RATE_SCALE * E18 // (sqrt_a**3 * TWO_PI_E18)
        mean_anomaly = angle("m0") + _turn_in(t_k_ns, mean_motion + angle("delta_n", _RATE_SCALE))
        sin_e, cos_e = _eccentric_anomaly(mean_anomaly, e)
        r_over_a = ONE - mul(e, cos_e)
        sin_true, cos_true = cos_from_sin(e) * sin_e // r_over_a, ratio(cos_e - e, r_over_a)
        sin_u, cos_u = _turned(sin_true, cos_true, angle("omega"))
        sin_2u, cos_2u = mul(2 * sin_u, cos_u), mul(cos_u + sin_u, cos_u - sin_u)

        def harmonic(sine: str, cosine: str, unit: int) -> int:
            return mul(value(sine, unit), sin_2u) + mul(value(cosine, unit), cos_2u)

        r_um = mul(sqrt_a**2 * METRE // ONE**2, r_over_a) + harmonic("crs", "crc", METRE)
        sin_u, cos_u = _turned(sin_u, cos_u, angle_from_radians(harmonic("cus", "cuc", ONE)))
        inclination = angle("i0") + _turn_in(t_k_ns, angle("i_dot", _RATE_SCALE))
        sin_i, cos_i = sin_cos(inclination + angle_from_radians(harmonic("cis", "cic", ONE)))
        earth_rate = system.earth_rate_e18_rad_s * _RATE_SCALE // TWO_PI_E18
        node = angle("omega0") + _turn_in(t_k_ns, angle("omega_dot", _RATE_SCALE))
        node -= _turn_in((self.toe_ns - system.behind_ns) % WEEK, earth_rate)

        in_plane_x, in_plane_y = mul(r_um, cos_u), mul(r_um, sin_u)
        y, x = _turned(mul(in_plane_y, cos_i), in_plane_x, node)
        z = mul(in_plane_y, sin_i)
        if is_geostationary(self.prn):  # its elements refer to a plane tilted by 5 degrees
            z, y = _turned(z, y, degrees(5))
        y, x = _turned(y, x, -_turn_in(t_k_ns, earth_rate))
        relativity_um = -2 * root_mu * sqrt_a * e * sin_e * METRE // (LIGHT_M_S * ONE**4)
        return x, y, z, self._clock_um(time_ns - self.toc_ns) + relativity_um

    def _clock_um(self, t_ns: int) -> int:
        unit = LIGHT_UM_S * ONE
        drift = self._in("af1", unit) + self._in("af2", unit) * t_ns // SECOND
        return (self._in("af0", unit) - self._in("tgd", unit) + drift * t_ns // SECOND) // ONE

    def _in(self, name: str, unit: int) -> int:
        """An element, in counts of which `unit` make a second, a metre or a radian."""
        return self.elements[name] * unit >> -UNIT_EXPONENTS[name]

    def _angle(self, name: str, turn: int = TURN) -> int:
        """An element that is broadcast in semicircles, in counts of which `turn` make a circle."""
        return self.elements[name] * turn >> 1 - SEMICIRCLE_EXPONENTS[name]


class Orbit:
    """A satellite's position and clock, and their rates, at any instant.

    Kepler's equation is solved only at knots, 200 s apart. The polynomial through the six nearest
    stays within half a millimetre, and gives the rates as well.
    """

    def __init__(self, ephemeris: Ephemeris) -> None:
        self.ephemeris = ephemeris
        self._span = -1
        self._knots: dict[int, tuple[int, int, int, int]] = {}
        self._polynomials: list[list[int]] = []

    def at(self, time_ns: int) -> list[tuple[int, int]]:
        """Micrometres and micrometres a second, for each of x, y, z and the clock."""
        span, into_ns = divmod(time_ns, KNOT_NS)
        t = (into_ns << _TIME_BITS) // KNOT_NS
        t2 = t * t >> _TIME_BITS
        t3, t4 = t2 * t >> _TIME_BITS, t2 * t2 >> _TIME_BITS
        t5, d2, d3, d4, d5 = t4 * t >> _TIME_BITS, 2 * t, 3 * t2, 4 * t3, 5 * t4
        return [
            (
                c0 + ((c1 * t + c2 * t2 + c3 * t3 + c4 * t4 + c5 * t5) >> _TIME_BITS),
                (c1 + ((c2 * d2 + c3 * d3 + c4 * d4 + c5 * d5) >> _TIME_BITS)) // _KNOT_S,
            )
            for c0, c1, c2, c3, c4, c5 in self.polynomials(span)
        ]

    def polynomials(self, span: int) -> list[list[int]]:
        """For x, y, z and the clock, in the time from knot `span` at 0 to the next at 1."""
        if span != self._span:
            numbers = range(span - 2, span + 4)
            state_um, known = self.ephemeris.state_um, self._knots
            self._knots = {n: known.get(n) or state_um(n * KNOT_NS) for n in numbers}
            self._polynomials = [_quintic(*six) for six in zip(*[self._knots[n] for n in numbers])]
            self._span = span
        return self._polynomials


def _quintic(a: int, b: int, c: int, d: int, e: int, f: int) -> list[int]:
    """Lagrange's polynomial through these values at -2, -1, 0, 1, 2 and 3, the constant first."""
    a, b, d, e, f = a - c, b - c, d - c, e - c, f - c
    return [
        c,
        (3 * a - 30 * b + 60 * d - 15 * e + 2 * f) // 60,
        (16 * (b + d) - a - e) // 24,
        (7 * e - a - b - 14 * d - f) // 24,
        (a + e - 4 * (b + d)) // 24,
        (5 * b - a + 10 * d - 5 * e + f) // 120,
    ]


def _eccentric_anomaly(mean_anomaly: int, e: int) -> tuple[int, int]:
    """Its sine and cosine."""
    anomaly = mean_anomaly
    for _ in range(_KEPLER_STEPS):
        sin_e, cos_e = sin_cos(anomaly)
        residual = mean_anomaly + angle_from_radians(mul(e, sin_e)) - anomaly
        anomaly += ratio(residual, ONE - mul(e, cos_e))
    return sin_cos(anomaly)


def _turn_in(duration_ns: int, rate: int) -> int:
    return (rate * duration_ns // SECOND) >> RATE_BITS


def _turned(sine: int, cosine: int, angle: int) -> tuple[int, int]:
    sin_by, cos_by = sin_cos(angle)
    return (sine * cos_by + cosine * sin_by) >> BITS, (cosine * cos_by - sine * sin_by) >> BITS
