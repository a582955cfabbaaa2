"""The monitor on stations-paris, and on simulated antennas that stand kilometres apart."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from tests.support.commands import csv_rows, tribar
from tests.support.earth import ecef_m, enu_axes
from tests.support.needs import recording
from tests.support.runs import table, xyz_m
from tribar.sim import Setup, write_files
from tribar.sim.routes import ROUTES, Leg, Route

NAMES = ("NORD", "EAST", "SUED", "WEST")
NORTH_EAST_UP_M = ((9000, 0, 0), (0, 7000, 0), (-5000, 0, 0), (0, -8000, 0))


def paris(stations=None, *more):
    folder = recording("stations-paris")
    files = [*folder.glob("*.18[od]"), "--nav", folder / "mlvl021v.18n"]
    return monitored(stations or folder / "stations.csv", *files, *more)


def monitored(*arguments):
    done = tribar("monitor", *arguments)
    assert done.returncode == 0, done.stderr
    return csv_rows(done.stdout), done.stderr


def listed(path, header, cells):
    rows = table("stations-paris/stations.csv")
    path.write_text(
        "\n".join([header, *(",".join(map(str, [r["name"], *cells(r)])) for r in rows)])
    )
    return path


def named_when_off(folder, name, axis):
    """The share of epochs that blame a station of Paris whose listed place is 20 m off."""

    def cells(row):
        return xyz_m(row) + 20 * enu_axes(xyz_m(row))[axis] * (row["name"] == name)

    rows, _ = paris(listed(folder / "s.csv", "name,x_m,y_m,z_m", cells))
    return np.mean([(row["state"], row["suspect"]) == ("station", name) for row in rows])


def write_stations(folder, listed_off_m=(0, 0, 0), **setup):
    """Each one's UBX file, and stations.csv, whose positions are off east, north and up."""
    run = Setup("walk", offsets_m=NORTH_EAST_UP_M, **setup)
    with _standing_north():
        write_files(run, folder, NAMES)
    site_m = ecef_m(run.lat_deg, run.lon_deg, run.height_m)
    lines = ["name,x_m,y_m,z_m"]
    for name, (north, east, up) in zip(NAMES, NORTH_EAST_UP_M, strict=True):
        place_m = site_m + (np.array([east, north, up]) + listed_off_m) @ enu_axes(site_m)
        lines.append(",".join([name, *(f"{x:.4f}" for x in place_m)]))
    (folder / "stations.csv").write_text("\n".join(lines))
    return [folder / f"{name}.ubx" for name in NAMES]


@contextmanager
def _standing_north():
    with mock.patch.dict(ROUTES, walk=Route(0, False, (Leg(10_000, 0),))):
        yield
