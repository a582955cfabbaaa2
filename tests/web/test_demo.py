"""`tribar demo`, with Chromium as the phone."""

import json
import re
import signal

from playwright.sync_api import expect

from tests.support.browser import HEIGHT, WIDTH, phone
from tests.support.commands import Running, csv_rows, fetch, logged_fixes, query, wait_for_status


def shows(page, word, reason):
    expect(page.locator("#verdict")).to_have_text(re.compile(f"{word}.*{reason}", re.S))


def test_a_visit_from_start_up_to_a_download(tmp_path):
    with Running("demo", "--port", 0, "--data", tmp_path / "data") as demo, phone() as page:
        answers = []
        page.on("response", answers.append)
        page.goto(demo.url())
        shows(page, "Good", "SBAS bounds the error")
        status = json.loads(fetch(demo.url() + "api/status"))
        expect(page.get_by_text("Simulated receivers: not a real position")).to_be_visible()
        expect(page.locator("#accuracy")).to_have_text(re.compile(r"\d\.\d m"))
        expect(page.locator("#geos")).to_contain_text("EGNOS 136")
        expect(page.locator("#satellites")).to_contain_text("not used: below the elevation mask")
        used = page.locator("#sky .satellite.used")
        expect(used.nth(status["fix"]["satellites"] - 1)).to_be_attached()  # the page may lag
        page.wait_for_function(
            "() => document.querySelector('#track path').getAttribute('d').split('L').length > 100"
        )
        expect(page.locator("#heading")).to_have_text(re.compile(r"\d+\.\d° ± 0\.\d°"))
        expect(page.locator("#geometry")).to_contain_text("agrees, 50 + 50 cm, closure 0.")
        # In one step with the verdict, since the longer reason of a passing worse one takes room.
        bottom = page.wait_for_function(
            "() => document.querySelector('#word').textContent === 'Good'"
            " && document.querySelector('#bar').getBoundingClientRect().bottom"
        )
        assert bottom.json_value() < HEIGHT - 100  # which a browser's own bars take
        assert page.evaluate("document.documentElement.scrollWidth") == WIDTH
        assert all(answer.url.startswith(demo.url()) for answer in answers)
        assert sum(len(answer.body()) for answer in answers if "/api/" not in answer.url) < 100_000

        page.get_by_text("Move an antenna").click()
        shows(page, "Degraded", "without front")
        expect(page.locator("#bar .out")).to_have_text("✕frontvoted out")
        expect(page.locator("#geometry")).to_have_text(re.compile(r"DISAGREES, closure [34]\."))
        expect(page.locator("#events")).to_contain_text("front: disagrees")

        page.get_by_text("Lose the link").click()
        shows(page, "Do not use", "no link")
        expect(page.locator("#old")).to_have_text(re.compile(r"These values are \d+ s old"))
        expect(page.locator("#lat")).to_have_css("text-decoration-line", "line-through")
        expect(page.locator("#old")).to_be_hidden()

        expect(page.locator("#bar .out")).to_have_count(0)
        page.get_by_text("Start from cold").click()
        shows(page, "Degraded", "waiting for ephemerides")
        expect(page.locator("#steps")).to_contain_text("○ Satellites protected: 0 of 4")
        expect(page.locator("#hpl b")).to_have_text("no bound")

        page.get_by_text("Spoof the position").click()
        shows(page, "Do not use", "spoofing: all signals come from one direction")
        expect(page.locator("#lat")).to_have_text("\u2013")

        page.get_by_role("link", name="Logs").click()
        recording, first = page.locator(".log").nth(0), page.locator(".log").nth(1)
        expect(recording).to_contain_text("● recording")
        expect(first).to_contain_text(re.compile(r"Jan 7, 2026.* min · 1\.\d km · simulated"))
        with page.expect_download() as download:
            first.get_by_text("Download").click()
        assert download.value.suggested_filename == "tribar-000001.csv"
        rows = csv_rows(download.value.path().read_text())
        demo.stop(signal.SIGINT)

    log = tmp_path / "data/tribar-000001.sqlite"
    assert [row["utc"] for row in rows] == [fix["utc"] for fix in logged_fixes(log)]
    assert status["fix"] in logged_fixes(log)
    assert query(log, "SELECT value FROM settings WHERE key = 'receivers.simulated'") == [
        {"value": "true"}
    ]


def test_units_darkness_settings_deleting_and_shutting_down(tmp_path):
    def give_pin(pin, verb):
        page.locator("dialog input").fill(pin)
        page.locator("dialog").get_by_role("button", name=verb).click()

    with (
        Running("demo", "--port=0", "--data", tmp_path) as demo,
        phone(color_scheme="dark") as page,
    ):
        page.goto(demo.url())
        shows(page, "Good", "")
        expect(page.locator("body")).to_have_css("color", "rgb(242, 242, 242)")
        page.locator("#theme").click()
        page.locator("#units").click()
        page.reload()
        expect(page.locator("body")).to_have_css("color", "rgb(0, 0, 0)")
        expect(page.locator("#height")).to_have_text(re.compile(r"16\d\d ft"))  # 540 m less 47 m
        expect(page.locator("#speed")).to_contain_text("kt")

        pin = json.loads(fetch(demo.url() + "api/settings"))["demo_pin"]
        page.goto(demo.url() + "settings")
        expect(page.locator("#preset")).to_have_value("40,0")
        page.get_by_label("Horizontal").fill("5")
        page.get_by_role("button", name="Save").click()
        give_pin("1", "Save")
        expect(page.get_by_role("alert")).to_have_text("Wrong PIN.")
        give_pin(pin, "Save")
        expect(page.locator("#message")).to_have_text("✓ Saved.")
        status = wait_for_status(demo.url(), lambda s: "alert limit" in s["verdict_reason"])
        assert status["log"]["name"] == "tribar-000001.sqlite"

        page.get_by_label("Vehicle").select_option("air")
        page.get_by_label("BeiDou").uncheck()
        page.get_by_label("QZSS").uncheck()
        page.get_by_label("SBAS PRNs").fill("136, 123")
        page.get_by_role("button", name="Save").click()
        give_pin(pin, "Save")
        wait_for_status(demo.url(), lambda s: s["fix"] and s["log"] != status["log"])
        stored = {
            r["key"]: r["value"]
            for r in query(tmp_path / "tribar-000002.sqlite", "SELECT * FROM settings")
        }
        assert (stored["bar.vehicle"], stored["sbas.prn"]) == ('"air"', "[136, 123]")
        assert stored["solver.systems"] == '["gps", "galileo"]'
        assert "web.pin" not in stored

        page.goto(demo.url() + "logs")
        page.locator(".log").nth(1).get_by_text("Delete").click()
        give_pin(pin, "Delete")
        expect(page.locator(".log")).to_have_count(1)
        assert [path.name for path in tmp_path.glob("*.sqlite")] == ["tribar-000002.sqlite"]

        page.goto(demo.url() + "settings")
        page.get_by_role("button", name="Shut down").click()
        give_pin(pin, "Shut down")
        assert demo.process.wait(120) == 0
