"""Hypotheses for a pair's ambiguities, one in each row, with their baselines and scores.

They take in new signals one by one, the surest first. Each signal's float ambiguity is predicted
from the baseline, and every whole number near it makes a branch:

    score += ln(wavelength^2 / (2 pi variance)) - innovation^2 / variance

One more branch has the signal as an outlier. The worst branches are dropped. Any of those could have
been the right one, so their odds are added to those of the null hypothesis.
"""

import math

from tribar.core.arrays import (
    Array,
    column,
    dot,
    floats,
    indices,
    invert_each,
    np,
    row_sums,
    take,
    total,
)
from tribar.core.attitude.baseline import (
    STRETCH_M,
    Baselines,
    fit_baselines,
    predicted,
    with_lengths,
)
from tribar.core.attitude.differences import Differences, either, match_score
from tribar.core.compat import Record
from tribar.core.decode.table import Columns
from tribar.core.fixed.units import SECOND
from tribar.core.kalman import scalar_updates, variances_along
from tribar.core.least_squares import LIMIT_OF_ONE, LIMIT_OF_THREE, UNKNOWNS

MARGIN = 13  # odds of 665 to 1
PROOF = 30  # a score beyond doubt
MAX_HYPOTHESES = 24
MAX_REJECTIONS = 3
_BEHIND_LEADER, _BEHIND_NULL = 30, 20
_SAME_M = 0.045  # half of the least that one cycle can move a baseline
_SLIP = 4  # the cost of a slip that the receiver did not flag, beside what the signal then scores
_UNSURE = 6
_UNFORESEEN = 9  # once in 90 times, a bar without carriers turns further than it is thought to
# Reflections last, so a later epoch tells hypotheses apart only by a share of what a first one does.
_CORRELATION_S = 100
# A wrong baseline that fits by luck goes on fitting until the satellites have moved. For one that is
# 1 m off, that changes the differences by half a cycle in this time.
_SKY_S = 700
# Wrong ambiguities add a constant vector, which changes the length once the bar has turned.
_TURN_SCORE = 3
_GATE_SIGMAS2, _MAX_CYCLES = 12, 4  # each way from the float ambiguity


class Evidence(Record):
    """For one hypothesis. Without a `length_m`, it takes the one that it measures first.

    independent   the score without the evidence that may have been counted before
    recoverable   what it has lost while its signals were few, and may win back when they return
    turned_m      its baseline when a turn was last counted
    depth_m2      its variance along the baseline before the length is measured; zero afterwards
    """

    score: float
    independent: float
    length_m: float
    turned_m: list[float]
    depth_m2: float = 0
    recoverable: float = 0


class Hypotheses(Record):
    """The best first. `is_rejected` marks the signals that did not fit, and `null` is a score."""

    time_ns: int
    columns: Columns
    evidence: list[Evidence]
    baselines: Baselines
    ambiguity_m: Array
    is_fixed: Array
    is_rejected: Array
    null: float = 0

    def scores(self) -> list[float]:
        return [each.score for each in self.evidence]

    def rescored(self, changes: list[float]) -> "Hypotheses":
        evidence = [e._replace(score=e.score + change) for e, change in zip(self.evidence, changes)]
        return self._replace(evidence=evidence)

    def rows(self, chosen: list[int]) -> "Hypotheses":
        if chosen == list(range(len(self.evidence))):
            return self
        places = indices(chosen)
        return self._replace(
            evidence=[self.evidence[k] for k in chosen],
            baselines=self.baselines.rows(places),
            ambiguity_m=take(self.ambiguity_m, places),
            is_fixed=take(self.is_fixed, places),
            is_rejected=take(self.is_rejected, places),
        )

    def joined(self, other: "Hypotheses") -> "Hypotheses":
        """With others of the same epoch."""
        own, theirs = [
            (h.baselines.vector_m, h.baselines.covariance, h.ambiguity_m, h.is_fixed, h.is_rejected)
            for h in (self, other)
        ]
        vector_m, covariance, ambiguity_m, is_fixed, is_rejected = map(
            np.concatenate, zip(own, theirs)
        )
        return self._replace(
            evidence=self.evidence + other.evidence,
            baselines=Baselines(vector_m=vector_m, covariance=covariance),
            ambiguity_m=ambiguity_m,
            is_fixed=is_fixed,
            is_rejected=is_rejected,
        )

    def unbroken(self, differences: Differences) -> tuple[Array, Array, Array]:
        """Its ambiguities and both masks at a later epoch, for the arcs that go on."""
        goes_on = differences.is_present * (differences.since_s <= self.time_ns / SECOND)
        ambiguity_m, is_fixed, is_rejected = [
            differences.columns.carried(each, self.columns)
            for each in (self.ambiguity_m, self.is_fixed, self.is_rejected)
        ]
        return ambiguity_m, is_fixed * goes_on, is_rejected * goes_on


def carried(old: Hypotheses, differences: Differences, across: float) -> "Hypotheses | None":
    """To a later epoch, by the signals that have not slipped."""
    columns, interval_s = differences.columns, (differences.time_ns - old.time_ns) / SECOND
    ambiguity_m, was_fixed, is_rejected = old.unbroken(differences)
    were_pairs, prior = columns.satellite_pairs(was_fixed), None
    depths_m2 = [each.length_m**2 for each in old.evidence]
    is_ample = [pairs > UNKNOWNS + 3 for pairs in were_pairs]
    if not all(is_ample):
        prior, depths_m2 = predicted(old.baselines, interval_s, across, is_ample)
    lengths_m, weights = differences.difference_m - ambiguity_m, was_fixed * differences.weights
    fit = fit_baselines(differences, lengths_m, weights, MAX_REJECTIONS, prior)
    jumps = [0.0] * len(is_ample)
    if prior:
        turn_m = fit.baselines.vector_m - prior.vector_m
        jumps = variances_along(invert_each(prior.covariance, 3), turn_m).tolist()
    known_m = [each.length_m for each in old.evidence]
    baselines, stretches, _ = with_lengths(fit.baselines, known_m)
    is_stretched = [p < UNKNOWNS or s > LIMIT_OF_ONE for p, s in zip(fit.pairs, stretches)]
    if any(is_stretched):
        baselines = with_lengths(fit.baselines, known_m, [not each for each in is_stretched])[0]

    traces_m2, vectors_m = fit.baselines.traces_m2().tolist(), baselines.vector_m.tolist()
    slips, typical = row_sums(was_fixed - fit.is_used).tolist(), _typical_score(differences)
    evidence, kept, unrefuted = list(old.evidence), [], [0.0]
    for k, before in enumerate(old.evidence):
        new, pairs = before._replace(score=before.score - _SLIP * bool(slips[k])), fit.pairs[k]
        new = new._replace(independent=new.score)
        is_refuted = is_stretched[k] and (pairs < UNKNOWNS + 2 or before.score < 0)
        if (
            fit.is_faulty[k]
            or 2 * traces_m2[k] > new.length_m**2
            or (is_refuted and pairs >= UNKNOWNS)
        ):
            unrefuted += [before.score] if were_pairs[k] < UNKNOWNS else []
            continue
        if pairs < UNKNOWNS:
            new = new._replace(depth_m2=depths_m2[k])
            unrefuted.append(before.score - _UNFORESEEN + 2 * math.log(min(interval_s, 1)))
        else:
            if pairs <= UNKNOWNS + 1 and jumps[k] > LIMIT_OF_THREE:  # so few may hide a slip
                least = min(new.score, _UNSURE)
                new = new._replace(score=least, independent=least, recoverable=0)
            # A proven one may have an antenna that has moved, which fresh searches will settle.
            stretch = _TURN_SCORE if is_stretched[k] and before.score >= MARGIN else stretches[k]
            surplus = typical * (fit.counts[k] - UNKNOWNS) - fit.chi_squares[k]
            new = _weighed(new, vectors_m[k], surplus, stretch, interval_s)
        evidence[k] = new
        kept.append(k)
    is_fixed, is_rejected = _without_lone_references(columns, fit.is_used, is_rejected)
    found = Hypotheses(
        time_ns=differences.time_ns,
        columns=columns,
        evidence=evidence,
        baselines=baselines,
        ambiguity_m=ambiguity_m,
        is_fixed=is_fixed,
        is_rejected=is_rejected,
        null=either(unrefuted),
    )
    return found.rows(kept) if kept else None


def extended(
    hypotheses: Hypotheses, differences: Differences, new_keys: set[int], interval_s: float
) -> "Hypotheses | None":
    """By all the signals that any of them lacks. `new_keys` have never been counted before."""
    found: Hypotheses | None = hypotheses
    is_lacking = differences.is_present - np.min(hypotheses.is_fixed, axis=0)
    lacking = differences.surest_first(is_lacking) if total(is_lacking) else []
    if lacking:  # the third antenna is to count once for each signal
        scores = differences.third_scores(hypotheses.ambiguity_m, hypotheses.is_fixed)
        found = hypotheses.rescored([-score for score in scores])
    for j in lacking:
        is_new = differences.columns.keys[j] in new_keys
        found = found and _branched(found, differences, j, is_new, interval_s)
    if found and lacking:
        found = found.rescored(differences.third_scores(found.ambiguity_m, found.is_fixed))
    return found and pruned(with_due_lengths(found, True), MAX_HYPOTHESES)


def with_due_lengths(hypotheses: Hypotheses, is_last_chance: bool) -> Hypotheses:
    """A length waits until the baseline's direction is known well enough for a plane to stand in
    for the sphere."""
    evidence = hypotheses.evidence
    if is_last_chance and not all(each.length_m for each in evidence):
        found_m = (hypotheses.baselines.lengths_m() + 1e-6).tolist()
        evidence = [e._replace(length_m=e.length_m or m) for e, m in zip(evidence, found_m)]
    if not any(each.depth_m2 for each in evidence):
        return hypotheses._replace(evidence=evidence)
    is_due = [
        each.depth_m2 > 0 and (is_last_chance or trace_m2 < each.length_m * STRETCH_M)
        for each, trace_m2 in zip(evidence, hypotheses.baselines.traces_m2().tolist())
    ]
    lengths_m = [each.length_m for each in evidence]
    baselines, costs, variances_m2 = with_lengths(hypotheses.baselines, lengths_m, is_due)
    evidence = [
        e._replace(score=e.score + math.log(e.depth_m2 / m2) - cost, depth_m2=0) if due else e
        for e, due, cost, m2 in zip(evidence, is_due, costs, variances_m2)
    ]
    return hypotheses._replace(evidence=evidence, baselines=baselines)


def pruned(hypotheses: Hypotheses, most: int) -> "Hypotheses | None":
    kept, null = _best(hypotheses.scores(), hypotheses.null, most)
    return hypotheses._replace(null=null).rows(kept) if kept else None


def distinct(hypotheses: Hypotheses) -> Hypotheses:
    """Of those with one baseline, the best stands for all."""
    vectors_m = hypotheses.baselines.vector_m.tolist()
    kept: list[int] = []
    for k, vector_m in enumerate(vectors_m):
        if not any(are_alike(vector_m, vectors_m[other]) for other in kept):
            kept.append(k)
    return hypotheses.rows(kept)


def are_alike(a_m: list[float], b_m: list[float], within_m: float = _SAME_M) -> bool:
    return (a_m[0] - b_m[0]) ** 2 + (a_m[1] - b_m[1]) ** 2 + (a_m[2] - b_m[2]) ** 2 <= within_m**2


def _best(scores: list[float], null: float, most: int) -> tuple[list[int], float]:
    """Their places, and the null hypothesis's score with the rest."""
    least = max(max(scores) - _BEHIND_LEADER, null - _BEHIND_NULL)
    order = [k for _, k in sorted([(-score, k) for k, score in enumerate(scores)])]
    kept = [k for k in order[:most] if scores[k] >= least]
    return kept, either([null] + [scores[k] for k in order[len(kept) :]])


def _branched(
    old: Hypotheses, differences: Differences, j: int, is_new: bool, interval_s: float
) -> "Hypotheses | None":
    """By signal j. The first of its kind sets their clock, and so has ambiguity zero."""
    columns, direction = differences.columns, differences.direction
    groups, vector_m = columns.by_carrier, old.baselines.vector_m
    # The double difference against the weighted mean of the fixed signals of its kind.
    weights = old.is_fixed * (differences.weights * groups.signals[groups.of_column[j]])
    clock_weights = row_sums(weights)
    mean_m2 = 1 / (clock_weights + 1e-9)
    mean_m = row_sums(weights * (differences.difference_m - old.ambiguity_m)) * mean_m2
    rows = dot(weights, direction.T) * column(mean_m2) - direction[:, j]
    float_m = differences.difference_m[j] - mean_m - row_sums(rows * vector_m)
    own_m2 = mean_m2 + differences.variance_m2[j]
    variance_m2 = own_m2 + variances_along(old.baselines.covariance, rows)

    is_whole, wavelength_m = bool(differences.is_whole[j]), float(columns.wavelength_m[j])
    outlier_score, weight = differences.outlier_score(j), min(1, interval_s / _CORRELATION_S)
    rejected_bands = dot(old.is_rejected, columns.of_satellite(j)).tolist()
    each_row = (
        old.is_fixed[:, j],
        old.is_rejected[:, j],
        clock_weights,
        float_m,
        own_m2,
        variance_m2,
    )
    # Each has its parent, the change of the score, and then: fixed, rejected, ambiguity, innovation,
    # and the innovation's weight.
    branches: list[tuple[int, float, tuple[float, ...]]] = []
    options: list[tuple[float, tuple[float, ...]]]
    scores = []
    for k, (is_fixed, is_again, has_clock, value_m, own, variance) in enumerate(
        zip(*[a.tolist() for a in each_row])
    ):
        score = old.evidence[k].score
        # Not every receiver says when a carrier is half a cycle off.
        may_be_half = is_again and score >= PROOF and 16**2 * variance <= wavelength_m**2
        step_m = wavelength_m / 2 if may_be_half or not is_whole else wavelength_m
        if (
            is_fixed
            or not has_clock
            or ((is_again or not is_whole) and 6**2 * variance > step_m**2)
        ):
            is_first = is_whole and not has_clock and not is_again
            ambiguity_m = float(old.ambiguity_m[k, j]) if is_fixed else 0.0
            options = [(0.0, (is_fixed or is_first, is_again, ambiguity_m, 0.0, 0.0))]
        else:
            # A satellite's bands are reflected together.
            options = [(-1 if rejected_bands[k] > is_again else outlier_score, (0, 1, 0, 0, 0))]
            options += _whole_numbers(value_m, step_m, variance)
            if is_again or variance <= 2 * own:  # they would all give the same baseline
                options = [max(options)]
        branches += [(k, change, outcome) for change, outcome in options]
        scores += [score + change * (weight if is_again else 1) for change, _ in options]

    kept, null = _best(scores, old.null, MAX_HYPOTHESES)
    if not kept:
        return None
    parents = indices([branches[n][0] for n in kept])
    ambiguities_m, is_fixed, is_rejected, rows = [
        take(each, parents) for each in (old.ambiguity_m, old.is_fixed, old.is_rejected, rows)
    ]
    outcomes, baselines = floats([branches[n][2] for n in kept]).T, old.baselines.rows(parents)
    is_fixed[:, j], is_rejected[:, j], ambiguities_m[:, j] = outcomes[0], outcomes[1], outcomes[2]
    vector_m, covariance = scalar_updates(
        baselines.vector_m, baselines.covariance, rows, outcomes[3], outcomes[4]
    )
    evidence = []
    for n in kept:
        parent = old.evidence[branches[n][0]]
        independent = parent.independent + branches[n][1] * is_new
        evidence.append(parent._replace(score=scores[n], independent=independent))
    new = old._replace(
        evidence=evidence,
        baselines=Baselines(vector_m=vector_m, covariance=covariance),
        ambiguity_m=ambiguities_m,
        is_fixed=is_fixed,
        is_rejected=is_rejected,
        null=null,
    )
    return with_due_lengths(new, False)


def _whole_numbers(
    float_m: float, step_m: float, variance_m2: float
) -> list[tuple[float, tuple[float, ...]]]:
    """The branches that fix an ambiguity near its float value."""
    reach_m = min(math.sqrt(_GATE_SIGMAS2 * variance_m2), (_MAX_CYCLES + 0.5) * step_m)
    first, last = math.ceil((float_m - reach_m) / step_m), math.floor((float_m + reach_m) / step_m)
    best = match_score(step_m, variance_m2)
    return [
        (best - (float_m - m) ** 2 / variance_m2, (1, 0, m, float_m - m, 1 / variance_m2))
        for m in [cycles * step_m for cycles in range(first, last + 1)]
    ]


def _typical_score(differences: Differences) -> float:
    """Of a double difference that fits."""
    each = differences.is_present, differences.variance_m2, differences.columns.wavelength_m
    signals = sorted([signal[1:] for signal in zip(*[a.tolist() for a in each]) if signal[0]])
    variance_m2, wavelength_m = signals[len(signals) // 2] if signals else (1, 1)
    return match_score(wavelength_m, 2 * variance_m2)


def _weighed(
    evidence: Evidence, vector_m: list[float], surplus: float, stretch: float, interval_s: float
) -> Evidence:
    """With the signals that were there before: their score, and the length's chi-square."""
    weight, length_score = (
        min(1, interval_s / _CORRELATION_S),
        _TURN_SCORE - min(stretch, 2 * LIMIT_OF_ONE),
    )
    score = evidence.score + (surplus + length_score) * weight
    sky_weight = min(weight, interval_s * evidence.length_m / _SKY_S)
    independent = evidence.independent + (surplus + length_score) * sky_weight
    if are_alike(vector_m, evidence.turned_m, evidence.length_m / 4):
        return evidence._replace(score=score, independent=independent)
    return evidence._replace(
        score=score + length_score + surplus / 4,
        independent=independent + length_score,
        turned_m=vector_m,
    )


def _without_lone_references(
    columns: Columns, is_fixed: Array, is_rejected: Array
) -> tuple[Array, Array]:
    """A signal that no other of its kind has joined may itself be the outlier, so they swap."""
    if not total(is_rejected):
        return is_fixed, is_rejected
    groups = columns.by_carrier
    is_lone = floats(groups.sizes(is_rejected) > 0) * (groups.sizes(is_fixed) <= 1)
    swapped = dot(is_lone, groups.signals)
    return is_fixed * (1 - swapped), is_rejected + swapped * (is_fixed - is_rejected)
