"""`tribar demo`, with Chromium as the phone."""

import signal

from tests.support.browser import visible_text
from tests.support.commands import Running, logged_fixes, query, wait_for_status


def test_the_demo_shows_a_simulated_sbas_fix_and_keeps_its_log(tmp_path):
    with Running("demo", "--port", 0, "--data", tmp_path / "data") as demo:
        status = wait_for_status(demo.url(), lambda status: status["verdict"] == "good")
        text = visible_text(demo.url(), tmp_path)
        demo.stop(signal.SIGINT)
    assert (status["fix"]["mode"], status["simulated"]) == ("sbas", True)
    assert [(each["name"], each["state"]) for each in status["receivers"]] == [
        ("rear", "used"),
        ("middle", "used"),
        ("front", "used"),
    ]
    assert {"Simulated receivers: not a real position", "✓ Good", "SBAS", "EGNOS 136"} <= text

    (log,) = (tmp_path / "data").glob("*.sqlite")
    assert status["fix"] in logged_fixes(log)
    assert query(log, "SELECT value FROM settings WHERE key = 'receivers.simulated'") == [
        {"value": "true"}
    ]
