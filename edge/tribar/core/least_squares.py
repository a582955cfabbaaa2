"""Weighted least squares for an offset and clocks, for many rows of a table at once.

Each row of a table is one problem: a receiver, a pair of them, or a hypothesis. For each signal,

    z = -e . x + clock + noise

z is observed minus computed, e the line of sight and x the offset. Each group of signals has a
clock of its own. With the design matrix H, the weights W and the prior's covariance P,

    (H' W H + P^-1) (x, clocks) = H' W z

The rows share H, so the products of its columns are made once, and all rows' normal matrices are
then one product with the weights. An absent signal has weight zero.

Outliers are met in one of two ways. The tested fit leaves them out, by Baarda's w-test:

    w^2 = residual^2 / (its variance - the variance that the fit takes from it)

The robust fit is iteratively reweighted (IRLS). A residual beyond Huber's threshold inflates its
variance, and if most residuals are larger than their variances say, all variances grow to match.
No signal is cut off at a threshold, so the result changes smoothly with the data.
"""

from tribar.core.arrays import (
    Array,
    column,
    dot,
    floats,
    indices,
    invert_each,
    np,
    row_sums,
    solve_each,
    take,
    times_each,
    total,
)
from tribar.core.compat import Record, remembered
from tribar.core.fixed.units import METRE, ONE, SQUARE_METRE
from tribar.core.fixed.vectors import (
    Estimate,
    Symmetric,
    chi_square,
    chi_square_limit,
    diagonal,
    inverse,
    matrix_add,
    times,
    trace,
)

UNKNOWNS = 3  # beside the clocks
ANYWHERE = diagonal((100_000 * METRE) ** 2)
LIMIT_OF_ONE, LIMIT_OF_THREE = chi_square_limit(1) / ONE, chi_square_limit(UNKNOWNS) / ONE
_AS_SUSPECT = 4  # a w^2 this near the worst one may as well be the faulty signal's
_MAX_ROUNDS = 8
_CONTRADICTING_NOISE = 4  # times the variance that the measurements have without the prior
_MEDIAN_CHI_SQUARE = 1 / 2.2  # half of all squared normal errors are under this
_CLOCK_INFORMATION = 1e-12  # per square metre, so that the clock of an empty group has a value
_MAX_DOP, _BARELY_KNOWN = 1e5, np.eye(UNKNOWNS + 1) * 1e-12
_GROUP_SPACING_M = 1e10  # beyond any sound value, so that one sort serves all groups
# Of a normal matrix as integers: counts per 1 / um^2, and what a sigma of 10 km adds to it.
_INFORMATION_UNIT = 1 << 80
_LEAST_INFORMATION = _INFORMATION_UNIT // (10_000 * METRE) ** 2


class Groups:
    """Which signals share a clock, from a label for each column."""

    def __init__(self, labels: list[int]) -> None:
        kinds = sorted(set(labels))
        self.count, self.of_column = len(kinds), [kinds.index(label) for label in labels]
        self.members = take(np.eye(self.count), indices(self.of_column))  # a row for each signal
        self.signals = self.members.T.copy()  # a row for each group
        self._levels = [(k - self.count) * _GROUP_SPACING_M for k in range(self.count)]
        self._level = dot(self.members, floats(self._levels))

    def sizes(self, mask: Array) -> Array:
        return dot(mask, self.members)

    def without_lone(self, mask: Array) -> Array:
        """A signal that is alone in its group tells nothing but that group's clock."""
        return mask * (dot(self.sizes(mask), self.signals) > 1.0)

    def centred(self, values: Array, weights: Array) -> Array:
        """Less the weighted mean of their group."""
        means = dot(values * weights, self.members) / (dot(weights, self.members) + 1e-30)
        return values - dot(means, self.signals)

    def medians(self, values: Array, mask: Array, sizes: list[list[float]]) -> list[list[float]]:
        """For each row and group; the lower of two, and zero for none."""
        ordered, found = np.sort((values + self._level) * mask, axis=1), []
        for k, counts in enumerate(sizes):
            start, medians = 0.0, []
            for count, level in zip(counts, self._levels):
                middle = int(start + (count - 1) // 2)
                medians.append(float(ordered[k, middle]) - level if count else 0.0)
                start += count
            found.append(medians)
        return found


class Design:
    """H for these lines of sight, which are the columns of `directions`."""

    def __init__(self, directions: Array, groups: Groups) -> None:
        self.groups, self.size = groups, UNKNOWNS + groups.count
        self.transposed = np.concatenate((-directions, groups.signals), axis=0)
        self.matrix = self.transposed.T
        first, second, self._places, self._clocks = _layout(self.size)
        self.products = take(self.transposed, first) * take(self.transposed, second)
        self.to_normal = self.products.T

    def prior(self, information: Array) -> Array:
        """Of the offset and the clocks, from a stack of the offset's inverse covariances."""
        return dot(information, self._places) + self._clocks

    def of_offset(self, covariance: Array) -> Array:
        """The offset's part of a stack."""
        return dot(covariance, self._places.T)


class Huber(Record):
    """Sigmas from which a long or a short residual inflates its variance.

    With `is_sharp` that grows with the fourth power, for errors that are small or else gross.
    """

    long: float
    short: float
    is_sharp: bool = False


class Fit(Record):
    """For each row: the offset, and the normal equations of its measurements alone.

    Those count from the first guess of the `clocks`. `inflation` is the factor on each variance,
    and `noise` the least of a row's. `redundancy` is the number of measurements beyond the
    unknowns.
    """

    offsets: list[list[float]]
    clocks: list[list[float]]
    normal: list[list[float]]
    right: list[list[float]]
    residuals: Array
    inflation: Array
    noise: list[float]
    redundancy: list[int]

    def measurement(self, k: int, weight: float = 1) -> "Estimate | None":
        """The offset from row k's measurements alone, with its covariance, as integers.

        The clocks are eliminated, and the inverse is exact. So a row that fixes only one or two
        directions gives those rightly, with a sigma of 10 km in the others.
        """
        normal, right, size = self.normal[k], self.right[k], len(self.right[k])
        xx, xy, xz = normal[:3]
        yy, yz, zz = normal[size + 1], normal[size + 2], normal[2 * size + 2]
        east, north, up = right[:3]
        for clock in range(UNKNOWNS, size):
            if own := normal[clock * size + clock]:
                x, y, z = normal[clock * size : clock * size + 3]
                a, b, c, value = x / own, y / own, z / own, right[clock]
                xx, xy, xz = xx - a * x, xy - a * y, xz - a * z
                yy, yz, zz = yy - b * y, yz - b * z, zz - c * z
                east, north, up = east - a * value, north - b * value, up - c * value
        unit, least = weight * _INFORMATION_UNIT / SQUARE_METRE, _LEAST_INFORMATION
        adjugate, determinant = inverse((
            int(xx * unit) + least, int(xy * unit), int(xz * unit),
            int(yy * unit) + least, int(yz * unit), int(zz * unit) + least,
        ))  # fmt: skip
        if determinant <= 0 or xx + yy + zz <= 0:
            return None
        unit *= METRE
        u, v, w = times(adjugate, (int(east * unit), int(north * unit), int(up * unit)))
        p, q, r, s, t, n = [each * _INFORMATION_UNIT // determinant for each in adjugate]
        return Estimate((u // determinant, v // determinant, w // determinant), (p, q, r, s, t, n))

    def squared_offset_um2(self, k: int) -> int:
        return int(sum([each * each for each in self.offsets[k]]) * SQUARE_METRE)

    def with_row(self, k: int, other: "Fit") -> "Fit":
        """With the only row of another fit in place of row k."""
        fields = {}
        for name in ("offsets", "clocks", "normal", "right", "residuals", "inflation", "noise"):
            fields[name] = getattr(self, name).copy()
            fields[name][k] = getattr(other, name)[0]
        return self._replace(**fields)


class TestedFit(Record):
    """For each row. `weights` are zero for the outliers. A row `is_faulty` if it has more."""

    offsets: Array
    covariance: Array
    weights: Array
    chi_squares: list[float]
    is_faulty: list[bool]


def tested_fit(
    design: Design, values: Array, weights: Array, information: Array, max_rejections: int
) -> TestedFit:
    """Each row's offset is expected at zero, with a stack of inverse covariances."""
    prior, values = design.prior(information), design.groups.centred(values, weights)
    while True:
        covariance = invert_each(dot(weights, design.to_normal) + prior, design.size)
        solution = times_each(covariance, dot(weights * values, design.matrix))
        residuals = values - dot(solution, design.transposed)
        squares = residuals * residuals * weights
        chi_squares = row_sums(squares).tolist()
        is_faulty = [each > LIMIT_OF_ONE for each in chi_squares]  # which no w^2 is taken to exceed
        if not any(is_faulty):
            break
        tests = squares / np.maximum(1 - weights * dot(covariance, design.products), 0.01)
        worst = np.max(tests, axis=1).tolist()
        is_faulty = [faulty and test > LIMIT_OF_ONE for faulty, test in zip(is_faulty, worst)]
        if not (max_rejections and any(is_faulty)):
            break
        limits = [test - _AS_SUSPECT if faulty else test for faulty, test in zip(is_faulty, worst)]
        weights, max_rejections = weights * (tests <= column(limits)), max_rejections - 1
    return TestedFit(
        offsets=solution[:, :UNKNOWNS],
        covariance=design.of_offset(covariance),
        weights=weights,
        chi_squares=chi_squares,
        is_faulty=is_faulty,
    )


def robust_fit(
    design: Design,
    values: Array,
    weights: Array,
    priors: list[Symmetric],
    huber: Huber,
    shares: "list[float] | None" = None,
) -> Fit:
    """Each row's offset is expected at zero, with the prior's covariance in square micrometres.

    A row's measurements may count for only a share of their weight, beside that prior.
    """
    units = [share / SQUARE_METRE for share in shares or [1] * len(priors)]
    groups, mask = design.groups, floats(weights > 0.0)
    sizes = groups.sizes(mask).tolist()
    counts = [int(sum(row)) for row in sizes]
    prior = design.prior(floats(list(map(_information, priors, units))))

    # The first weights come from the prior, and from each group's median as its clock.
    clocks = groups.medians(values, mask, sizes)
    residuals = values = values - dot(floats(clocks), groups.signals)
    variance = column([trace(each) / 3 * unit for each, unit in zip(priors, units)])
    squares = values * values * weights / (variance * weights + 1.0)
    revised = _inflation(squares, residuals, [1.0], huber)
    for _ in range(_MAX_ROUNDS):
        inflation = revised
        inflated = weights / inflation
        normal, right = dot(inflated, design.to_normal), dot(inflated * values, design.matrix)
        solution = solve_each(normal + prior, right)
        residuals = values - dot(solution, design.transposed)
        squares = residuals * residuals * weights
        ordered = np.sort(squares, axis=1)  # absent signals have zeros, and so come first
        noise = [
            max(1.0, float(ordered[k, -((count + 1) // 2)]) / _MEDIAN_CHI_SQUARE)
            for k, count in enumerate(counts)
        ]
        revised = _inflation(squares, residuals, noise, huber)
        if not total(abs(revised - inflation) * 3.0 > inflation):
            break

    return Fit(
        offsets=solution[:, :UNKNOWNS].tolist(),
        clocks=clocks,
        normal=normal.tolist(),
        right=right.tolist(),
        residuals=residuals * mask,
        inflation=inflation,
        noise=noise,
        redundancy=[n - len(row) + row.count(0) - UNKNOWNS for n, row in zip(counts, sizes)],
    )


def contradiction(
    fit: Fit, k: int, design: Design, values: Array, weights: Array, prior: Symmetric, huber: Huber
) -> "Fit | None":
    """Row k's fit without the prior, if its measurements agree far better among themselves."""
    if fit.noise[k] < _CONTRADICTING_NOISE or fit.redundancy[k] < 2:
        return None
    own = robust_fit(design, values[k : k + 1], weights[k : k + 1], [ANYWHERE], huber)
    found = own.measurement(0) if _CONTRADICTING_NOISE * own.noise[0] <= fit.noise[k] else None
    if found is None:
        return None
    distance = chi_square(found.offset_um, matrix_add(found.covariance, prior))
    return own if distance > chi_square_limit(UNKNOWNS) else None


def dilutions(directions: list[tuple[float, float, float]]) -> "tuple[float, float, float] | None":
    """PDOP, HDOP and VDOP."""
    if len(directions) <= UNKNOWNS:  # rounding would hide that they fix nothing
        return None
    rows = np.ones((UNKNOWNS + 1, len(directions)))
    rows[:UNKNOWNS] = floats(list(zip(*directions)))
    normal = dot(rows, rows.T) + _BARELY_KNOWN
    east, north, up, _ = invert_each(normal.reshape((1, normal.size)), len(rows))[0, ::5].tolist()
    across, up = abs(east + north), abs(up)
    return ((across + up) ** 0.5, across**0.5, up**0.5) if across + up < _MAX_DOP**2 else None


def _inflation(squares: Array, residuals: Array, noise: list[float], huber: Huber) -> Array:
    long, short, least = huber.long**-2, huber.short**-2, column(noise) if max(noise) > 1 else 1.0
    if long != short:
        squares = squares * (floats(residuals > 0.0) * (long - short) + short)
    elif long != 1:
        squares = squares * long
    return np.maximum(squares * squares / least if huber.is_sharp else squares, least)


def _information(covariance: Symmetric, count_m2: float) -> tuple[float, ...]:
    """Its inverse, per square metre and with all nine elements."""
    (xx, xy, xz, yy, yz, zz), determinant = inverse(covariance)
    unit = 1 / (count_m2 * max(1, determinant))
    xy_m, xz_m, yz_m = xy * unit, xz * unit, yz * unit
    return xx * unit, xy_m, xz_m, xy_m, yy * unit, yz_m, xz_m, yz_m, zz * unit


@remembered
def _layout(size: int) -> tuple[Array, Array, Array, Array]:
    """Of a flattened normal matrix: each element's row and column, and where a prior goes."""
    pairs = [(i, j) for i in range(size) for j in range(size)]
    places = np.zeros((UNKNOWNS * UNKNOWNS, size * size))
    for k in range(UNKNOWNS * UNKNOWNS):
        places[k, k // UNKNOWNS * size + k % UNKNOWNS] = 1
    clocks = floats([_CLOCK_INFORMATION * (i == j >= UNKNOWNS) for i, j in pairs])
    return indices([i for i, _ in pairs]), indices([j for _, j in pairs]), places, clocks
