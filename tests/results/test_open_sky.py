"""Expected values: surveyed positions and an RTK track. `make figures` takes the whole days.

Each limit is the error that has been measured, and 5 % more.
"""

from itertools import islice

import numpy as np
import pytest

from tests.support.truths import OTHERS, STATIONS, cold_start_errors, solved


@pytest.mark.parametrize(
    ("name", "bands", "hours", "limits_m"),
    [
        ("station-nist", 2, 12, (0.181, 0.220)),
        ("station-nist", 1, 6, (0.291, 0.160)),
        ("station-nya1", 2, 12, (0.307, 0.268)),
        ("station-nya1", 1, 6, (0.380, 0.325)),
    ],
)
def test_a_station_without_sbas(name, bands, hours, limits_m):
    station, epochs = STATIONS[name], 120 * hours
    errors = station.errors(islice(station.solve({"solver.bands": bands}), epochs)).between(600)
    assert len(errors.rows) == epochs - 20
    assert np.less_equal(errors.rms_m(), limits_m).all(), errors.rms_m()
    assert min(errors.within_accuracy()) >= 0.95
    assert np.median(errors.accuracy_h_m) <= 0.8
    assert 0 < errors.over_raim_levels() < 0.3
    assert {row["threat"] for row in errors.rows} == {""}
    assert {row["systems"] for row in errors.rows} == {"gps galileo beidou"}


@pytest.mark.parametrize(
    ("name", "limits_m"), [("station-nist", (0.32, 0.45)), ("station-nya1", (0.37, 0.24))]
)
def test_minutes_10_to_20_after_six_cold_starts(name, limits_m):
    errors = cold_start_errors(name, 6)
    assert len(errors.rows) == 6 * 20
    assert np.less_equal(errors.rms_m(), limits_m).all(), errors.rms_m()


def test_minutes_10_to_15_of_a_station_at_1_hz():
    errors = OTHERS["station-tlse"].errors(solved("station-tlse")).between(600)
    assert np.less_equal(errors.rms_m(), (0.14, 0.76)).all(), errors.rms_m()
    assert np.median(errors.accuracy_h_m) <= 1.2 * 0.82


def test_a_drive_from_its_first_epoch():
    rows = solved("drive-kamakura")
    errors = OTHERS["drive-kamakura"].errors(rows)
    assert {row["mode"] for row in rows} == {"gps"}
    assert np.less_equal(errors.rms_m(), (0.39, 0.83)).all(), errors.rms_m()
    assert errors.median_and_95_m()[1] <= 0.6
    assert errors.across_m.max() < 3
    assert errors.enu_m[:, :2].std(axis=0).max() < 0.3
    assert min(errors.within_accuracy()) >= 0.9
