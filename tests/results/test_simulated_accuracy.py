"""Expected values: the simulator's truth. Every run also holds each error against its level."""

import numpy as np
import pytest

from tests.support.runs import Simulated
from tests.support.trials import pooled, provider_errors_m, stage_errors_m, summary_m
from tribar.sim import Setup, Silent

CROSS = ((-0.5, 0, 0), (0, -0.5, 0), (0, 0, 0), (0, 0.5, 0), (0.5, 0, 0))
ERROR_FREE = {"multipath_m": 0, "noise": False, "shared_errors": False}


def assert_each_step_helps(runs):
    for part in (0, 1):
        rms_m = {key: summary[2] for key, summary in pooled(runs, part).items()}
        assert rms_m["fused", 3] < rms_m["fused", 1] < rms_m["snapshot", 1]
        assert rms_m["fused", 3] < rms_m["snapshot", 3] < rms_m["snapshot", 1]


@pytest.mark.parametrize(("scenario", "seed"), [("walk", 1), ("flight", 2)])
def test_three_beat_one_and_the_filter_beats_the_snapshot(scenario, seed):
    """`make figures` takes six seeds of each."""
    assert_each_step_helps([stage_errors_m(scenario, False, seed)])


def test_two_providers_beat_either_alone():
    rms_m = {prn: summary_m(errors_m)[2] for prn, errors_m in provider_errors_m(seeds=6).items()}
    assert rms_m["all"] < min(rms_m[136], rms_m[125])


@pytest.mark.parametrize("rate_hz", [1, 4, 10])
def test_without_errors_a_turn_in_flight_leaves_centimetres(rate_hz):
    """The receivers sample up to 4 ms from the fix's instant, which is 0.2 m at this speed."""
    setup = Setup("flight", duration_s=190, rate_hz=rate_hz, **ERROR_FREE)
    run = Simulated(setup, {"bar.vehicle": "air"})
    assert len(run.rows) == 190 * rate_hz
    assert np.abs(run.errors_m(120)).max() < 0.04
    for row in run.between(120):
        assert row["speed_mps"] == pytest.approx(row["truth"].speed_mps, abs=0.03)
        assert abs((row["course_deg"] - row["truth"].course_deg + 180) % 360 - 180) < 0.1


@pytest.mark.parametrize(
    "offsets_m",
    [
        ((0, 0, 0),),
        ((0, 0, 1.5),),
        ((-0.3, 0, 0), (0.9, 0, 0)),
        ((-0.5, -0.4, 0), (-0.5, 0.4, 0), (0.8, 0, 0)),
        CROSS,
        tuple((0.3 * k - 0.6, 0.2 * (k % 2), 0) for k in range(8)),
    ],
)
def test_any_array_gives_offset_zero(offsets_m):
    run = Simulated(Setup("drive", duration_s=110, offsets_m=offsets_m, **ERROR_FREE))
    assert np.abs(run.errors_m(80)).max() < 0.05
    assert run.values("receivers", 80) == {len(offsets_m)}
    assert run.values("geometry", 80) == {"ok" if len(offsets_m) > 1 else "unchecked"}
    has_closure = run.rows[-1]["closure_m"] is not None
    assert has_closure == (len(offsets_m) >= 5)


@pytest.mark.parametrize("receiver", range(3))
def test_the_fix_stays_at_the_middle_when_a_receiver_is_out(receiver):
    faults = (Silent(70, receiver=receiver),)
    run = Simulated(Setup("drive", duration_s=120, faults=faults, **ERROR_FREE))
    assert run.values("receivers", 70) == {2}
    assert np.abs(run.errors_m(70)).max() < 0.05
