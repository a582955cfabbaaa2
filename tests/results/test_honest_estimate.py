"""Expected values: surveyed positions, an RTK track, and RTKLIB's ionosphere-free 95 % errors."""

from itertools import islice
from unittest.mock import patch

import numpy as np
import pytest

from tests.support.runs import Simulated
from tests.support.truths import HARSH, STATIONS, solved
from tribar.core.signals import KEYS_A_SATELLITE, L1_HZ, SIGNALS
from tribar.sim import Setup, routes


@pytest.mark.parametrize(
    ("name", "limits_m"),
    [("storm-2003, AMC2", (3.0, 5.1)), ("storm-2003, ASC1", (4.0, 7.0)), ("phone-drive", (14, 42))],
)
def test_the_estimate_holds_under_a_harsh_sky(name, limits_m):
    errors = HARSH[name].errors(solved(name))
    reached_m = np.percentile([errors.across_m, errors.up_m], 95, axis=1)
    assert np.less_equal(reached_m, limits_m).all(), reached_m
    assert errors.within_accuracy()[0] >= 0.9
    assert np.median(errors.accuracy_h_m) <= 2 * reached_m[0]
    assert 0 < errors.over_raim_levels() < 0.3
    assert "spoofing" not in {row["threat"] for row in errors.rows}


def with_a_front(epochs):
    """The delay of each satellite rises at 0.15 m/s by 9 to 39 m, each at a time of its own."""
    for k, epoch in enumerate(epochs):
        prns, signals = np.divmod(epoch.observations.keys, KEYS_A_SATELLITE)
        share, values = prns * 0.618 % 1, epoch.observations.values
        delay_m = np.clip(0.15 * (30 * k - 600 - 200 * share), 0, 9 + 30 * share)
        delay_m *= [(L1_HZ / SIGNALS[signal].frequency_hz) ** 2 for signal in signals]
        values[:2] += (values[:2] != 0) * np.outer([1, -1], delay_m)
        yield epoch


def test_on_two_bands_a_steep_front_costs_next_to_nothing():
    """Derived from station-nist."""
    station = STATIONS["station-nist"]
    errors = station.errors(station.solve_epochs(with_a_front(islice(station.epochs(), 120))))
    assert np.abs(errors.between(600).enu_m).max() < 1
    assert min(errors.within_accuracy()) > 0.95


def test_on_one_band_the_estimate_grows_with_the_storm():
    """At AMC2 it is calm at 18 h, and at its height at 21 h."""
    station = HARSH["storm-2003, AMC2"]
    epochs = islice(station.epochs(), 16 * 120, 22 * 120)
    errors = station.errors(list(station.solve_epochs(epochs, bands=1)))
    calm, storm = errors.between(2 * 3600, 3 * 3600), errors.between(5 * 3600)
    assert np.median(storm.accuracy_h_m) > 1.5 * np.median(calm.accuracy_h_m)
    assert storm.within_accuracy()[0] >= 0.9
    assert errors.over_raim_levels() < 0.3


def test_an_aircraft_that_was_left_on_ground_is_noticed_and_followed():
    """With 60 degrees of bank, while it dives and climbs."""
    leg = routes.Leg
    legs = (
        *(*routes.FLIGHT[:6], leg(20, 50, -180), leg(36, 50, 360), leg(3, 50, 0, -10)),
        *(leg(30, 60, -300, -10), leg(3, 55, 0, 10), leg(30, 45, 300, 10), leg(3, 50)),
    )
    setup = Setup("turns", 245, seed=5, gps_tow_s=50_000, offsets_m=((-0.5, 0, 0), (0.5, 0, 0)))
    with patch.dict(routes.ROUTES, turns=routes.ROUTES["turns"]._replace(legs=legs)):
        run = Simulated(setup)
    assert [row["fix"].has_flown for row in run.between(45, 50) + run.between(70, 75)] == [
        *[False] * 5,
        *[True] * 5,
    ]
    assert np.abs(run.errors_m(40)).max() < 2
    headed = [row for row in run.rows if row["heading_deg"] is not None]
    errors_deg = np.array([row["heading_deg"] - row["truth"].heading_deg for row in headed])
    sigmas_deg = [row["heading_sigma_deg"] for row in headed]
    assert len(headed) > 150
    assert np.max(np.abs((errors_deg + 180) % 360 - 180) / sigmas_deg) < 3
