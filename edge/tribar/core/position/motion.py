"""Each antenna's motion: its velocity from the Dopplers, and its displacement from the carriers.

    Doppler    z = -e . velocity + clock drift
    TDCP       z = -e . displacement + the clock's change

TDCP is the time-differenced carrier phase: the change of observed minus computed along an unbroken
arc. The ambiguity cancels, and with two bands the ionosphere does too.

The clock's drift has a scalar Kalman filter of its own. Its prediction counts as one more Doppler,
in column 0, which matters where few satellites are left.
"""

from tribar.core import noise
from tribar.core.arrays import Array, column, dot, floats, np, take, total
from tribar.core.compat import Record
from tribar.core.fixed.units import METRE, SQUARE_METRE
from tribar.core.fixed.vectors import Vector
from tribar.core.kalman import DISPLACEMENT, VELOCITY, Kalman
from tribar.core.least_squares import Huber, contradiction, robust_fit
from tribar.core.ranges import Residuals, Sky
from tribar.core.slips import MIN_SLIP_M

UNKNOWN_UM, UNKNOWN_UM_S = 300 * METRE, 100 * METRE  # the sigmas of a cold start
_DOPPLER_HUBER = Huber(long=1, short=1)
_CARRIER_HUBER = Huber(long=3, short=3, is_sharp=True)
_SLIP_SIGMAS = 4
# Of the drift's change in a second. Oscillators differ, and warm up, so this is learnt.
_MIN_WALK_M2, _FIRST_WALK_M2, _MAX_WALK_M2 = 0.02**2, 0.2**2, 10.0**2
_LEARNING_EPOCHS, _TREND_S = 10, 20
_UNKNOWN_DRIFT_M2 = 2000.0**2
# Reflections inflate the Dopplers' variance this much in few epochs, a faulty receiver in most.
_SCATTERED, _JUDGED_EPOCHS, _MAX_SCATTERED_SHARE = 4, 30, 0.4


class ClockDrift(Record):
    """An oscillator that warms up has a `trend_mps2`, which would otherwise pass for a climb.

    `scattered` is the share of the last epochs whose Dopplers did not agree with each other.
    """

    rate_mps: float = 0
    variance: float = _UNKNOWN_DRIFT_M2
    walk_m2: float = _FIRST_WALK_M2
    trend_mps2: float = 0
    scattered: float = 0

    def has_sound_dopplers(self) -> bool:
        return self.scattered < _MAX_SCATTERED_SHARE


def along_slopes(vectors_um: list[Vector], sky: Sky) -> Array:
    """e . x for each receiver's vector and each signal, in metres."""
    return dot(floats(vectors_um) / METRE, sky.slope)


def doppler_update(
    kalmans: list[Kalman],
    drifts: list[ClockDrift],
    intervals_s: list[float],
    residuals: Residuals,
    has_rate: Array,
) -> tuple[list[Kalman], list[ClockDrift], list[bool]]:
    """Also returns for each receiver whether its Dopplers gave the velocity."""
    sky = residuals.sky
    expected = [_predicted_drift(drift, dt) for drift, dt in zip(drifts, intervals_s)]
    if not total(has_rate):
        return kalmans, [_replaced(d, *e) for d, e in zip(drifts, expected)], [False] * len(drifts)
    values = residuals.rate_mps + along_slopes([k.vector(VELOCITY) for k in kalmans], sky)
    weights = has_rate / noise.doppler_m2_s2(residuals.cn0_factor, residuals.has_carrier)
    for k, (rate_mps, variance) in enumerate(expected):
        values[k, 0], weights[k, 0] = rate_mps, 1 / variance
    priors = [kalman.covariance(VELOCITY) for kalman in kalmans]
    fit = robust_fit(sky.design, values, weights, priors, _DOPPLER_HUBER)

    after, new_drifts, is_measured = [], [], []
    for k, (kalman, drift) in enumerate(zip(kalmans, drifts)):
        innovation = fit.measurement(k) if fit.redundancy[k] > -3 else None
        if innovation:
            updated = kalman.updated(VELOCITY, innovation)
            kalman = updated if drift.has_sound_dopplers() else kalman
            found = fit.solution[k][3], _drift_variance(fit.normal[k], updated)
            drift = _updated_drift(drift, expected[k], found, fit.noise[k], intervals_s[k])
        else:
            drift = _replaced(drift, *expected[k])
        after.append(kalman)
        new_drifts.append(drift)
        is_measured.append(innovation is not None and drift.has_sound_dopplers())
    return after, new_drifts, is_measured


def carrier_update(
    kalmans: list[Kalman],
    intervals_s: list[float],
    residuals: Residuals,
    change_m: Array,
    is_held: Array,
) -> tuple[list[Kalman], Array]:
    """Also returns the mask of the carriers that fit, and so have not slipped."""
    if not total(is_held):
        return kalmans, is_held
    sky, columns = residuals.sky, residuals.sky.orbits.columns
    dt = column(intervals_s)
    own_m2 = noise.carrier_change_m2(residuals.cn0_factor)
    ionosphere_m = dt * (sky.obliquity * (noise.IONOSPHERE_DRIFT_UM_S / METRE))
    variance_m2, in_fit = own_m2 + ionosphere_m * ionosphere_m, is_held
    if columns.has_second_bands:
        # The ionosphere-free combination takes the second band's column, and the first drops out.
        is_pair, gain = is_held * take(is_held, columns.first_band, 1), columns.iono_free_gain
        change_m = change_m + is_pair * (1 + gain) * (
            take(change_m, columns.first_band, 1) - change_m
        )
        paired_m2 = take(own_m2, columns.first_band, 1) * (1 + gain) ** 2 + own_m2 * gain**2
        variance_m2 = variance_m2 + is_pair * (paired_m2 - variance_m2)
        in_fit = is_held - is_held * columns.whole_satellites(is_pair) + is_pair
    variance_m2 = variance_m2 + dt * sky.orbits.walk_m2_s
    weights, priors = in_fit / variance_m2, [kalman.covariance(DISPLACEMENT) for kalman in kalmans]
    fit = robust_fit(sky.design, change_m, weights, priors, _CARRIER_HUBER)

    after = []
    for k, kalman in enumerate(kalmans):
        # Carriers that agree among themselves outweigh the Dopplers and the expected acceleration.
        if own := contradiction(fit, k, sky.design, change_m, weights, priors[k], _CARRIER_HUBER):
            fit, jump_um2 = fit.with_row(k, own), own.squared_offset_um2(0)
            kalman = kalman.after_jump(min(100 * jump_um2, UNKNOWN_UM**2))
        innovation = fit.measurement(k)
        after.append(kalman.updated(DISPLACEMENT, innovation) if innovation else kalman)
    slipped = fit.residuals**2 > np.maximum(_SLIP_SIGMAS**2 * variance_m2, MIN_SLIP_M**2)
    if total(slipped):
        is_held = is_held - is_held * columns.whole_satellites(floats(slipped))
    return after, is_held


def _replaced(drift: ClockDrift, rate_mps: float, variance: float) -> ClockDrift:
    return drift._replace(rate_mps=rate_mps, variance=variance)


def _predicted_drift(drift: ClockDrift, dt: float) -> tuple[float, float]:
    """Its rate and variance."""
    variance = min(drift.variance + drift.walk_m2 * dt * dt, _UNKNOWN_DRIFT_M2)
    return drift.rate_mps + drift.trend_mps2 * dt, variance


def _drift_variance(normal: list[float], kalman: Kalman) -> float:
    """That of the Dopplers' weighted mean, and of the velocity along their mean line of sight."""
    x, y, z, weight = normal[12:]
    xx, xy, xz, yy, yz, zz = kalman.covariance(VELOCITY)
    along = xx * x * x + yy * y * y + zz * z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
    return 1 / weight + max(0, along) / (weight * weight * SQUARE_METRE)


def _updated_drift(
    drift: ClockDrift,
    expected: tuple[float, float],
    found: tuple[float, float],
    inflation: float,
    dt: float,
) -> ClockDrift:
    """The square of the step from the expected to the found is on average what the variance lost.
    If it is more, the oscillator wanders faster than assumed.
    """
    step_mps = found[0] - expected[0]
    excess_m2 = (step_mps**2 - max(0, expected[1] - found[1])) / (dt * dt)
    walk_m2 = drift.walk_m2
    walk_m2 += max(-walk_m2, min(excess_m2, 9 * walk_m2)) / _LEARNING_EPOCHS
    is_steady = step_mps**2 < 9 * expected[1] < 9
    return ClockDrift(
        rate_mps=found[0],
        variance=found[1],
        walk_m2=max(_MIN_WALK_M2, min(walk_m2, _MAX_WALK_M2)),
        trend_mps2=drift.trend_mps2 + is_steady * step_mps / (_TREND_S + 2 * dt),
        scattered=drift.scattered + ((inflation > _SCATTERED) - drift.scattered) / _JUDGED_EPOCHS,
    )
