"""Expected values: the faults put into the simulator, and its truth."""

import numpy as np
import pytest

from tests.support.runs import Simulated
from tests.support.trials import TWO_PROVIDERS
from tribar.sim import (
    CodeBias,
    Displaced,
    Geo,
    GeoLost,
    Setup,
    Silent,
    Tunnel,
    satellites_in_view,
)

CROSS = ((-0.5, 0, 0), (0, -0.5, 0), (0, 0, 0), (0, 0.5, 0), (0.5, 0, 0))


def drive(*faults, **setup):
    return Simulated(Setup("drive", duration_s=200, faults=faults, **setup))


def moved_m(run, clean, start_s):
    return np.linalg.norm(run.errors_m(start_s) - clean.errors_m(start_s), axis=1).max()


@pytest.fixture(scope="module")
def clean():
    return drive()


@pytest.mark.parametrize("receiver", [None, 1])
@pytest.mark.parametrize("bias_m", [30, -500, 150_000])
def test_a_bad_satellite_is_excluded_with_its_reason(clean, receiver, bias_m):
    prn = next(iter(satellites_in_view(Setup(), 120)))
    run = drive(CodeBias(120, 160, bias_m, prn, receiver))
    assert run.values("mode", 60) == {"sbas"}
    assert run.values("excluded", 0) == {""}
    assert moved_m(run, clean, 60) < 0.3
    for row in run.between(120, 160):
        reasons = {s.prn: s.reason for s in row["fix"].satellites}
        assert reasons[prn] == ("its range fails the residual test" if receiver is None else "")


@pytest.mark.parametrize(("receiver", "name"), [(0, "rear"), (1, "middle"), (2, "front")])
@pytest.mark.parametrize("shift_m", [(8, 0, 0), (0, 0, 15), (0, 50_000, 0)])
def test_a_bad_receiver_is_named_and_readmitted(clean, receiver, name, shift_m):
    run = drive(Displaced(130, 160, receiver, shift_m))
    assert run.values("excluded", 130, 160) == {name}
    assert run.values("geometry", 130, 160) == {"fault"}
    assert run.values("mode", 60) == {"sbas"}
    assert run.values("excluded", 0, 130) == run.values("excluded", 175) == {""}
    assert run.values("receivers", 175) == {3}
    assert moved_m(run, clean, 60) < 1


def test_the_cross_outvotes_two_at_once():
    faults = Displaced(130, 160, 0, (9, 0, 0)), Displaced(130, 160, 2, (0, -9, 0))
    run = drive(*faults, offsets_m=CROSS)
    assert run.values("excluded", 130, 160) == {"rx1 rx3"}
    assert run.values("mode", 60) == {"sbas"}
    assert run.values("excluded", 175) == {""}


@pytest.mark.parametrize(
    "other", [Silent(100, receiver=0), Displaced(130, 160, 0, (0, 20, 0))], ids=["two", "all three"]
)
def test_without_a_majority_no_one_is_blamed_and_there_is_no_level(other):
    run = drive(other, Displaced(130, 160, 2, (20, 0, 0)))
    assert run.values("geometry", 130, 160) == {"fault"}
    assert run.values("excluded", 0) == {""}
    assert run.values("hpl_m", 130, 160) == {None}
    assert all("disagree" in reason for reason in run.values("reason", 130, 160))
    assert run.values("mode", 161) == {"sbas"}


@pytest.mark.parametrize(("bias_m", "end_s"), [(1.5, 41), (40, 70), (50_000, 70)])
def test_a_receiver_that_starts_with_a_bias_leaves_nothing_behind(bias_m, end_s):
    """Beside one that starts as late. Without multipath, whose average would differ."""
    quiet = {"multipath_m": 0, "noise": False}
    run = drive(Displaced(0, end_s, 0, (0, 0, bias_m)), **quiet)
    assert moved_m(run, drive(Silent(0, end_s, 0), **quiet), end_s + 80) < 0.03
    # The range biases take all receivers, so a long absence alone moves the fix by 3.5 cm.
    assert moved_m(run, drive(**quiet), end_s + 80) < (0.03 if end_s < 70 else 0.05)


@pytest.mark.parametrize("vehicle", ["ground", "air"])
@pytest.mark.parametrize(("start_s", "end_s"), [(85, 88), (85, 89), (70, 80), (70, 100)])
def test_the_first_codes_after_a_tunnel_set_the_position_right(start_s, end_s, vehicle):
    """The car turns in the tunnel, so the filter comes out up to 110 m off."""
    setup = Setup(duration_s=110, offsets_m=((0, 0, 0),), faults=(Tunnel(start_s, end_s),))
    assert np.abs(Simulated(setup, {"bar.vehicle": vehicle}).errors_m(end_s)).max() < 2


def test_a_tunnel_gives_a_short_coast_then_none_then_a_fix():
    run = drive(Tunnel(110, 140))
    assert len(run.rows) == 200
    assert run.values("mode", 110, 115) == {"coast"}
    assert run.values("mode", 115, 140) == {"none"}
    assert run.values("lat_deg", 115, 140) == run.values("hpl_m", 110, 140) == {None}
    assert run.values("reason", 110, 140) == {"0 satellites tracked, 4 needed"}
    assert np.abs(run.errors_m(110, 115)).max() < 5
    assert run.values("mode", 155) == {"sbas"}


@pytest.mark.parametrize("geos", [TWO_PROVIDERS, (Geo(136), Geo(123))], ids=["providers", "GEOs"])
@pytest.mark.parametrize("lost", [0, 1])
def test_one_geo_carries_on_without_gap_or_step_when_the_other_goes(geos, lost):
    run = drive(GeoLost(120, prn=geos[lost].prn), geos=geos)
    assert run.values("mode", 60) == {"sbas"}
    assert run.values("sbas_prns", 100, 120) == {"125 136" if geos == TWO_PROVIDERS else "123"}
    assert run.values("sbas_prns", 126) == {str(geos[1 - lost].prn)}
    assert run.largest_step_m(110) < 0.05


def test_losing_the_only_geo_steps_down_by_the_time_outs():
    run = drive(GeoLost(120))
    assert [run.values("mode", t, t + 1) for t in (120, 128, 145)] == [
        {"sbas"},
        {"sbas-open"},
        {"gps"},
    ]
    assert run.rows[-1]["reason"] == "SBAS 136: the GEO is no longer heard"
    assert run.largest_step_m(110) < 0.05


def test_a_provider_in_test_mode_never_enters_a_protected_fix():
    run = drive(geos=(Geo(136, 1), Geo(122, 8, test_mode=True)))
    assert {row["sbas_prns"] for row in run.rows if row["mode"] == "sbas"} == {"136"}
    alone = drive(geos=(Geo(122, 8, test_mode=True),))
    assert alone.values("mode", 80) == {"sbas-open"}
    assert "test mode" in alone.rows[-1]["reason"]


def test_a_receiver_is_readmitted_though_another_has_gone_wrong_since():
    far = {"east_north_up_m": (20, 0, 0)}
    run = drive(
        Displaced(60, 80, 0, **far), Displaced(85, receiver=2, **far), Silent(150, receiver=1)
    )
    assert run.values("excluded", 92) == {"front"}
    assert run.values("mode", 60) == {"sbas"}
    assert np.abs(run.errors_m(92)).max() < 2
