"""What the commands share: the settings options, and stopping on a signal."""

import signal
import threading
from collections.abc import Callable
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


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
