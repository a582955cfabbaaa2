"""What a small phone shows, in Chromium, of statuses and answers that the tests make up."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.browser import BROKEN_WORDS, chromium, page_in
from tests.support.fixes import made_up_fields
from tests.support.needs import ROOT
from tests.support.pages import PIN, client, web, write_status

LOG = "tribar-000001.sqlite"
SIZES = [(320, 568), (375, 553), (360, 560), (667, 331), (568, 320)]
FIX = made_up_fields() | {"lon_deg": -122.123456, "spacings_m": "0.5 0.5", "closure_m": 0.0254}
NO_DATA = "no data on /dev/tribar-rear for 5 s. Check its power and its TX wire."
SLOW = {"kind": "slow", "message": "The processor cannot keep up. Choose a lower rate."}

# Of those that match: the ones that are off the screen, or under something else.
OUT_OF_SIGHT = """(selector) => [...document.querySelectorAll(selector)].filter((each) => {
    const text = document.createRange();
    text.selectNodeContents(each);
    const { left, right, top, bottom } = each.matches("a") ? each.getBoundingClientRect()
        : text.getBoundingClientRect();
    const y = (top + bottom) / 2;
    const points = [[left + 1, y], [right - 1, y], [left + 1, bottom - 5]];
    return !points.every((point) => each.contains(document.elementFromPoint(...point)));
}).map((each) => each.id || each.textContent)"""
LOOKS_OLD = """(each) => {
    for (; each; each = each.parentElement) {
        const style = getComputedStyle(each);
        if (style.opacity < 1 || style.textDecorationLine === "line-through") return true;
    }
    return false;
}"""
# A fix each second, 0.5 s after its measurements, until the one of `lastS`.
SLOW_LINK = """([status, upMs, downMs, lastS]) => {
    const wait = (ms) => new Promise((done) => setTimeout(done, ms));
    const startMs = Date.now();
    window.fetch = async (route) => {
        if (route !== "/api/status") return new Promise(() => {});
        await wait(upMs);
        const nowS = (Date.now() - startMs) / 1000;
        const age_s = nowS - Math.min(lastS, Math.floor(nowS - 0.5));
        await wait(downMs);
        return { ok: true, json: async () => ({ ...status, age_s }) };
    };
    window.said = [];
    new MutationObserver(() => said.push([word.textContent, Date.now() - startMs]))
        .observe(word, { childList: true });
}"""
# As a phone's browser has it: no sound until the page has been touched.
SILENT_UNTIL_TAPPED = """
    window.AudioContext = class extends AudioContext {
        state = "suspended";
        async resume() { this.state = "running"; }
    };"""


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    return tmp_path_factory.mktemp("card")


@pytest.fixture(scope="module")
def url(card):
    with web(card) as server:
        yield server.url()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def served(folder, fix=FIX, **changes):
    write_status(folder, fix, **changes)
    status = client(folder).get("/api/status").json
    return status | {"receivers": [each | {"satellites": 36} for each in status["receivers"]]}


@pytest.fixture
def status(tmp_path):
    """The page shows whatever a test makes of it."""
    return served(tmp_path, simulated=True)


@pytest.fixture
def page(browser, url, status):
    with page_in(browser, base_url=url, timezone_id="Asia/Kolkata", locale="en-GB") as page:
        page.route("**/api/status", lambda route: route.fulfill(json=status))
        yield page


@pytest.fixture
def log(card):
    """With two marks: one at its last fix, and one a minute later."""
    path = shutil.copyfile(ROOT / "tests/log/simulated-format-3.sqlite", card / LOG)
    with closing(sqlite3.connect(path)) as connection, connection:
        for later_s in (0, 60):
            connection.execute(
                "INSERT INTO events (gps_week, gps_tow_s, kind, message) SELECT gps_week,"
                " gps_tow_s + ?, 'mark', 'Pressed.' FROM fixes ORDER BY id DESC LIMIT 1",
                [later_s],
            )
    return path


def open_with_stopped_clock(page):
    page.clock.install(time=0)
    page.clock.pause_at(1)
    page.goto("/")
    expect(page.locator("#version")).not_to_be_empty()


def out_of_sight(page, selector):
    expect(page.get_by_text("Set up Tribar")).to_be_visible()
    found = {}
    for width, height in SIZES:
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        if hidden := page.evaluate(OUT_OF_SIGHT, selector):
            found[width, height] = hidden
    return found


def test_the_first_screen_holds_verdict_place_accuracy_and_heading(page, status):
    status |= {"verdict": "do-not-use", "warnings": [SLOW], "log": {"trouble": "200 MB free"}}
    status["verdict_reason"] = (
        "recovering; just now, there may be interference; the receivers disagree, and there is no"
        " error bound"
    )
    open_with_stopped_clock(page)
    wanted = "#word, #reason, #paused, #look, #accuracy, #lat, #lon, #height, #heading"
    assert out_of_sight(page, wanted) == {}
    assert page.locator("#mark").bounding_box()["height"] >= 44
    page.locator("#top").get_by_text("cannot keep up").click()
    assert page.evaluate(OUT_OF_SIGHT, "#warnings li") == []


def test_a_cold_starts_checklist_is_on_the_first_screen(page, status, tmp_path):
    fix = FIX | {"mode": "receiver", "hpl_m": None, "reason": "waiting for ephemerides"}
    status |= served(tmp_path, fix, simulated=True)
    open_with_stopped_clock(page)
    expect(page.locator("#steps li")).to_have_count(6)
    assert out_of_sight(page, "#reason, #steps li") == {}


@pytest.mark.parametrize("route", ["/", "/logs", "/settings"])
def test_large_text_breaks_no_word(page, log, route):
    page.set_viewport_size({"width": 220, "height": 400})  # a phone of 375 at 170 %
    page.goto(route, wait_until="load")
    last = {"/": "#bar li", "/logs": ".log svg path", "/settings": "#offsets input"}[route]
    expect(page.locator(last).first).to_be_attached()
    assert page.evaluate(BROKEN_WORDS, "nav a, h1, h2, dt, label, button, #bar *, td") == []
    assert page.evaluate("document.documentElement.scrollWidth") == 220


def test_with_all_wires_cut_only_old_figures_look_old_and_none_is_called_now(page, status):
    status |= {"stale": True, "age_s": 40, "verdict": "do-not-use", "utc": "2026-01-07T11:22:33Z"}
    for receiver in status["receivers"]:
        receiver |= {"state": "silent", "message": NO_DATA}
    open_with_stopped_clock(page)

    def look_old(*selectors):
        return [page.locator(each).first.evaluate(LOOKS_OLD) for each in selectors]

    assert look_old("#lat", "#accuracy", "#heading", "#hpl b", "#geometry", "#sky") == [True] * 6
    assert look_old("#warnings li", "#bar span", "#board td", "#events td") == [False] * 4
    expect(page.locator("#utc")).to_have_text("now 11:22:33 UTC")
    expect(page.locator("#levels-plot").get_by_text("now")).to_be_hidden()

    page.route("**/api/status", lambda route: route.abort())
    page.clock.run_for(2200)
    assert look_old("#warnings li", "#bar span", "#board td") == [True] * 3
    expect(page.locator("#utc")).to_be_hidden()


def test_an_unknown_present_time_is_not_taken_from_the_fix(page, status):
    status |= {"stale": True, "age_s": 40, "verdict": "do-not-use", "utc": None}
    open_with_stopped_clock(page)
    assert page.locator("#utc").text_content() == ""


def words_on_a_slow_link(page, status, up_ms, down_ms, last_s):
    """Each change of the verdict's word from Good, with its time in ms."""
    open_with_stopped_clock(page)
    page.evaluate(SLOW_LINK, [status, up_ms, down_ms, last_s])
    page.clock.run_for(1000 * last_s + 5000)
    return page.evaluate("said")


@pytest.mark.parametrize(("up_ms", "down_ms"), [(700, 0), (0, 700)])
def test_answers_of_700_ms_raise_no_alarm_until_the_fixes_stop(page, status, up_ms, down_ms):
    said = words_on_a_slow_link(page, status, up_ms, down_ms, last_s=12)
    assert 12_000 + 1500 < said[0][1] <= 12_000 + 2501
    assert [word for word, _ in said] in (["Unknown", "Do not use"], ["Do not use"])


def test_an_answer_too_slow_to_tell_the_age_gives_neither_good_nor_an_alarm(page, status):
    open_with_stopped_clock(page)
    page.evaluate(SLOW_LINK, [status, 1400, 0, 99])
    page.clock.run_for(5000)
    assert [word for word, _ in page.evaluate("said")][:2] == ["Unknown", "Good"]


def test_in_aviation_units_all_is_in_them_and_compares_as_it_is(page, status):
    status["fix"] |= {"hpl_m": 39.99, "vpl_m": 35.01}
    status["alert_limits"]["vertical_m"] = 35
    open_with_stopped_clock(page)
    page.locator("#units").click()
    shown = page.locator(".level b, #geometry").all_text_contents()
    assert shown == [
        "132 ft of 132 ft",
        "115 ft, over 114 ft",
        "agrees, 20 + 20 in, closure 1.0 in",
    ]
    assert not re.search(r"\d [ck]?m(?!in)", page.locator("main").text_content())


def test_the_tap_that_allows_the_sound_does_not_switch_it_off(page):
    page.add_init_script(SILENT_UNTIL_TAPPED)
    page.goto("/")
    page.locator("#sound").click()
    page.reload()
    expect(page.get_by_text("Tap anywhere")).to_be_visible()
    page.locator("#sound").click()
    expect(page.get_by_text("Tap anywhere")).to_be_hidden()
    assert page.locator("#sound").get_attribute("aria-pressed") == "true"
    assert page.evaluate("localStorage.sound") == "true"
    page.locator("#sound").click()
    assert page.locator("#sound").get_attribute("aria-pressed") == "false"


def tap_mark(page, taps=1):
    """The requests, which wait for their answers."""
    routes = []
    page.route("**/api/mark", lambda route: routes.append(route))
    for _ in range(taps):
        page.locator("#mark").click()
    while len(routes) < taps:
        page.wait_for_timeout(10)
    return routes


def test_the_mark_button_says_what_happened(page):
    open_with_stopped_clock(page)
    for code, answer, words, told in (
        (200, {"saved": True, "placed": True}, "✓ Set", "^$"),
        (200, {"saved": True, "placed": False}, "Set, no place", "time, but no position"),
        (200, {"saved": False, "placed": True}, "Not saved", "waits in memory: the card"),
        (200, {"saved": False, "placed": False}, "Not saved", "waits in memory, with no position"),
        (503, {"error": "No solver."}, "Not set", "was not set. No solver."),
        (429, {"error": "Too many."}, "Not set", "was not set. Too many."),
        (504, {"error": "Late."}, "Maybe set", "no answer"),
        (None, None, "Maybe set", "no answer"),
    ):
        (route,) = tap_mark(page)
        route.fulfill(status=code, json=answer) if code else route.abort()
        expect(page.locator("#mark")).to_have_text(words)
        expect(page.locator("#marked")).to_have_text(re.compile(told))
        page.clock.fast_forward(10_000)
        expect(page.locator("#mark")).to_have_text("Mark")


def test_a_mark_may_take_ten_seconds_and_two_taps_are_two(page):
    open_with_stopped_clock(page)
    routes = tap_mark(page, taps=2)
    page.clock.fast_forward(10_500)
    for route in routes:
        route.fulfill(json={"saved": True, "placed": True})
    expect(page.locator("#mark")).to_have_text("✓ Set \xd72")
    page.clock.fast_forward(3000)
    first, second = tap_mark(page, taps=2)
    first.fulfill(status=429, json={"error": "Too many."})
    second.fulfill(json={"saved": True, "placed": True})
    expect(page.locator("#marked")).to_have_text("Mark 1 of 2 was not set. Too many.")


def test_a_log_that_was_downloaded_says_so_and_is_named_before_it_is_deleted(page, log):
    page.goto("/logs")
    entry = page.locator(".log")
    entry.get_by_label("The trip's name").fill("<b>Home")
    entry.get_by_label("Format").select_option("Whole log")
    expect(entry).to_contain_text("not copied yet")
    with page.expect_download() as download:
        entry.get_by_text("Download", exact=True).click()
    assert download.value.path().read_bytes() == log.read_bytes()
    expect(entry).to_contain_text("✓ downloaded")
    expect(entry).to_contain_text("2 marks, in GPX, KML and GeoJSON")
    trip = page.request.get(f"/api/logs/{LOG}").json() | {"downloaded": False}
    page.route(f"**/api/logs/{LOG}", lambda route: route.fulfill(json=trip))  # after a power cut
    entry.get_by_text("Delete").click()
    expect(page.locator("dialog h2")).to_have_text(
        f"Delete “<b>Home”, 7 Jan 2026, 15:43, {LOG} for good? It has been downloaded."
    )
    page.locator("dialog input").fill(PIN)
    page.locator("dialog").get_by_text("Delete", exact=True).click()
    expect(entry).to_have_count(0)


def test_the_report_is_shown_as_this_phone_shows_things_and_leads_back(page, log):
    with closing(sqlite3.connect(log)) as connection, connection:
        for number, mode in enumerate(("none", "coast", "receiver", "gps", "sbas-open"), 1):
            connection.execute("UPDATE fixes SET mode = ? WHERE id = ?", [mode, number])
    page.set_viewport_size({"width": 320, "height": 568})
    page.goto("/logs")
    expect(page.locator(".log .trip")).not_to_be_empty()
    page.locator("#theme").click()
    page.locator("#units").click()
    page.get_by_text("Report").click()
    expect(page.locator(".about")).to_contain_text(re.compile(r"15:43:\d\d to 15:4\S+ UTC\+05:30"))
    expect(page.locator("body")).to_have_css("color", "rgb(242, 242, 242)")
    page.get_by_text(re.compile(r"^All \d+")).click()
    assert not re.search(r"\d k?m\b|10:1\d:", page.locator("body").inner_text())
    widths = "(all) => all.map((each) => each.getBoundingClientRect().right)"
    assert max(page.locator("table").evaluate_all(widths)) <= 320
    marks = page.locator("tr", has_text="Pressed.").all_text_contents()
    assert ["No place" in each for each in marks] == [False, True]
    page.get_by_role("link", name="Logs").click()
    expect(page.locator(".log")).to_have_count(1)
