"""The page and /api/status. Old or missing values must never look good."""

import json
import socket
import threading

import pytest

from tests.support.browser import visible_text
from tests.support.commands import Running, refusal, wait_for_status
from tribar.appliance.status import stamp
from tribar_web.app import create_app

SOUND_FIX = {"mode": "sbas", "geometry": "ok", "operations": "NPA APV-I", "reason": ""}


def write_status(path, fix=None, states=("used",) * 3, name="rx", **changes):
    receivers = [{"name": f"{name}{k}", "state": state} for k, state in enumerate(states)]
    status = {"written": stamp(), "simulated": False, "age_s": 0, "fix": SOUND_FIX | (fix or {})}
    status |= {"receivers": receivers, "satellites": [], "geos": [], "log": None, "warnings": []}
    status |= changes
    path.with_suffix(".new").write_text(json.dumps(status))
    path.with_suffix(".new").replace(path)


def served(path):
    return create_app(path).test_client().get("/api/status").json


@pytest.mark.parametrize(
    ("changes", "verdict", "words"),
    [
        ({}, "good", "receivers agree"),
        ({"states": ["used"], "fix": {"geometry": "unchecked"}}, "good", "bounds the error"),
        ({"states": ["used", "used", "excluded"]}, "degraded", "without rx2"),
        ({"fix": {"geometry": "unchecked"}}, "degraded", "could not be checked"),
        ({"fix": {"operations": "NPA"}}, "degraded", "wide"),
        ({"fix": {"mode": "gps", "reason": "why"}}, "degraded", "no error bound (why)"),
        ({"fix": {"mode": "sbas-open", "geometry": "fault"}}, "do-not-use", "disagree"),
        ({"fix": {"mode": "coast", "reason": "why"}}, "do-not-use", "why"),
        ({"warnings": [{"kind": "interference"}]}, "degraded", "interference"),
        ({"warnings": [{"kind": "power"}]}, "good", "receivers agree"),
        ({"age_s": 3}, "do-not-use", "no measurements"),
    ],
)
def test_the_verdict(tmp_path, changes, verdict, words):
    write_status(tmp_path / "status.json", **changes)
    status = served(tmp_path / "status.json")
    assert status["verdict"] == verdict
    assert words in status["verdict_reason"]


@pytest.mark.parametrize(("key", "change"), [("steady_s", -5), ("steady_s", 5), ("boot", "x")])
def test_a_status_left_by_a_dead_service_or_another_boot_is_stale(tmp_path, key, change):
    written = stamp()
    written[key] += change
    write_status(tmp_path / "status.json", written=written)
    status = served(tmp_path / "status.json")
    assert (status["running"], status["stale"], status["verdict"]) == (False, True, "do-not-use")


@pytest.mark.parametrize("content", [None, b"", b'{"fix": ', b"[]", b"{}", b"\xff\0"])
def test_a_missing_or_damaged_status_means_not_running(tmp_path, content):
    if content is not None:
        (tmp_path / "status.json").write_bytes(content)
    status = served(tmp_path / "status.json")
    assert (status["fix"], status["verdict_reason"]) == (None, "the solver is not running")


def test_tribar_web_shows_names_as_text_and_a_real_position_without_the_banner(tmp_path):
    name, done = "<b>x</b>", threading.Event()
    warnings = [{"kind": "settings", "message": name}]

    def keep_fresh():
        while not done.wait(0.2):
            write_status(tmp_path / "status.json", {"lat_deg": 48.25}, name=name, warnings=warnings)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        with Running(
            "web", "--set=web.port=0", f"--set=web.status_file={tmp_path}/status.json"
        ) as web:
            assert web.url().startswith("http://127.0.0.1:")
            wait_for_status(web.url(), lambda status: status["running"])
            text = visible_text(web.url(), tmp_path)
            web.stop()
    finally:
        done.set()
    assert {name + "0", f"! {name}", "48.2500000°"} <= text
    assert not any("Simulated" in piece for piece in text)


def test_a_port_in_use_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: address already in use" in refusal("demo", "--port", port)
