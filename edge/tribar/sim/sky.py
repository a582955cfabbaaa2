"""What a perfect receiver would measure: the errors that all antennas share."""

from typing import NamedTuple

import numpy as np

from tribar.sim import earth
from tribar.sim.constellation import Constellation
from tribar.sim.earth import EARTH_RATE_RADPS, LIGHT_MPS, Floats
from tribar.sim.ionosphere import Ionosphere
from tribar.sim.motion import Poses
from tribar.sim.orbits import turned_east
from tribar.sim.settings import Setup
from tribar.sim.troposphere import Troposphere

TYPICAL_FLIGHT_S = 0.076


class Signals(NamedTuple):
    """A row for each antenna position, and a column for each satellite, even below the horizon."""

    code_m: Floats
    carrier_m: Floats
    sin_elevation: Floats

    def rows(self, which: slice) -> "Signals":
        return Signals(*(values[which] for values in self))


class Sky:
    def __init__(self, setup: Setup) -> None:
        self.constellation = Constellation(setup)
        self.ionosphere = Ionosphere(setup)
        self._troposphere = Troposphere(setup)

    def signals(self, time_s: Floats, vehicle: Poses, levers_m: Floats) -> Signals:
        """At antennas that lie `levers_m` from offset zero, each at its own GPS time."""
        antenna_m = (vehicle.position_m + levers_m)[:, None]
        height_m = (vehicle.height_m + earth.dot(levers_m, vehicle.up))[:, None]
        up, received_s = vehicle.up[:, None], time_s[:, None]
        orbit_offset_m = self.constellation.orbit_offset_m(time_s)

        flight_s = np.full_like(received_s, TYPICAL_FLIGHT_S)
        for _ in range(2):  # the second pass is right to 0.04 mm
            satellite_m, clock_m = self.constellation.at(received_s - flight_s)
            satellite_m = turned_east(satellite_m + orbit_offset_m, -EARTH_RATE_RADPS * flight_s)
            range_m = earth.length(satellite_m - antenna_m)
            flight_s = range_m / LIGHT_MPS

        direction = (satellite_m - antenna_m) / range_m[..., None]
        sin_elevation = earth.dot(direction, up)
        lat_deg = float(earth.latitude_deg(vehicle.up[0]))
        path_m = range_m - clock_m - self.constellation.fast_clock_m(time_s)
        path_m += self._troposphere.slant_m(lat_deg, height_m, sin_elevation, received_s)
        ionosphere_m = self.ionosphere.slant_m(up, direction, received_s)
        return Signals(path_m + ionosphere_m, path_m - ionosphere_m, sin_elevation)
