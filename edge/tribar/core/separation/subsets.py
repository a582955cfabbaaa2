"""Solution separation for one geometry (advanced RAIM; Working Group C's algorithm, version 3).

Each fault mode k has a prior p_k, and a least-squares solution S_k y without its satellites. On
each axis, with S_0 as the solution from all of them:

    sigma_k, b_k   of S_k y, from the integrity variances and the nominal bias
    T_k            K_fa times the sigma of (S_k - S_0) y, from the accuracy variances
    level L        2 Q((L - b_0) / sigma_0) + sum of p_k Q((L - T_k - b_k) / sigma_k) = risk

Q is the normal tail. The level holds if no separation (S_k - S_0) y is beyond its threshold T_k.
The faults that no mode monitors take their priors off the risk.
"""

import math

from tribar.core.arrays import Array, column, dot, floats, invert_each, np, row_sums, total
from tribar.core.compat import Record, remembered
from tribar.core.least_squares import UNKNOWNS, Design

_MAX_UNMONITORED = 8e-8
_RARE = 2e-8  # a whole system that fails more rarely than this is not monitored
_LEAST_INFORMATION, _UNSOLVED_M2 = 1e-9, 3000.0**2  # a sigma of 30 km, and a tenth of that
_MAX_STEPS, _TOLERANCE = 20, 0.02  # of the search for a level, and of the risk that it leaves


class Risks(Record):
    """Probabilities for one exposure. The horizontal ones are halved between east and north."""

    horizontal: float
    vertical: float
    false_horizontal: float
    false_vertical: float


class Satellites(Record):
    """A geometry. `systems` has for each system its prior, its satellites' prior, and its mask."""

    design: Design
    integrity_m2: Array
    accuracy_m2: Array
    systems: list[tuple[float, float, Array]]
    bias_m: float = 0


class Subsets(Record):
    """`solution` is S_0. `tests` has the rows (S_k - S_0) / T_k, for east, then north, then up.

    `kept` has the mask of each mode's satellites. Without `levels_m`, too much is not monitored.
    """

    solution: Array
    tests: Array
    kept: Array
    levels_m: "tuple[float, float] | None"

    def suspect(self, ranges_m: Array) -> "Array | None":
        """None if all tests pass, else the satellites that the worst one's mode keeps."""
        ratios = abs(dot(self.tests, ranges_m))
        worst = int(np.argmax(ratios))
        return self.kept[worst % len(self.kept)] if ratios[worst] > 1 else None


def subsets(satellites: Satellites, mask: Array, risks: Risks, share: float = 1) -> Subsets:
    """Of the satellites in `mask`. Their levels get a `share` of the integrity risk."""
    design, (kept, priors, unmonitored) = satellites.design, _modes(satellites, mask)
    weights, size, count = kept / satellites.integrity_m2, design.size, len(priors)
    least = (np.eye(size) * _LEAST_INFORMATION).flatten()
    covariance = invert_each(dot(weights, design.to_normal) + least, size)
    axes = [covariance[:, k * size : (k + 1) * size].copy() for k in range(UNKNOWNS)]
    solutions = [dot(axis, design.transposed) * weights for axis in axes]
    sigma_m2 = floats([axis[:, k] for k, axis in enumerate(axes)])
    is_solved = floats(dot(np.ones(UNKNOWNS), abs(sigma_m2)) < _UNSOLVED_M2)
    unmonitored += float(dot(1.0 - is_solved, priors))

    modes = max(1, total(is_solved) - 1)
    across = _tail_inverse(risks.false_horizontal / (4 * modes))
    factors = column([across, across, _tail_inverse(risks.false_vertical / (2 * modes))])
    apart = np.concatenate(tuple([(each - each[0]) * column(is_solved) for each in solutions]))
    apart_m2 = dot(apart * apart, satellites.accuracy_m2).reshape((UNKNOWNS, count))
    thresholds_m = np.sqrt(apart_m2) * factors + 0.001  # a mode may leave an axis as it is
    levels_m = None
    if unmonitored <= _MAX_UNMONITORED:
        offsets_m = thresholds_m
        if satellites.bias_m:
            offsets_m = (
                offsets_m + floats([row_sums(abs(s)) for s in solutions]) * satellites.bias_m
            )
        left = share * (1 - unmonitored / (risks.horizontal + risks.vertical))
        allowed = floats([risks.horizontal / 2, risks.horizontal / 2, risks.vertical]) * left
        levels_m = _levels_m(offsets_m, np.sqrt(abs(sigma_m2)), priors * is_solved, allowed)
    return Subsets(
        solution=floats([each[0] for each in solutions]),
        tests=apart / thresholds_m.reshape((UNKNOWNS * count, 1)),
        kept=kept,
        levels_m=levels_m,
    )


def _modes(satellites: Satellites, mask: Array) -> tuple[Array, Array, float]:
    """The masks and priors, first that of no fault, and the prior of all other faults.

    A system's mode also covers two of its satellites. Faults in two systems at once are monitored
    only if they must be: by leaving out the likelier system, and one satellite of another.
    """
    singles = (1.0 - np.eye(len(mask))) * mask
    rows, priors, unmonitored = [mask], [2.0], 0.0  # two tails
    earlier: list[tuple[float, float, Array]] = []  # any fault's prior, a satellite's, the mask
    for of_system, of_satellite, members in satellites.systems:
        own = [j for j, is_in in enumerate((members * mask).tolist()) if is_in]
        if own:
            rows += [singles[j] for j in own]
            priors += [of_satellite] * len(own)
            of_several = of_system + len(own) * (len(own) - 1) / 2 * of_satellite**2
            if of_system > _RARE:
                rows.append(mask - members * mask)
                priors.append(of_several)
            else:
                unmonitored += of_several
            earlier.append((of_system + len(own) * of_satellite, of_satellite, members * mask))
    if len(earlier) == 2:
        (rarer, of_satellite, few), (likelier, _, many) = earlier
        if unmonitored + rarer * likelier > _MAX_UNMONITORED:
            own = [j for j, is_in in enumerate(few.tolist()) if is_in]
            rows += [singles[j] - singles[j] * many for j in own]
            priors += [of_satellite * likelier] * len(own)
            rarer -= of_satellite * len(own)
        unmonitored += rarer * likelier
    return floats(rows), floats(priors), unmonitored


def _levels_m(
    offsets_m: Array, sigmas_m: Array, priors: Array, allowed: Array
) -> "tuple[float, float] | None":
    """Newton's method on the logarithm of the risk, from the level that the worst mode needs."""
    reach = np.sqrt(np.maximum(2 * np.log((priors + 1e-30) / column(allowed)) - 4.5, 0.0))
    levels_m = np.max((offsets_m + reach * sigmas_m) * (reach > 0.0), axis=1)
    aim = allowed * (1 - _TOLERANCE / 2)
    for _ in range(_MAX_STEPS):
        tails, densities = _tails((column(levels_m) - offsets_m) / sigmas_m)
        risks = dot(tails, priors)
        excess = np.log(risks / aim)
        if not total(abs(excess) > _TOLERANCE / 2):
            east_m, north_m, up_m = levels_m.tolist()
            return math.sqrt(east_m * east_m + north_m * north_m), up_m
        step_m = excess * risks / (dot(densities / sigmas_m, priors) + 1e-300)
        levels_m = levels_m + np.maximum(np.minimum(step_m, levels_m), levels_m * -0.25)
    return None


def _tails(x: Array) -> tuple[Array, Array]:
    """Sampford's upper bound on Q(x), within 0.3 % from x = 2 on, and the normal density.

    Below zero it is 1 - 0.772 times that of -x, which is a bound too and meets the other at zero.
    """
    size = np.minimum(abs(x), 30.0)
    density = np.exp(size * size * -0.5) * (2 * math.pi) ** -0.5
    tails = density * 4.0 / (size * 3.0 + np.sqrt(size * size + 8.0))
    return tails + (1.0 - tails * 1.772) * (x < 0.0), density


@remembered
def _tail_inverse(probability: float) -> float:
    x = 5.0
    for _ in range(4):
        tail, density = [float(each[0]) for each in _tails(floats([x]))]
        x += math.log(tail / probability) * tail / density
    return x
