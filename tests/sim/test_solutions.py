"""RTKLIB's positions from the simulated bytes, against the simulator's truth."""

import numpy as np
import pytest

from tests.sim.reading import EXACT, ONE, QUIET
from tests.sim.rtklib import Judged, rms
from tribar.sim import SCENARIOS, Geo, Setup

COLD_START_S = 90
# Ephemerides round an orbit by up to 2 cm an axis, of which a quarter can lie along the ray.
ROUNDING_M = 0.02


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_sbas_solution_is_close_to_the_truth_and_better_than_gps(scenario, tmp_path):
    run, epochs = Judged(Setup(scenario, offsets_m=ONE), tmp_path), range(COLD_START_S, 600)
    sbas_m, gps_m = run.errors_m(epochs), run.errors_m(epochs, mode="gps")
    assert rms(sbas_m[:, :2]) < 1
    assert rms(sbas_m[:, 2]) < 1.5
    assert rms(sbas_m) < rms(gps_m)


def test_without_errors_a_whole_flight_is_exact(tmp_path):
    run, epochs = (
        Judged(Setup("flight", offsets_m=ONE, **EXACT), tmp_path),
        range(COLD_START_S, 597),
    )
    solution = run.solve()
    assert max(np.abs(solution[epoch][0]).max() for epoch in epochs) < ROUNDING_M
    # RTKLIB leaves the atmosphere's rate in the Doppler.
    assert rms([solution[epoch][1] for epoch in epochs]) < 0.03
    assert rms(run.errors_m(epochs, mode="gps")) > 1, "the corrections must still matter"


@pytest.mark.parametrize(
    "settings",
    [
        {"lat_deg": 0, "lon_deg": 180},
        {"lat_deg": -17, "lon_deg": -179.999},
        {"lat_deg": 62, "lon_deg": 25, "gps_week": 2426},
        {"lat_deg": -78, "lon_deg": 166, "height_m": 3000},
        {"geos": (Geo(131, 0, covariance=True, velocity_code=1),)},
        {"geos": (Geo(test_mode=True),)},
        {"rate_hz": 2, "gps_tow_s": 100_000.5},
    ],
    ids=str,
)
def test_without_errors_other_places_and_providers_are_exact(settings, tmp_path):
    setup = Setup(duration_s=100, offsets_m=ONE, **EXACT, **settings)
    epochs = range(COLD_START_S * setup.rate_hz, 100 * setup.rate_hz)
    assert np.abs(Judged(setup, tmp_path).errors_m(epochs)).max() < ROUNDING_M


@pytest.mark.parametrize("change_s", [597_600, 604_800], ids=["next week's toe", "week's end"])
def test_no_gap_or_jump_when_ephemerides_change(change_s, tmp_path):
    setup = Setup(duration_s=330, offsets_m=ONE, gps_tow_s=change_s - 100, **EXACT)
    assert np.abs(Judged(setup, tmp_path).errors_m(range(COLD_START_S, 330))).max() < ROUNDING_M


def test_antennas_sit_at_their_offsets_and_sample_at_their_own_instants(tmp_path):
    offsets_m = ((-0.5, 0, 0), (0, 2, 0), (0.5, -1, 1.5))
    run = Judged(Setup("flight", duration_s=170, offsets_m=offsets_m, **EXACT), tmp_path)
    assert min(truth["roll_deg"] for truth in run.truth) < -20
    lags_ms = []
    for receiver, (forward, right, up) in enumerate(offsets_m):
        solution = run.solve(receiver)
        for epoch in range(COLD_START_S, 167):
            # The aerospace sequence, from body axes to north, east and down.
            angles = np.radians(
                [run.truth[epoch][f"{n}_deg"] for n in ("heading", "pitch", "roll")]
            )
            (ch, cp, cr), (sh, sp, sr) = np.cos(angles), np.sin(angles)
            north, east, down = (
                np.array([[ch, -sh, 0], [sh, ch, 0], [0, 0, 1]])
                @ np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
                @ np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
                @ (forward, right, -up)
            )
            assert solution[epoch][0] == pytest.approx([east, north, -down], abs=ROUNDING_M)
        lags_ms.append(1000 * solution[COLD_START_S][2])
    assert np.diff(sorted(lags_ms)).min() > 1
    assert np.ptp(lags_ms) < 10


def test_a_providers_errors_are_common_to_antennas_and_geos_but_not_to_providers(tmp_path):
    geos = (Geo(136, 1), Geo(123, 1), Geo(131, 0))
    run = Judged(Setup(duration_s=120, offsets_m=ONE * 3, geos=geos, **QUIET), tmp_path)
    epochs = range(COLD_START_S, 120)
    # Not the first receiver: RTKLIB dates the blocks after its tags of x.992 a second early.
    errors_m = run.errors_m(epochs, geo=136, receiver=1)
    assert rms(errors_m) > 0.1
    assert rms(errors_m - run.errors_m(epochs, geo=136, receiver=2)) < 0.005
    assert rms(errors_m - run.errors_m(epochs, geo=123, receiver=1)) < 0.005
    assert rms(errors_m - run.errors_m(epochs, geo=131, receiver=1)) > 0.1
