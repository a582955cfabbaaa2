"""tribar run, tribar web and tribar demo. Each imports only what it needs, to save memory."""

from pathlib import Path

import click

from tribar.cli.common import PATH, chosen_settings, settings_options, stop_on_signal
from tribar.settings.reading import read_overrides
from tribar.settings.table import with_defaults


@click.command()
@settings_options
def run(config: Path | None, overrides: tuple[str, ...]) -> None:
    """Read the receivers, solve and log, until stopped."""
    from tribar.appliance.service import Service
    from tribar.settings.last_good import device_settings

    stop = stop_on_signal()
    Service(*device_settings(config, read_overrides(overrides), remember=True)).run(stop)


@click.command()
@settings_options
def web(config: Path | None, overrides: tuple[str, ...]) -> None:
    """Serve the status page, until stopped."""
    from tribar.settings.last_good import device_settings
    from tribar_web.server import serving

    stop = stop_on_signal()
    settings, trouble = device_settings(config, read_overrides(overrides))
    if trouble:
        click.echo(trouble, err=True)
    with serving(settings) as url:
        click.echo(f"The page is at {url}", err=True)
        stop.wait()


@click.command()
@click.option("--port", type=click.IntRange(0, 65_535), metavar="N", help="The page's port [8080].")
@click.option("--data", type=PATH, metavar="DIR", help="Keep the log here [a temporary folder].")
@settings_options
def demo(
    port: int | None, data: Path | None, config: Path | None, overrides: tuple[str, ...]
) -> None:
    """Show the real service and page on simulated receivers."""
    import tempfile

    from tribar.appliance.demo import run_demo
    from tribar_web.server import serving

    stop = stop_on_signal()
    with tempfile.TemporaryDirectory(prefix="tribar-demo-") as scratch:
        # Never the configured folder: a real device's logs and status stay apart from these.
        own = {"log.folder": str(data or scratch), "web.status_file": ""}
        own_port = {} if port is None else {"web.port": port}
        settings = with_defaults({**chosen_settings(config, overrides), **own, **own_port})
        with serving(settings) as url:
            click.echo(f"Simulated receivers. Open {url} and stop with Ctrl-C.", err=True)
            run_demo(settings, stop)
