"""How far the sky departs from the bias filter's model, as its innovations show.

For each satellite's ionosphere and orbit, w^2 is the square of the step in that state which would
best explain the innovations, over its variance.

    storm    the factor on the ionosphere's process noise. It rises while w^2 of most satellites
             is larger than it should be, and falls back to 1
    misfit   the running mean of the orbits' w^2, over that of today's satellites. A GPS satellite
             that states a poor accuracy counts for more. It scales the estimate, not the position

Two bands measure a satellite's ionosphere directly. So where they show a step, that state is freed
to follow it at once, and the position rests on their ionosphere-free combination.
"""

from tribar.core.arrays import Array, dot, floats, indices, np, take, total
from tribar.core.compat import Record
from tribar.core.kalman import unexpected_steps
from tribar.core.noise import IONOSPHERE_WALK_M, walk_m2_s

_STEP_CHI_SQUARE, _MANY_STEPS, _MAX_ROUNDS = 9, 3, 3
# Seven in ten squared normal errors are under 1.1. A slip or a reflection does not move that rank.
_RANK, _RANK_CHI_SQUARE = 0.7, 1.1
_FASTEST_FALL, _FASTEST_RISE, _MAX_STORM = 0.8, 3.0, 1e4  # factors in a minute
# The orbits' walks are generous: the days of 2016 to 2024 give a mean w^2 of 0.09 to 0.14.
_USUAL_ORBIT_CHI_SQUARE, _MAX_CHI_SQUARE = 0.13, 4.0
_FIRST_MEAN_S, _LONGEST_MEAN_S = 600, 3 * 3600
_BEST_URA_UM, _MAX_URA_FACTOR = 2_400_000, 4


class Adaptation(Record):
    storm: float = 1
    misfit: float = 1
    mean_s: float = _FIRST_MEAN_S


def with_changes(before: Adaptation, changes_m: Array, interval_s: float) -> Adaptation:
    """At once, from the fast changes of the vertical delays that two bands have measured."""
    change_m = float(np.sort(abs(changes_m))[int(len(changes_m) * _RANK)])
    storm = change_m * change_m / (walk_m2_s(IONOSPHERE_WALK_M) * max(1, interval_s))
    return before._replace(storm=max(before.storm, min(storm, _MAX_STORM)))


def adapted(
    before: Adaptation,
    state: Array,
    covariance: Array,
    measurements: tuple[Array, Array, Array],
    places: list[tuple[int, int, bool, int]],
    interval_s: float,
) -> tuple[Adaptation, Array]:
    """Also returns the covariance, widened where two bands show a step.

    `measurements` are H, z and their variances. `places` has for each satellite those of its
    ionosphere and its orbit, whether it has two bands, and its URA if it is GPS's.
    """
    count, (ionospheres, orbits, has_two, uras_um) = len(places), zip(*places)
    of, after = indices(list(ionospheres + orbits)), before
    to_states = take(np.eye(len(state)), indices(list(ionospheres)))
    for k in range(_MAX_ROUNDS):
        squares_m2, variances_m2 = unexpected_steps(state, covariance, measurements, of)
        tests = squares_m2 / variances_m2
        if k == 0:
            ratio = float(np.sort(tests[:count])[int(count * _RANK)]) / _RANK_CHI_SQUARE
            change = max(_FASTEST_FALL, min(ratio, _FASTEST_RISE)) ** min(interval_s / 60, 2)
            after = after._replace(storm=max(1, min(before.storm * change, _MAX_STORM)))
        has_stepped = floats(has_two) * (tests[:count] > _STEP_CHI_SQUARE)
        if not total(has_stepped):
            break
        steps_m2 = squares_m2[:count] * has_stepped
        if total(has_stepped) >= _MANY_STEPS:  # the others have then moved too, if by less
            mean_m2 = float(dot(steps_m2, has_stepped)) / count
            steps_m2 = np.maximum(steps_m2, floats(has_two) * mean_m2)
        covariance = covariance + np.diag(dot(steps_m2, to_states))
    stated = np.minimum(np.maximum(floats(uras_um) / _BEST_URA_UM, 1.0) ** 2, _MAX_URA_FACTOR)
    misfit = float(dot(np.minimum(tests[count:], _MAX_CHI_SQUARE), stated)) / count
    mean_s = min(before.mean_s + interval_s, _LONGEST_MEAN_S)
    gain = min(interval_s / mean_s, 0.5)
    misfit = before.misfit + gain * (misfit / _USUAL_ORBIT_CHI_SQUARE - before.misfit)
    return after._replace(misfit=misfit, mean_s=mean_s), covariance
