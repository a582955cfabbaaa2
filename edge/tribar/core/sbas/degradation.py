"""How far the fast and long-term corrections can be trusted as they age (DO-229, A.4.5)."""

from tribar.core.fixed.elementary import isqrt
from tribar.core.fixed.units import ONE, SECOND
from tribar.core.fixed.vectors import Vector
from tribar.core.sbas import tables
from tribar.core.sbas.messages import Covariance, Degradation, Fast, FastDegradation, LongTerm


def fast_um(aging: FastDegradation, age_ns: int) -> int:
    acceleration = tables.FAST_DEGRADATION_UM_S2[aging.indicator]
    return acceleration * (age_ns + aging.latency_ns) ** 2 // (2 * SECOND * SECOND)


def range_rate_um(
    aging: FastDegradation, terms: Degradation, newest: Fast, earlier: Fast, time_ns: int
) -> int:
    """Zero unless a fast correction was missed, or an alert upset their spacing."""
    spacing_ns = newest.sent_ns - earlier.sent_ns
    timeout_ns = tables.FAST_TIMEOUT_S[aging.indicator] * SECOND
    if tables.ALERT_IODF in (newest.iodf, earlier.iodf):
        irregular_ns = abs(spacing_ns - timeout_ns // 2)
    else:
        irregular_ns = 0 if (newest.iodf - earlier.iodf) % 3 == 1 else timeout_ns // 2
    if irregular_ns == 0:
        return 0
    rate_um_s = tables.FAST_DEGRADATION_UM_S2[aging.indicator] * irregular_ns // (2 * SECOND)
    rate_um_s += terms.b_rrc_um * SECOND // spacing_ns
    return rate_um_s * (time_ns - newest.sent_ns) // SECOND


def long_term_um(terms: Degradation, correction: LongTerm, time_ns: int) -> int:
    if correction.t0_ns is None:
        return terms.c_ltc_v0_um * ((time_ns - correction.sent_ns) // terms.i_ltc_v0_ns)
    outside_ns = max(correction.t0_ns - time_ns, time_ns - correction.t0_ns - terms.i_ltc_v1_ns)
    if outside_ns < 0:
        return 0
    return terms.c_ltc_lsb_um + terms.c_ltc_v1_um_s * outside_ns // SECOND


def delta_udre(covariance: Covariance, terms: "Degradation | None", direction: Vector) -> int:
    """MT28's factor for a line of sight in Earth-fixed axes."""
    e11, e22, e33, e44, e12, e13, e14, e23, e24, e34 = covariance.factor
    x, y, z = direction
    size = isqrt(
        (e11 * x + e12 * y + e13 * z + e14 * ONE) ** 2
        + (e22 * y + e23 * z + e24 * ONE) ** 2
        + (e33 * z + e34 * ONE) ** 2
        + (e44 * ONE) ** 2
    )
    rounding = terms.c_covariance_tenths * ONE // 10 if terms else 0
    return (size + rounding) << covariance.exponent >> 5


def variance_um2(terms: Degradation, sigmas_um: list[int]) -> int:
    if terms.rss_udre:
        return sum([sigma * sigma for sigma in sigmas_um])
    return sum(sigmas_um) ** 2
