"""What the carriers say of the bar: its attitude, and its shape against the settings.

The best pair of antennas gives a baseline. Its length and the third antenna's closure are averaged
over two seconds. Either is suspect if it is off by centimetres, and by more than its noise. Wrong
ambiguities look like a moved antenna, so the bar is blamed only once they have been found afresh.
"""

from tribar.core import kalman
from tribar.core.arrays import Array, dot, floats
from tribar.core.attitude.baseline import BaselineFit, estimate_um, fit_baselines, with_lengths
from tribar.core.attitude.differences import Carriers, Differences, single_differences
from tribar.core.attitude.heading import AntennaPair
from tribar.core.attitude.hypotheses import MAX_REJECTIONS, Hypotheses
from tribar.core.attitude.resolver import AmbiguityResolver
from tribar.core.bar.geometry import CarrierClosure, carrier_closure
from tribar.core.compat import Record
from tribar.core.config import SHORTEST_UM, Config
from tribar.core.debounce import Debounce
from tribar.core.fix import MIS_SET, MOVED, Attitude, BarCheck
from tribar.core.fixed.units import METRE, MILLIMETRE, ONE, SECOND
from tribar.core.fixed.vectors import (
    Estimate,
    Vector,
    along,
    chi_square,
    chi_square_limit,
    diagonal,
    length,
    matrix_scale,
    scale,
    subtract,
    variance_along,
)
from tribar.core.least_squares import LIMIT_OF_ONE, UNKNOWNS

NO_PAIR = BarCheck(reason="it needs carriers from two antennas, 0.2 to 4 m apart")
_CLOSURE_LIMIT_UM = 30 * MILLIMETRE
# Reflections stretch a real baseline by 3 cm for minutes, and its setting may be 1 cm off.
_LENGTH_LIMIT_UM = 40 * MILLIMETRE
_AVERAGING_NS = 2 * SECOND
# Averaging takes out the noise but not the reflections, and so counts as this many epochs at most.
_EPOCHS = 2
_RAISE_NS, _CLEAR_NS = 3 * SECOND, 10 * SECOND
_SETTLED_EPOCHS, _HOPELESS_SEARCHES = 20, 12
_ENOUGH_SIGNALS = 16  # beyond these, only its length makes a pair better
_PAIRS_TO_BLAME, _AMPLE_PAIRS = 6, 7


class Measured(Record):
    """`has_length`: the differences gave a valid baseline of the length that it should have."""

    check: BarCheck
    differences: "Differences | None" = None
    has_length: bool = False


class AttitudeEstimator:
    def __init__(self, config: Config) -> None:
        offsets_um, numbers = config.offsets_um, range(len(config.offsets_um))
        pairs = [AntennaPair(offsets_um, a, b, config.airborne) for b in numbers for a in range(b)]
        self._trackers = [_PairTracker(p) for p in pairs if p.length_m >= SHORTEST_UM / METRE]
        self._chosen: _PairTracker | None = None
        self._last = NO_PAIR

    def measure(self, carriers: Carriers, is_in_order: bool, may_search: bool) -> Measured:
        """Ambiguities, shape and attitude. `is_in_order`: no cables are swapped."""
        tracker, found = self._choose(carriers), Measured(check=NO_PAIR)
        if tracker:
            pair = tracker.pair
            differences = single_differences(
                carriers, pair.start, pair.end, pair.third, pair.fraction
            )
            found = found._replace(differences=differences)
            if is_in_order and pair.merit_um > 0:
                found = tracker.measure(differences, may_search)
                self._pass_proof_on(tracker, found.check)
        self._last = found.check
        return found

    def follow(self, carriers: Carriers) -> BarCheck:
        """The last check, with the attitude that its ambiguities give now."""
        if not (self._chosen and self._last.attitude):
            return self._last
        attitude = self._chosen.follow(carriers)
        return self._last._replace(attitude=attitude, reason="" if attitude else "too few carriers")

    def _choose(self, carriers: Carriers) -> "_PairTracker | None":
        """By length and by the signals in common. The last choice stays until it is outdone."""
        best, chosen = 0.0, None
        common = (
            dot(carriers.has_carrier, carriers.has_carrier.T).tolist() if self._trackers else []
        )
        for tracker in self._trackers:
            pair = tracker.pair
            merit = max(1, pair.merit_um) * min(common[pair.start][pair.end], _ENOUGH_SIGNALS)
            merit *= 5 if tracker is self._chosen else 4
            if merit > best:
                best, chosen = merit, tracker
        self._chosen = chosen or self._chosen
        return chosen

    def _pass_proof_on(self, tracker: "_PairTracker", check: BarCheck) -> None:
        """Three antennas in line that are where they are set vouch for each pair of them."""
        line = tracker.pair.start, tracker.pair.end, tracker.pair.third
        if (
            tracker.resolver.is_proved()
            and check.attitude
            and check.closure_um is not None
            and not check.fault
        ):
            for other in self._trackers:
                if other.pair.start in line and other.pair.end in line:
                    other.resolver.prove()


class _PairTracker:
    def __init__(self, pair: AntennaPair) -> None:
        self.pair, self.resolver = pair, AmbiguityResolver(pair)
        self._third, self._shape = CarrierClosure(), _Shape(round(pair.length_m * METRE))
        self._valid: Hypotheses | None = None

    def measure(self, differences: Differences, may_search: bool) -> Measured:
        shape, resolver = self._shape, self.resolver
        is_doubted = shape.is_suspect or self._third.refutes_ambiguities
        valid = self._valid = resolver.resolve(differences, may_search, is_doubted)
        fit = valid and _fit(differences, valid.ambiguity_m, valid.is_fixed)
        if not (valid and fit and fit.pairs[0] > UNKNOWNS):
            reason = "too few carriers" if differences.pairs <= UNKNOWNS + 1 else "searching"
            shape.interrupt(resolver.failures >= _HOPELESS_SEARCHES, differences.time_ns)
            return Measured(
                check=BarCheck(fault=shape.fault, reason=reason), differences=differences
            )
        third = self._third = carrier_closure(self._third, differences, valid)
        if third.refutes_ambiguities:
            shape.interrupt(False, differences.time_ns)
            return Measured(
                check=BarCheck(fault=shape.fault, reason="searching"), differences=differences
            )

        may_blame = resolver.is_confirmed() and fit.pairs[0] >= _PAIRS_TO_BLAME
        shape.update(estimate_um(fit.baselines), third, may_blame, differences.time_ns)
        attitude, has_length = self._attitude(differences, fit, valid, valid.baselines.vector_m)
        is_sound = has_length and not shape.is_bent and bool(shape.fault or not shape.is_suspect)
        check = BarCheck(
            attitude=attitude if is_sound else None,
            spacings_um=shape.spacings_um(self.pair.fraction),
            closure_um=shape.closure_um,
            fault=shape.fault,
            reason="the bar's shape is in doubt"
            if not is_sound
            else ""
            if attitude
            else "too uncertain",
        )
        return Measured(check=check, differences=differences, has_length=has_length)

    def follow(self, carriers: Carriers) -> "Attitude | None":
        if self._valid is None:
            return None
        differences = single_differences(carriers, self.pair.start, self.pair.end)
        ambiguity_m, is_fixed, _ = self._valid.unbroken(differences)
        fit = _fit(differences, ambiguity_m, is_fixed, MAX_REJECTIONS)
        if fit.is_faulty[0] or fit.pairs[0] <= UNKNOWNS:
            return None
        return self._attitude(differences, fit, self._valid)[0]

    def _attitude(
        self,
        differences: Differences,
        fit: BaselineFit,
        valid: Hypotheses,
        vector_m: "Array | None" = None,
    ) -> "tuple[Attitude | None, bool]":
        """Of this vector or else the fit's, and whether the fit has its length."""
        length_m = valid.evidence[0].length_m
        found, (stretch,), _ = with_lengths(fit.baselines, [length_m])
        if stretch > LIMIT_OF_ONE:
            return None, False
        (own_m,) = (found.vector_m if vector_m is None else vector_m).tolist()
        attitude = self.pair.attitude(own_m, found.covariance[0].tolist())
        if attitude is None or fit.pairs[0] >= _AMPLE_PAIRS:
            return attitude, True
        # It must rest on no one satellite, whose reflection would then go unseen.
        columns = differences.columns
        prns = sorted(columns.prn_sets(fit.is_used)[0])
        without = floats([[prn != out for prn in columns.prn] for out in prns]) * fit.is_used
        others = fit_baselines(differences, without * 0.0, without * differences.weights).baselines
        others = others._replace(vector_m=others.vector_m + fit.baselines.vector_m)
        covariances = with_lengths(others, [length_m])[0].covariance.tolist()
        return attitude if all(
            self.pair.attitude(own_m, each) for each in covariances
        ) else None, True


def _fit(
    differences: Differences, ambiguity_m: Array, is_fixed: Array, max_rejections: int = 0
) -> BaselineFit:
    lengths_m, weights = differences.difference_m - ambiguity_m, is_fixed * differences.weights
    return fit_baselines(differences, lengths_m, weights, max_rejections)


class _Shape:
    """`fault` is MOVED if the bar has been seen as it is set, and MIS_SET if never.

    `is_suspect`: the last baseline did not fit the settings. `is_bent`: the third antenna is beside
    the line. It may be an end that has moved, and with it the heading.
    """

    def __init__(self, set_um: int) -> None:
        self.fault = ""
        self.is_bent = self.is_suspect = False
        self.closure_um: int | None = None
        self._set_um, self._alarm = set_um, Debounce(_RAISE_NS, _CLEAR_NS)
        self._length: tuple[int, Estimate] | None = None
        self._closure: tuple[int, Estimate] | None = None
        self._right_epochs = self._length_um = self._along_um = self._straight_from_ns = 0

    def update(
        self, baseline: Estimate, third: CarrierClosure, may_blame: bool, time_ns: int
    ) -> None:
        size_um = length(baseline.offset_um)
        forward = scale(baseline.offset_um, ONE, size_um or 1)
        size = Estimate((size_um, 0, 0), diagonal(variance_along(baseline.covariance, forward)))
        self._length = _, size = _averaged(self._length, size, time_ns)
        self._length_um = size.offset_um[0]
        excess_um = abs(self._length_um - self._set_um)
        is_significant = _EPOCHS * excess_um**2 > LIMIT_OF_ONE * size.covariance[0]
        self.is_suspect = third.is_astray or (excess_um > _LENGTH_LIMIT_UM and is_significant)
        is_off_line, self.closure_um = third.is_astray, None
        if third.estimate:
            self._closure = _, mean = _averaged(self._closure, third.estimate, time_ns)
            self.closure_um, self._along_um = length(mean.offset_um), along(forward, mean.offset_um)
            if _is_large(mean.offset_um, mean):
                beside_um = subtract(mean.offset_um, scale(forward, self._along_um, ONE))
                self.is_suspect, is_off_line = True, _is_large(beside_um, mean)

        self._right_epochs += not (self.is_suspect or self.fault)
        if self._alarm.update(self.is_suspect, time_ns, may_blame):
            self.fault = self.fault or (MOVED if self._right_epochs >= _SETTLED_EPOCHS else MIS_SET)
        else:
            self.fault = ""
        if is_off_line:
            self._straight_from_ns = time_ns + (_CLEAR_NS if self.fault else 1)
        self.is_bent = time_ns < self._straight_from_ns

    def interrupt(self, is_hopeless: bool, time_ns: int) -> None:
        """The next baseline may have other ambiguities, so it starts the averages afresh."""
        self._length = self._closure = None
        self._alarm.update(None, time_ns)
        if is_hopeless and self._right_epochs < _SETTLED_EPOCHS:
            self.fault, self._alarm = MIS_SET, Debounce(_RAISE_NS, _CLEAR_NS, True)

    def spacings_um(self, fraction: float) -> tuple[int, ...]:
        if self.closure_um is None:
            return (self._length_um,)
        behind_um = round(self._length_um * fraction) + self._along_um
        return behind_um, self._length_um - behind_um


def _averaged(
    before: "tuple[int, Estimate] | None", new: Estimate, time_ns: int
) -> tuple[int, Estimate]:
    """Each counts by its covariance and its share of the time, so the mean keeps the covariance of
    one epoch."""
    if before is None or time_ns - before[0] > 2 * _AVERAGING_NS:
        return time_ns, new
    interval_ns, mean = time_ns - before[0], before[1]
    span_ns = interval_ns + _AVERAGING_NS
    return time_ns, kalman.updated(
        Estimate(mean.offset_um, matrix_scale(mean.covariance, span_ns, _AVERAGING_NS)),
        Estimate(new.offset_um, matrix_scale(new.covariance, span_ns, interval_ns or 1)),
    )


def _is_large(closure_um: Vector, measured: Estimate) -> bool:
    if length(closure_um) <= _CLOSURE_LIMIT_UM:
        return False
    return _EPOCHS * chi_square(closure_um, measured.covariance) > chi_square_limit(3)
