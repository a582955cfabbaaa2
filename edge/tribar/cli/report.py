"""tribar report"""

import math
from dataclasses import fields
from datetime import datetime
from pathlib import Path

import click

from tribar.cli.common import (
    PATH,
    aiding_options,
    check_reports,
    chosen_settings,
    date_option,
    report_options,
    settings_options,
    stage_option,
    status_line,
)
from tribar.errors import SettingError
from tribar.formats.pos_files import geodetic_um


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="LOG|INPUT...")
@aiding_options
@date_option
@click.option(
    "--reference", metavar="FILE|LAT,LON,HEIGHT", help="A .pos, CSV or NMEA track; a point."
)
@click.option(
    "--quality", type=click.Choice(["fixed", "float", "any"]), help="The least to accept."
)
@click.option("--lever", metavar="FORWARD,RIGHT,UP", help="The reference's place on the bar, in m.")
@click.option("--heading", type=click.FloatRange(-360, 360), help="Of a bar that stands still.")
@click.option("--constant", "constants", multiple=True, metavar="NAME=VALUE", help="Of a method.")
@click.option(
    "--skip", type=click.FloatRange(0), default=0, help="Seconds of start-up to leave out."
)
@click.option(
    "--brief", is_flag=True, help="Of a log as it was recorded, without solving it again."
)
@report_options
@stage_option
@settings_options
def report(
    inputs: tuple[Path, ...],
    nav: tuple[Path, ...],
    sbas: tuple[Path, ...],
    date: datetime | None,
    reference: str | None,
    quality: str | None,
    lever: str | None,
    heading: float | None,
    skip: float,
    constants: tuple[str, ...],
    brief: bool,
    html: Path | None,
    json: Path | None,
    stage: str | None,
    config: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Report on a log or on recordings, with the published methods beside Tribar's.

    With neither --html nor --json, it writes NAME.html into this folder.
    """
    if brief:
        if len(inputs) > 1 or nav or sbas or reference or stage or skip or config or overrides:
            raise SettingError("--brief takes one log, and no option but --html and --json")
        _brief(inputs[0], html, json)
        return

    import numpy as np

    from tribar.analysis.drawing import Canvas
    from tribar.analysis.publishing import json_text, page_text, save
    from tribar.analysis.report.figures import all_figures
    from tribar.analysis.report.methods import Constants
    from tribar.analysis.report.operations import OPERATIONS
    from tribar.analysis.report.plots import all_plots
    from tribar.analysis.report.trial import Trial, Wishes
    from tribar.extras import desk_module
    from tribar.formats.identify import beginning
    from tribar.offline.inputs import sort_inputs

    files = sort_inputs(inputs, nav, sbas, day=date)
    html = html or (None if json else Path(f"{files.names()[0]}.html"))
    check_reports(html, json)
    # All that can be refused, before the long part.
    desk_module("utm", "The report")
    canvas = html and Canvas()
    track = Path(reference) if reference and _is_file_name(reference) else None
    if track:
        beginning(track)
    wishes = Wishes(
        reference=track or (np.array(_point_m(reference)) if reference else None),
        quality=quality,
        lever_m=_three_numbers("--lever", lever, 1000) if lever else (0, 0, 0),
        heading_deg=heading,
        skip_s=skip,
        constants=Constants(**_constants(constants, [each.name for each in fields(Constants)])),
    )
    with status_line() as show:
        trial = Trial(files, chosen_settings(config, overrides, stage), wishes, show)
    figures = all_figures(trial)
    if json:
        save(json, json_text(figures))
    if html and canvas:
        images = all_plots(canvas, trial)
        save(html, page_text("report.html", **figures, images=images, required=OPERATIONS))
    click.echo("\n".join(figures["summary"] + figures["cautions"]), err=True)
    click.echo(f"Wrote {' and '.join(map(str, filter(None, (html, json))))}", err=True)


def _brief(log: Path, html: Path | None, json: Path | None) -> None:
    from tribar.analysis.brief import brief_figures
    from tribar.analysis.publishing import json_text, page_text, save
    from tribar.log.reader import LogReader

    html = html or (None if json else Path(f"{log.stem}.html"))
    check_reports(html, json)
    figures = brief_figures(LogReader(log))
    if json:
        save(json, json_text(figures))
    if html:
        save(html, page_text("brief.html", **figures))
    click.echo(f"Wrote {' and '.join(map(str, filter(None, (html, json))))}", err=True)


def _is_file_name(text: str) -> bool:
    return Path(text).exists() or bool(text.strip("0123456789+-.,; "))


def _three_numbers(option: str, text: str, limit: float) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) != 3 or not all(abs(number) <= limit for number in numbers):
        raise SettingError(f"{option} takes three numbers with commas between them, not {text!r}")
    return numbers


def _point_m(text: str) -> list[float]:
    try:
        return [um / 1e6 for um in geodetic_um(*_three_numbers("--reference", text, 50_000))]
    except ValueError as error:
        raise SettingError(f"--reference {text}: not a latitude, longitude and height") from error


def _constants(assignments: tuple[str, ...], names: list[str]) -> dict[str, float]:
    chosen = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        try:
            chosen[name] = float(text)
        except ValueError:
            chosen[name] = math.nan
        if name not in names or not 0 < chosen[name] < 1e9:
            raise SettingError(f"--constant takes a positive value for one of {', '.join(names)}")
    return chosen
