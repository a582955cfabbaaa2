"""Expected values: the simulator's truth file, and the recordings' descriptions."""

import numpy as np
import pytest

from tests.support.commands import csv_rows, refusal, solved_csv, tribar
from tests.support.earth import position_m
from tests.support.needs import recording
from tests.support.runs import BAR


@pytest.mark.parametrize("scenario", ["walk", "drive", "flight"])
def test_simulate_writes_streams_that_solve_to_its_truth(tmp_path, scenario):
    tribar("simulate", "--scenario", scenario, "--duration=70", "--rate=2", cwd=tmp_path)
    folder = tmp_path / "simulated"
    fixes = csv_rows(solved_csv(*[folder / f"{name}.ubx" for name in BAR]))
    truth = csv_rows((folder / "truth.csv").read_text())
    assert [row["gps_tow_s"] for row in fixes] == [row["gps_tow_s"] for row in truth]
    assert (len(fixes), fixes[-1]["mode"]) == (140, "sbas")
    assert np.linalg.norm(position_m(fixes[-1]) - position_m(truth[-1])) < 2


def test_simulate_spares_real_recordings(tmp_path):
    (tmp_path / "rear.ubx").write_text("real")
    assert "holds recordings of the same names" in refusal("simulate", "--out", tmp_path)
    assert (tmp_path / "rear.ubx").read_text() == "real"


def test_sbas_says_how_it_knows_each_provider():
    lines = tribar("sbas", recording("ublox/egnos-frames-only.log")).stdout.splitlines()
    assert "PRN 123: EGNOS by its PRN (no MT17), test mode (MT0)" in lines
    done = tribar("sbas", recording("four-providers/messages.sbs"), "--set=sbas.prn=134")
    assert done.stdout.splitlines()[::3] == ["PRN 134: KASS, no MT0"]


def test_sbas_on_a_file_without_any():
    assert "holds no SBAS block" in refusal("sbas", recording("ublox/no-sbas-rtk-gga.ubx"))
