"""`tribar web` beside `tribar run`, in Chromium. Staleness is judged on the page's own clock."""

import json
import re
import signal

from playwright.sync_api import expect

from tests.support.browser import WIDTH, phone
from tests.support.commands import fetch
from tests.support.device import hurry, rig, service
from tests.support.pages import web
from tribar.appliance.stick_status import COPYING, DONE, StickStatus
from tribar.settings.table import with_defaults
from tribar.sim import Displaced

NAMES = ["<script>alert(1)</script>", "=1+1", "<img/src=x/onerror=alert(1)>"]


def test_names_stay_text_and_a_stalled_solver_or_link_turns_the_page_stale(tmp_path):
    with (
        rig(tmp_path, *["NEO-M8T"] * 3, faults=(Displaced(100, receiver=2),)) as receivers,
        service(tmp_path, receivers.ports, {"receivers.names": NAMES}) as solver,
        web(tmp_path) as server,
        phone() as page,
    ):
        assert server.url().startswith("http://127.0.0.1:")
        hurry(receivers, tmp_path)
        page.goto(server.url())
        expect(page.locator("#reason")).to_have_text(f"working without {NAMES[2]}")
        expect(page.locator("#bar b")).to_have_text(NAMES)
        expect(page.locator("#events")).to_contain_text(f"{NAMES[0]}: NEO-M8T set up")
        assert page.locator("body script, body img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == WIDTH
        expect(page.locator("#simulated")).to_be_hidden()
        expect(page.locator("#demo")).to_be_hidden()
        status = json.loads(fetch(server.url() + "api/status"))

        stick = StickStatus(with_defaults({"log.folder": str(tmp_path)}), tmp_path)
        stick.say(COPYING, "Copying logs.", 0.42)
        expect(page.locator("#stick")).to_have_text("USB 42 % Copying logs.")
        stick.say(DONE, "Safe to remove.", 1)
        expect(page.locator("#stick")).to_have_text("USB ✓ Safe to remove.")

        for process, reason in ((solver.process, "not running"), (server.process, "no link")):
            process.send_signal(signal.SIGSTOP)
            expect(page.locator("#verdict")).to_have_text(re.compile(f"Do not use.*{reason}", re.S))
            expect(page.locator("#old")).to_be_visible()
            process.send_signal(signal.SIGCONT)
            expect(page.locator("#old")).to_be_hidden()

        # From here the link hangs after one answer, whose fix is already 2.4 s old.
        page.clock.install(time=0)
        page.clock.pause_at(1)
        answers = [status | {"age_s": 2.4, "stale": False, "running": True, "verdict": "good"}]
        page.route("**/api/status", lambda route: answers and route.fulfill(json=answers.pop()))
        page.reload()
        expect(page.locator("#word")).to_have_text("Good")
        page.clock.run_for(200)
        assert page.locator("#word").text_content() == "Do not use"
        assert page.locator("#old").is_visible()
