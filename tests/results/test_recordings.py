"""Expected values: surveyed positions, RTKLIB, RTK tracks, and the faults put into bar-drive."""

from itertools import pairwise

import numpy as np
import pytest

from tests.support.comparisons import faulty_against_clean_m, japan_error_m, paris_errors_m
from tests.support.earth import enu_m, horizontal, position_m, rms
from tests.support.headings import drive_errors_deg
from tests.support.needs import recording
from tests.support.runs import PARIS_M, bar_drive, paris, paris_files
from tribar.api import solve


def test_paris_is_accurate():
    errors_m = paris_errors_m(paris())
    assert rms(horizontal(errors_m)) <= 0.37
    assert rms(errors_m[:, 2]) <= 0.245


@pytest.mark.parametrize("settings", [{}, {"bar.vehicle": "air"}, {"solver.stage": "snapshot"}])
def test_no_error_in_paris_exceeds_its_level(settings):
    rows = [row for row in solve(paris_files(), settings=settings) if row["mode"] == "sbas"]
    assert len(rows) > 700
    for row in rows:
        east, north, up = enu_m(position_m(row), PARIS_M)
        assert np.hypot(east, north) < row["hpl_m"]
        assert abs(up) < row["vpl_m"]


def test_an_old_ublox_log_alone_gives_rtklibs_sbas_position():
    distances_m = np.linalg.norm(japan_error_m(), axis=1)
    assert len(distances_m) >= 38
    assert distances_m.max() < 1.6


def test_ubx_and_rinex_receivers_work_as_one_bar():
    folder = recording("msas-japan")
    inputs = [folder / "ublox.ubx", folder / "crescent.obs"]
    rows = solve(inputs, nav=folder / "crescent.nav", sbas=folder / "crescent.sbs")
    both = [row for row in rows if row["receivers"] == 2]
    assert len(both) >= 112
    assert {row["geometry"] for row in both} == {"ok"}
    assert both[-1]["mode"] == "sbas"


def test_a_sound_drive_raises_hardly_any_alarm():
    assert (
        np.mean([row["geometry"] == "fault" or row["excluded"] != "" for row in bar_drive()])
        <= 0.01
    )


def test_the_drive_has_a_heading():
    errors_deg = drive_errors_deg()
    assert len(errors_deg) >= 0.75 * len(bar_drive())
    assert np.percentile(errors_deg, 95) <= 0.63
    assert errors_deg.max() <= 1.54
    assert {row["bar_fault"] for row in bar_drive()} == {""}


def test_the_displaced_receiver_is_named_and_readmitted():
    excluded = {row["gps_tow_s"]: row["excluded"] for row in bar_drive("bar-drive/faulty")}
    assert np.mean([excluded[tow_s] == "front" for tow_s in range(277_320, 277_441)]) >= 0.9
    assert {names for tow_s, names in excluded.items() if not 277_300 < tow_s < 277_480} == {""}


def test_the_faults_hardly_move_the_track():
    distances_m = np.array(list(faulty_against_clean_m().values()))
    assert np.mean(distances_m < 1) >= 0.99
    assert distances_m.max() < 1.6


def test_a_provider_outside_its_area_changes_no_position():
    path = recording("ublox/msas-out-of-area.ubx")
    runs = list(solve(path)), list(solve(path, settings={"sbas.prn": []}))
    heard, deaf = (
        [(row["mode"], row["lat_deg"], row["lon_deg"], row["height_m"]) for row in rows]
        for rows in runs
    )
    assert np.mean(["outside its service area" in row["reason"] for row in runs[0][300:]]) > 0.99
    assert sum(mode == "gps" for mode, *_ in heard) > 2000
    assert heard == deaf


def test_the_drive_has_no_step_in_height():
    """By its Dopplers, it descends by up to 0.7 m in a second."""
    pairs = [pair for pair in pairwise(bar_drive()) if pair[0]["mode"] == pair[1]["mode"] == "sbas"]
    assert len(pairs) > 3000
    assert max(abs(a["height_m"] - b["height_m"]) for a, b in pairs) < 0.77


@pytest.mark.parametrize(
    ("names", "spacing_m", "epochs"),
    [
        (["pair-1m/base.obs", "pair-1m/rover.obs", "pair-1m/base.nav"], 0.99, 301),
        (
            [
                "pair-2m/KYLIA_21_20160608.ubx",
                "pair-2m/KYLIA_12_20160608.ubx",
                "pair-2m/brdc1600.16n",
            ],
            1.99,
            1392,
        ),
    ],
)
def test_real_pairs_pass_the_spacing_check(names, spacing_m, epochs):
    settings = {"bar.offsets_m": [-spacing_m / 2, spacing_m / 2]}
    rows = list(solve(map(recording, names), settings=settings))
    assert sum(row["geometry"] == "ok" for row in rows) >= 0.99 * epochs
