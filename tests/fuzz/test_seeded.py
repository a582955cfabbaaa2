"""The fuzzer's targets on seeded scripts. Each target holds its own assertions."""

import random

import pytest

from tests.fuzz.targets import EDIT_BYTES, LOG, MAX_EDITS, TARGETS
from tests.support.commands import solved_csv, tribar
from tests.support.pages import client
from tribar.api import solve
from tribar.core.bar.shape import AttitudeEstimator
from tribar.core.fixed.units import SECOND, WEEK


@pytest.mark.parametrize("name", TARGETS)
def test_edited_input_ends_in_a_result_or_a_clear_error(name):
    chance = random.Random(name)
    for _ in range(60):
        TARGETS[name](chance.randbytes(1 + EDIT_BYTES * chance.randint(1, MAX_EDITS)))


def test_a_log_whose_schema_is_no_text_any_more(tmp_path):
    path = tmp_path / "tribar-000001.sqlite"
    path.write_bytes(LOG.read_bytes().replace(b"viewantennas", b"view\xa2\xf1tennas"))
    done = tribar("solve", path)
    assert (done.stdout, "the log is damaged" in done.stderr) == (solved_csv(LOG), True)
    assert client(tmp_path).get("/api/logs").json["logs"][0]["rows"] is None


def failing_at(seconds, monkeypatch):
    measure = AttitudeEstimator.measure

    def failing(self, carriers, *others):
        if carriers.residuals.sky.time_ns % WEEK // SECOND - 296_000 in seconds:
            raise ZeroDivisionError
        return measure(self, carriers, *others)

    monkeypatch.setattr(AttitudeEstimator, "measure", failing)


def test_an_error_inside_the_solver_costs_one_fix_and_nothing_that_was_broadcast(
    streams, monkeypatch
):
    clean = list(solve(streams))
    failing_at({50}, monkeypatch)
    fixes = list(solve(streams))
    assert (len(fixes), fixes[50]["mode"], fixes[50]["lat_deg"]) == (60, "none", None)
    assert fixes[50]["reason"] == "starting afresh after an internal error: ZeroDivisionError"
    assert (
        [fix["mode"] for fix in fixes[51:]] == [fix["mode"] for fix in clean[51:]] == ["sbas"] * 9
    )


def test_an_error_that_comes_again_costs_the_broadcast_too(streams, monkeypatch):
    failing_at({20, 21}, monkeypatch)
    fixes = list(solve(streams))
    assert fixes[22]["reason"].startswith("waiting for ephemerides")
    assert fixes[-1]["lat_deg"] is not None
