"""Offset zero apart from the antennas, and the roll. Expected values: the simulator's truth.

The bar's own error is that of the same bytes, solved for a point on the bar.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.runs import Simulated
from tribar.sim import SYSTEMS, Setup, routes, simulate
from tribar.sim.routes import Leg, Route

ALONG = np.array([(-0.5, 0, 0), (0, 0, 0), (0.5, 0, 0)])
ACROSS = np.array([(0, -0.5, 0), (0, 0.5, 0)])
TRIANGLE = np.array([(1.5, 0, 0), (0, -0.5, 0), (0, 0.5, 0)])
FROM_S = 45
# A full circle at 8 degrees a second: flat in a car, and with up to 44 degrees of bank in the air.
LEGS = (Leg(38, 0), Leg(12, 36), Leg(45, 36, turn_deg=360), Leg(5, 36))
ROUTES = {"drive": Route(60, False, LEGS), "flight": Route(60, True, LEGS)}


@cache
def trip(scenario, antennas_m, rate_hz=1):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(routes.ROUTES, scenario, ROUTES[scenario])
        setup = Setup(scenario, 99, rate_hz, offsets_m=antennas_m, systems=SYSTEMS, bands=2)
        return setup, list(simulate(setup))


def solved(scenario, antennas_m, set_m=None, rate_hz=1):
    """The antennas are at `antennas_m`, and Tribar is told `set_m`."""
    setup, ticks = trip(scenario, tuple(map(tuple, antennas_m.tolist())), rate_hz)
    told = setup if set_m is None else replace(setup, offsets_m=tuple(map(tuple, set_m.tolist())))
    return Simulated(
        told, {"bar.vehicle": "air" if scenario == "flight" else "ground"}, ticks=ticks
    )


def arm_m(row, offset_m):
    """East, north and up."""
    truth = row["truth"]
    heading, pitch, roll = np.radians([truth.heading_deg, truth.pitch_deg, truth.roll_deg])
    ahead, abeam = [np.sin(heading), np.cos(heading), 0], [np.cos(heading), -np.sin(heading), 0]
    forward = np.cos(pitch) * np.array(ahead) + [0, 0, np.sin(pitch)]
    mast = np.cross(abeam, forward)
    right = np.cos(roll) * np.array(abeam) - np.sin(roll) * mast
    return np.array(offset_m) @ [forward, right, np.cross(right, forward)]


def arm_errors_m(scenario, bar_m, shift_m):
    """The rows for offset zero, and what their errors differ by from the bar's own."""
    rows = solved(scenario, bar_m + shift_m).between(FROM_S)
    own = solved(scenario, bar_m + shift_m, bar_m).between(FROM_S)
    pairs = zip(rows, own, strict=True)
    return rows, np.array([a["error_m"] - b["error_m"] + arm_m(a, shift_m) for a, b in pairs])


@pytest.mark.parametrize(
    ("scenario", "bar_m", "shift_m"),
    [
        ("drive", ALONG, (0, 2, 0)),
        ("drive", ALONG, (1.5, 0.6, 1.5)),
        ("drive", ACROSS, (-2, 0, 1)),
        ("flight", TRIANGLE, (0, 2, 1)),
    ],
    ids=["aside", "in all three", "from a bar across", "in a bank, with the roll"],
)
def test_offset_zero_is_found_in_a_level_turn(scenario, bar_m, shift_m):
    rows, errors_m = arm_errors_m(scenario, bar_m, shift_m)
    assert all(row["heading_deg"] is not None for row in rows)
    largest_m = np.linalg.norm(errors_m, axis=1).max()
    print(f"{scenario}, arm {shift_m}: at most {largest_m:.3f} m")
    assert largest_m < 0.05


def test_a_bank_that_is_not_measured_is_in_the_accuracy():
    rows, errors_m = arm_errors_m("flight", ALONG, (0, 1, 0))
    assert abs(errors_m[:, 2]).max() > 0.6
    assert np.mean(abs(errors_m[:, 2]) < [row["accuracy_v_m"] for row in rows]) >= 0.95


def test_without_a_heading_the_arm_is_in_the_accuracy_and_the_levels():
    """`Simulated` holds every error against its levels."""
    rows = solved("drive", np.array([(3, 4, 1.5)])).between(60)
    errors_m = np.array([row["error_m"] for row in rows])
    assert {row["mode"] for row in rows} == {"sbas"} and abs(errors_m[:, 2]).max() < 1.5
    assert (np.hypot(*errors_m.T[:2]) < [row["accuracy_h_m"] for row in rows]).all()


@pytest.mark.parametrize(
    ("antennas_m", "rate_hz"),
    [(ACROSS, 2), (np.add(TRIANGLE, (0, 2, 1)), 1)],
    ids=["a bar across", "a triangle"],
)
def test_roll_from_antennas_1_m_apart(antennas_m, rate_hz):
    rows = solved("flight", antennas_m, rate_hz=rate_hz).between(FROM_S)
    errors_deg = np.array([row["roll_deg"] - row["truth"].roll_deg for row in rows])
    print(f"roll: at most {abs(errors_deg).max():.2f}°, {np.mean(errors_deg**2) ** 0.5:.2f}° RMS")
    assert max(row["truth"].roll_deg for row in rows) > 40 and abs(errors_deg).max() < 1
    assert (abs(errors_deg) < [3 * row["roll_sigma_deg"] for row in rows]).all()


def test_a_bar_along_the_vehicle_gives_no_roll():
    assert solved("flight", np.add(ALONG, (0, 1, 0))).values("roll_deg", 0) == {None}
