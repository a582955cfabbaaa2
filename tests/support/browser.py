"""Real Chromium as a small phone, which can reach nothing but the loopback address."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.commands import PATIENCE_S
from tests.support.needs import tool

WIDTH, HEIGHT = 360, 640
# In the own text of the elements that match: the words that run over two lines.
BROKEN_WORDS = """(selector) => [...document.querySelectorAll(selector)].flatMap((each) =>
    [...each.childNodes].filter((node) => node.data).flatMap((node) =>
        [...node.data.matchAll(/[a-z]+/gi)].filter((word) => {
            const range = document.createRange();
            range.setStart(node, word.index);
            range.setEnd(node, word.index + word[0].length);
            return range.getClientRects().length > 1;
        }).map((word) => word[0])))"""
_FLAGS = [
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
]


@contextmanager
def chromium():
    path = tool("chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def page_in(browser, **options):
    """A page. An error in its scripts, or anything that its policy refuses, fails the test."""
    size = {"width": WIDTH, "height": HEIGHT}
    with browser.new_context(viewport=size, is_mobile=True, **options) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
        yield page
    assert errors == []


@contextmanager
def phone(**options):
    """A page in a browser of its own."""
    with chromium() as browser, page_in(browser, **options) as page:
        yield page
