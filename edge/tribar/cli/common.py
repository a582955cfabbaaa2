"""What the commands share: the settings options, progress, and stopping on a signal."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from tribar.settings.reading import read_file, read_overrides
from tribar.settings.table import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

# Not checked by click, whose complaint would be a usage error of several lines.
PATH = click.Path(path_type=Path, readable=False)


def settings_options(command: Command) -> Command:
    config = click.option("--config", type=PATH, metavar="FILE", help="Settings, in TOML.")
    overrides = click.option(
        "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override one setting."
    )
    return config(overrides(command))


def chosen_settings(config: Path | None, overrides: tuple[str, ...]) -> Settings:
    return {**(read_file(config) if config else {}), **read_overrides(overrides)}


@contextmanager
def progress_line(label: str) -> Iterator[Callable[[float], None]]:
    """On a terminal, one line that is rewritten. Elsewhere, a line now and then."""
    on_terminal = sys.stderr.isatty()
    interval_s = 0.2 if on_terminal else 10
    due_s = time.monotonic() + interval_s * (not on_terminal)

    def show(fraction: float) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + interval_s
            ending = "\r" if on_terminal else "\n"
            click.echo(f"{label}: {fraction:4.0%}{ending}", err=True, nl=False)

    try:
        yield show
    finally:
        if on_terminal:
            click.echo(" " * (len(label) + 6) + "\r", err=True, nl=False)


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
