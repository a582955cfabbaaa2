"""How far an antenna moved between epochs: by carrier phase, else Doppler, else as before."""

from tribar.core.fixed.units import BITS, METRE, SECOND
from tribar.core.fixed.vectors import (
    Vector,
    add,
    along,
    diagonal,
    matrix_add,
    matrix_scale,
    scale,
    subtract,
)
from tribar.core.position import noise
from tribar.core.position.kalman import Estimate
from tribar.core.position.least_squares import UNKNOWNS, Fit, fits_without_faults
from tribar.core.position.signals import Signal

# One standard deviation each, generous enough for a car braking or an aircraft in a steep turn.
_ACCELERATION_UM_S2 = 3 * METRE
_JERK_UM_S3 = 2 * METRE
# Doppler stands in where the carrier is lost, among reflections, and there its errors come in runs.
_DOPPLER_RUN = 10


def carrier_motion(
    before: dict[int, Signal],
    before_offset_um: Vector,
    now: dict[int, Signal],
    start_um: Vector,
    interval_ns: int,
) -> tuple["Estimate | None", set[int]]:
    """The displacement, and the satellites whose carrier slipped without saying so.

    The antenna was at `before_offset_um` from the last sky's place, which is `start_um` from this
    one's. It takes five satellites: with four, a slip would pass for motion.
    """
    rows, zenith_drift_um = [], noise.carrier_drift_um(interval_ns)
    for prn in sorted(now):
        new, old = now[prn], before.get(prn)
        if old is None or old.carrier_um is None or new.carrier_um is None or old.lock != new.lock:
            continue
        change_um = new.carrier_um - old.carrier_um - along(old.sight.direction, before_offset_um)
        drift_um = zenith_drift_um * new.sight.obliquity >> BITS
        variance_um2 = new.strength.carrier_um2 + drift_um * drift_um
        rows.append((prn, new.sight.direction, change_um, variance_um2))
    if len(rows) <= UNKNOWNS:
        return None, set()
    fits = fits_without_faults(rows)
    suspects: set[int] = set()
    for fit in fits:
        if len(fit.rows) < len(rows):
            suspects |= {row[0] for row in rows} - {row[0] for row in fit.rows}
    if len(fits) > 1:
        fits = fits_without_faults([row for row in rows if row[0] not in suspects])
    if len(fits) != 1 or len(fits[0].rows) <= UNKNOWNS:
        return None, suspects
    return Estimate(subtract(fits[0].offset, start_um), fits[0].covariance), suspects


def doppler_motion(before: Fit, now: Fit, interval_ns: int) -> Estimate:
    """The mean of the two velocities is exact at any steady acceleration."""
    covariance = matrix_scale(matrix_add(before.covariance, now.covariance), _DOPPLER_RUN, 1)
    jerk_um = _JERK_UM_S3 * interval_ns**3 // (12 * SECOND**3)
    return Estimate(
        scale(add(before.offset, now.offset), interval_ns, 2 * SECOND),
        matrix_add(matrix_scale(covariance, interval_ns**2, 2 * SECOND**2), diagonal(jerk_um**2)),
    )


def steady_motion(velocity_um_s: Vector, interval_ns: int) -> Estimate:
    """The velocity itself may be a second old, hence the added second."""
    stray_um = _ACCELERATION_UM_S2 * interval_ns * (interval_ns + SECOND) // (2 * SECOND**2)
    return Estimate(scale(velocity_um_s, interval_ns, SECOND), diagonal(stray_um**2))
