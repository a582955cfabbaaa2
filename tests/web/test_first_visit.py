"""A new owner's way through a fresh demo, in Chromium. TRIBAR_SCREENSHOTS names a folder."""

import json
import os
import re
import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.browser import HEIGHT, WIDTH, phone
from tests.support.commands import Running, fetch, query, wait_for
from tests.support.needs import ROOT

PIN, NEW_PIN = "1234", "567890"


def test_the_pages_weigh_under_80_kb_together():
    files = (ROOT / "web/tribar_web/static").iterdir()
    assert sum(path.stat().st_size for path in files if path.stem != "monitor") < 80_000


@pytest.mark.parametrize("size", [(WIDTH, HEIGHT), (HEIGHT, WIDTH)], ids=["portrait", "landscape"])
def test_from_the_first_visit_to_a_report(tmp_path, size, request):
    def look(name):
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]
        if folder := os.environ.get("TRIBAR_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{request.node.callspec.id}-{name}.png")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def give_pin(pin):
        page.locator("dialog input").fill(pin)
        page.locator("dialog button.main").click()
        expect(page.locator("dialog")).to_have_count(0)

    def asked(route):
        return json.loads(fetch(f"{demo.url()}api/{route}"))

    (tmp_path / "a.toml").write_text(f'web.pin = "{PIN}"')
    options = "--port=0", "--data", tmp_path, "--config", tmp_path / "a.toml"
    with Running("demo", *options) as demo, phone() as page:
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.goto(demo.url())
        expect(page.locator("#word")).to_have_text("Good")
        expect(page.locator("#version")).to_have_text(asked("status")["version"])
        press("Sound when the verdict worsens")
        press("Mark")
        expect(page.locator("#mark")).to_have_text("✓ Set")
        look("1-position")
        page.locator("#sky").scroll_into_view_if_needed()
        expect(page.locator("#word")).to_be_in_viewport(ratio=1)
        look("2-scrolled")

        page.get_by_text("Set up Tribar: 3 steps left").click()
        page.get_by_label("Vehicle").select_option("Aircraft")
        look("3-vehicle")
        press("Next")
        expect(page.locator("#adopt")).to_have_text(re.compile(r"(49|50)\.\d \+ (49|50)\.\d cm"))
        expect(page.locator("#adopt")).to_be_visible()
        look("4-spacing")
        page.locator("#adopt").click()
        page.get_by_label("Flight app").select_option("ForeFlight")
        look("5-apps")
        press("Finish")
        give_pin(PIN)
        settings = asked("settings")
        assert (settings["settings"]["bar.vehicle"], settings["steps_left"]) == ("air", [])
        assert settings["apps"] == {"flight": "foreflight", "map": ""}
        assert settings["offsets_m"][2][0] == pytest.approx(0.5, abs=0.01)

        page.wait_for_url(demo.url())
        page.get_by_role("link", name="Settings").click()
        expect(page.get_by_label("Wi-Fi name")).to_have_value("Tribar-demo")
        for label, text in (("Wi-Fi name", "Hangar"), ("New PIN", NEW_PIN), ("PIN again", NEW_PIN)):
            page.get_by_label(label).fill(text)
        press("Change")
        give_pin(PIN)
        expect(page.locator("#keep")).to_be_enabled()
        page.locator("#trial").scroll_into_view_if_needed()
        look("6-wifi")
        press("Keep")
        expect(page.locator("#wifi-message")).to_contain_text("kept")
        assert (asked("access")["settings"]["wifi.name"], asked("settings")["demo_pin"]) == (
            "Hangar",
            NEW_PIN,
        )
        with page.expect_download() as download:
            press("Get diagnostics")
        assert "status.json" in zipfile.ZipFile(download.value.path()).namelist()
        look("7-diagnostics")
        page.get_by_text("Install an update file").click()
        expect(page.locator("#message")).to_contain_text("Only the SD-card image")
        look("8-update")

        wait_for(lambda: len(asked("logs")["logs"]) == 2)
        page.get_by_role("link", name="Logs").click()
        first = page.locator(".log").nth(1)
        first.get_by_label("The trip's name").fill("First drive")
        page.keyboard.press("Enter")
        expect(first).to_contain_text("Name saved")
        look("9-logs")
        first.get_by_text("Report").click()
        expect(page.locator("h1")).to_have_text("First drive")
        look("10-report")
        page.get_by_text("A mark was set on the page.").scroll_into_view_if_needed()
        look("11-marks")
    assert query(tmp_path / "tribar-000001.sqlite", "SELECT 1 FROM events WHERE kind = 'mark'")
