"""Simulated stations: antennas that stand kilometres apart, for as long as a walk stands still."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from tests.support.earth import ecef_m, enu_axes
from tribar.sim import Setup, write_files
from tribar.sim.routes import ROUTES, Leg, Route

NAMES = ("NORD", "EAST", "SUED", "WEST")
NORTH_EAST_UP_M = ((9000, 0, 0), (0, 7000, 0), (-5000, 0, 0), (0, -8000, 0))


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
