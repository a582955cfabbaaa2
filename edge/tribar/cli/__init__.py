"""The `tribar` command. Exit status: 0 done, 1 input or device trouble, 2 wrong usage."""

import logging
import sys
from typing import NoReturn

import click

from tribar.cli.copying import pull, stick
from tribar.cli.device import demo, prepare, run, web
from tribar.cli.doctor import doctor
from tribar.cli.export import export
from tribar.cli.monitor import monitor
from tribar.cli.report import report
from tribar.cli.sbas import sbas
from tribar.cli.simulate import simulate
from tribar.cli.solve import solve
from tribar.errors import SettingError, TribarError, cause


@click.group(
    commands=[
        demo,
        run,
        web,
        prepare,
        doctor,
        solve,
        report,
        monitor,
        export,
        stick,
        pull,
        simulate,
        sbas,
    ]
)
@click.version_option(package_name="tribar")
def tribar() -> None:
    """A checked SBAS position from three GPS receivers on a bar."""


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tribar").setLevel(logging.INFO)
    try:
        tribar(prog_name="tribar")
    except TribarError as error:
        _fail(str(error), 2 if isinstance(error, SettingError) else 1)
    except OSError as error:
        _fail(f"{error.filename or 'the output'}: {cause(error)}", 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo("tribar: " + " ".join(message.splitlines()), err=True)
    sys.exit(status)
