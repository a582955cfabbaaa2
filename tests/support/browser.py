"""Headless Chromium, which can reach nothing but the loopback address."""

import os
import subprocess
from html.parser import HTMLParser

from tests.support.commands import PATIENCE_S
from tests.support.needs import tool


class _Text(HTMLParser):
    def __init__(self):
        super().__init__()
        self.pieces, self._hidden = set(), False

    def handle_starttag(self, tag, attrs):
        self._hidden = "hidden" in dict(attrs)

    def handle_data(self, data):
        if not self._hidden:
            self.pieces.add(data.strip())


def visible_text(url, folder):
    """The text of each element, once the page's script has run."""
    command = [
        tool("chromium"),
        "--headless",
        *["--no-sandbox"] * (os.geteuid() == 0),  # it refuses to start as root otherwise
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={folder / 'chromium'}",
        "--virtual-time-budget=1000",
        "--dump-dom",
        url,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE_S)
    text = _Text()
    text.feed(done.stdout)
    return text.pieces
