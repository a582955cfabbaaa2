"""The vote on made-up baselines. Expected values: its rules in docs/method.md."""

from itertools import combinations

import pytest

from tribar.core.bar.vote import Vote
from tribar.core.config import Config
from tribar.core.fixed.units import METRE, SECOND
from tribar.core.fixed.vectors import Estimate, add, diagonal, subtract

BAR = Config().offsets_um
CROSS = (*BAR, (0, -METRE // 2, 0), (0, METRE // 2, 0))
REAR, MIDDLE, FRONT = range(3)


def votes(errors_at, duration_s, offsets_um=BAR, sigma_m=0.3):
    """For each second. `errors_at` gives each receiver's error to the east, or None if silent."""
    vote, results = Vote(offsets_um), []
    for second in range(duration_s):
        places_um = {
            k: add(offsets_um[k], (round(error_m * METRE), 0, 0))
            for k, error_m in enumerate(errors_at(second))
            if error_m is not None
        }
        baselines = {
            (a, b): Estimate(
                subtract(places_um[b], places_um[a]), diagonal(round((sigma_m * METRE) ** 2))
            )
            for a, b in combinations(places_um, 2)
        }
        results.append(vote.decide(places_um, baselines, second * SECOND))
    return results


def seconds_without(k, results):
    return [second for second, each in enumerate(results) if k in each.excluded]


def test_a_sound_bar_is_trusted_whole():
    (result,) = votes(lambda _: (0.2, -0.3, 0.1), 1)
    assert (result.geometry, result.trusted, result.disputed) == ("ok", [0, 1, 2], False)
    assert result.closure_um == pytest.approx(450_000, abs=100)


@pytest.mark.parametrize("k", range(3))
def test_one_that_is_far_from_both_others_is_out_until_10_s_after_it_is_sound(k):
    results = votes(lambda s: [20 * (5 <= s < 15 and n == k) for n in range(3)], 30)
    assert seconds_without(k, results) == list(range(5, 25))
    assert [len(each.excluded) for each in results] == [0] * 5 + [1] * 20 + [0] * 5
    assert not any(each.disputed for each in results)


def test_a_relapse_starts_the_probation_afresh():
    results = votes(lambda s: (20 * (s in (2, 9)), 0, 0), 25)
    assert seconds_without(REAR, results) == list(range(2, 20))


@pytest.mark.parametrize("errors_m", [(20, 0, -20), (20, None, 0)])
def test_without_a_majority_no_one_is_blamed(errors_m):
    (result,) = votes(lambda _: errors_m, 1)
    assert (result.geometry, result.excluded, result.disputed) == ("fault", [], True)


def test_an_open_closure_alone_blames_no_one():
    (result,) = votes(lambda _: (0.5, -0.5, -0.5), 1, sigma_m=0.05)
    assert (result.geometry, result.excluded, result.disputed) == ("fault", [], True)


def test_uncertain_baselines_raise_nothing_and_one_receiver_checks_nothing():
    assert votes(lambda _: (20, 0, 0), 1, sigma_m=10)[0].geometry == "ok"
    assert votes(lambda _: (20, None, None), 1)[0].geometry == "unchecked"


def test_five_outvote_two_at_once():
    assert votes(lambda _: (20, 0, 0, -30, 0), 1, CROSS)[0].excluded == [0, 3]


def test_a_conflict_with_another_excluded_receiver_does_not_count():
    def errors_m(second):
        return 20 * (60 <= second < 80), 0 if second < 150 else None, 20 * (second >= 85)

    results = votes(errors_m, 160)
    assert seconds_without(REAR, results) == list(range(60, 90))
    assert (results[-1].trusted, results[-1].excluded) == ([REAR], [FRONT])


def test_two_excluded_receivers_that_are_left_alone_judge_each_other():
    results = votes(lambda s: (20 * (s == 0), 0 if s < 5 else None, 20 * (s == 3)), 20)
    assert (results[6].trusted, results[-1].trusted) == ([], [REAR, FRONT])
