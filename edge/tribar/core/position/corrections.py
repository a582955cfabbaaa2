"""What the bias filter has found at its last step, as corrections for every receiver.

    code      troposphere + ionosphere + the satellite's orbit, clock and code bias
    carrier   troposphere - ionosphere, and a constant: only its changes mean something

A satellite that the filter does not know gets the sky's mean ionosphere, and a larger variance.
"""

from tribar.core import noise
from tribar.core.arrays import Array, np, total
from tribar.core.compat import Record
from tribar.core.decode.table import Columns
from tribar.core.fixed.units import METRE, ONE, SECOND, TURN
from tribar.core.fixed.vectors import ZERO, Symmetric, Vector
from tribar.core.navigation.atmosphere import Klobuchar
from tribar.core.ranges import Sky
from tribar.core.slips import Arcs

# A larger change of ephemeris is a mended or a broken one, and voids what was learnt.
MAX_EPHEMERIS_STEP_M = 5
FIRST_COVARIANCE = (2 * METRE**2, 0, 0, 2 * METRE**2, 0, 9 * METRE**2)
_MAX_EXTRAPOLATION_S = 120
_FAST_CHANGE_M = 0.5
# The rows of `by_column`: the vertical ionosphere beyond the mean, and its rate; whether the code's
# bias is known, that bias, and the orbit's steps when it was found; and the carrier's constant.
VERTICAL, VERTICAL_RATE, IS_KNOWN, BIAS, STEPS, CONSTANT = range(6)


class Delays(Record):
    """By column: what to take off each code and carrier, and the variance to add to a code's."""

    code_m: Array
    carrier_m: Array
    code_m2: Array
    is_known: Array


class Corrections(Record):
    """`common_m` is the mean vertical ionosphere, and `zenith_m` adds to the troposphere.

    `covariance` is that of a position from these corrections. `shifts_um` is how far all of the
    filter's steps together have moved each receiver's position. `storm` is the factor on
    the ionosphere's process noise, and `measured_m` the arcs' `ionosphere_m` at the step.
    """

    time_ns: int
    columns: Columns
    common_m: float
    zenith_m: float
    by_column: Array
    covariance: Symmetric
    shifts_um: list[Vector]
    storm: float = 1
    measured_m: "Array | None" = None

    def ionosphere_since_m(self, arcs: Arcs, has_code: Array) -> "Array | float":
        """Each code's delay since the step, where two bands show more than the model allows for."""
        columns = arcs.columns
        if self.measured_m is None or not columns.has_second_bands:
            return 0.0
        change_m = (arcs.ionosphere_m - columns.carried(self.measured_m, self.columns)) * has_code
        is_fast = abs(change_m) > _FAST_CHANGE_M
        if not total(is_fast):
            return 0.0
        change_m = change_m * is_fast
        return (change_m + columns.in_first_bands(change_m)) * columns.iono_factor

    def delays(self, sky: Sky) -> Delays:
        orbits = sky.orbits
        rows = orbits.columns.carried(self.by_column, self.columns)
        age_s = min((sky.time_ns - self.time_ns) / SECOND, _MAX_EXTRAPOLATION_S)
        slant = sky.obliquity * orbits.columns.iono_factor
        ionosphere_m = (rows[VERTICAL] + rows[VERTICAL_RATE] * age_s + self.common_m) * slant
        troposphere_m, step_m = sky.mapping * self.zenith_m, orbits.steps_m - rows[STEPS]
        is_known = rows[IS_KNOWN] * (abs(step_m) <= MAX_EPHEMERIS_STEP_M)
        unknown_m = slant * noise.local_ionosphere_m(self.common_m, self.storm)
        aged_m2 = (self.storm - 1) * noise.walk_m2_s(noise.IONOSPHERE_WALK_M) * age_s
        return Delays(
            code_m=troposphere_m + ionosphere_m + is_known * (rows[BIAS] - step_m),
            carrier_m=troposphere_m - ionosphere_m - orbits.steps_m + rows[CONSTANT],
            code_m2=(1 - is_known) * (orbits.broadcast_m2 + unknown_m * unknown_m)
            + slant * slant * aged_m2,
            is_known=is_known,
        )


def first_corrections(sky: Sky, klobuchar: Klobuchar, receiver_count: int) -> Corrections:
    return Corrections(
        time_ns=sky.time_ns,
        columns=sky.orbits.columns,
        common_m=zenith_ionosphere_m(sky, klobuchar),
        zenith_m=0.0,
        by_column=np.zeros((CONSTANT + 1, len(sky.range_m))),
        covariance=FIRST_COVARIANCE,
        shifts_um=[ZERO] * receiver_count,
    )


def zenith_ionosphere_m(sky: Sky, klobuchar: Klobuchar) -> float:
    return klobuchar.delay_um(sky.time_ns, sky.place, TURN // 4, 0, ONE)[0] / METRE
