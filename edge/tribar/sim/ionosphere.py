"""The ionosphere: the thin shell that SBAS assumes, with ripples too short for its grid."""

import math

import numpy as np

from tribar.sim import earth
from tribar.sim.earth import Floats
from tribar.sim.randomness import Ripples, generator
from tribar.sim.settings import Setup

SHELL_RATIO = 6378.1363 / (6378.1363 + 350)
NIGHT_M = 1.5
DAY_M = 5.0
PEAK_LOCAL_S = 14 * 3600
WEATHER_M = 0.4
RIPPLE_M = 0.1


class Ionosphere:
    def __init__(self, setup: Setup) -> None:
        random = generator(setup.seed, "ionosphere")
        self._exact = not setup.shared_errors
        self._weather_m = Ripples(random, WEATHER_M, wavelength_km=6000, period_s=14_400)
        self._ripples_m = Ripples(random, setup.shared_scale * RIPPLE_M, 600, period_s=2400)

    def vertical_m(self, up: Floats, time_s: Floats | float) -> Floats:
        """The part of the L1 delay that a grid can describe."""
        if self._exact:
            # Whole steps of MT26 at every grid point, and linear between them.
            return 6 - 0.05 * np.minimum(np.abs(earth.latitude_deg(up)), 85)
        peak_lon = math.tau * (PEAK_LOCAL_S - time_s) / earth.DAY_S
        daylight = (1 + up[..., 0] * np.cos(peak_lon) + up[..., 1] * np.sin(peak_lon)) / 2
        return np.asarray(NIGHT_M + DAY_M * daylight**3 + self._weather_m.at(up, time_s))

    def slant_m(self, up: Floats, direction: Floats, time_s: Floats) -> Floats:
        sin_elevation = earth.dot(up, direction)
        cos_at_shell = np.sqrt(1 - SHELL_RATIO**2 * (1 - sin_elevation**2))
        to_shell = cos_at_shell - SHELL_RATIO * sin_elevation  # in radii of the shell
        pierce = SHELL_RATIO * up + to_shell[..., None] * direction
        vertical_m = self.vertical_m(pierce, time_s) + self._ripples_m.at(pierce, time_s)
        return np.asarray(vertical_m / cos_at_shell)
