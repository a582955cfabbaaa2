"""tribar export"""

import sys
from pathlib import Path

import click

from tribar.cli.common import PATH, chosen_settings, progress_line, settings_options
from tribar.errors import TribarError
from tribar.formats.identify import Kind, identify
from tribar.formats.names import EXPORT_FORMATS
from tribar.log.reader import LogReader


@click.command()
@click.argument("log", type=PATH)
@click.option(
    "--format", "kind", required=True, type=click.Choice([*EXPORT_FORMATS], case_sensitive=False)
)
@click.option(
    "--out",
    required=True,
    type=PATH,
    metavar="PATH",
    help="A file; a folder for raw and rinex; or - for standard output.",
)
@settings_options
def export(
    log: Path, kind: str, out: Path, config: Path | None, overrides: tuple[str, ...]
) -> None:
    """Write a log in another format, also while it is being recorded."""
    from tribar.export.writing import export_to_path, export_to_stream

    chosen_settings(config, overrides)  # none bears on an export, but a wrong one is refused
    if (found := identify(log)) is not Kind.LOG:
        raise TribarError(f"{log}: {found.value}. Make a log of it with tribar solve --log")
    reader = LogReader(log)
    with progress_line(log.name) as progress:
        if str(out) == "-":
            export_to_stream(reader, kind, sys.stdout.buffer, progress)
            sys.stdout.buffer.flush()
            return
        written = export_to_path(reader, kind, out, progress)
    click.echo(f"Wrote {' '.join(map(str, written))}", err=True)
