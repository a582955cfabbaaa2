"""The satellites as they are, and as their ephemerides say they are.

Each error has a constant part in whole steps of the SBAS field that corrects it. Without shared
errors only that part is left: the corrections still matter, but they are exact.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tribar.sim import earth
from tribar.sim.earth import LIGHT_MPS, Floats
from tribar.sim.lnav_layouts import CLOCK_STEP_S, as_broadcast
from tribar.sim.orbits import NOMINAL_SQRT_A, PRNS, Orbits, nominal_orbits
from tribar.sim.randomness import Wander, generator
from tribar.sim.sbas_messages import CORRECTION_STEP_M
from tribar.sim.settings import Setup

ISSUE_S = 7200
COUNT = len(PRNS)

ORBIT_BIAS_M = 0.8
ORBIT_WANDER_M = 0.4
FAST_CLOCK_BIAS_M = 0.5
FAST_CLOCK_WANDER_M = 0.15
ISSUE_ORBIT_ERROR_M = 0.6
ISSUE_CLOCK_ERROR_M = 0.7


def issue_at(time_s: float) -> int:
    """Which ephemeris is on the air."""
    return int(time_s // ISSUE_S)


def in_steps(values: Floats, step: float) -> Floats:
    return np.round(values / step) * step


class Constellation:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        first_toe_s = (issue_at(setup.gps_tow_s) + 1) * ISSUE_S
        self._orbits = as_broadcast(nominal_orbits(setup.gps_week, first_toe_s))
        self._site_up = earth.up_at(setup.lat_deg, setup.lon_deg)
        self._site_m = earth.ecef_m(self._site_up, setup.height_m)

        random, scale = generator(setup.seed, "satellites"), setup.shared_scale
        self._orbit_bias_m = in_steps(random.normal(0, ORBIT_BIAS_M, (COUNT, 3)), CORRECTION_STEP_M)
        self._clock_bias_m = in_steps(random.normal(0, FAST_CLOCK_BIAS_M, COUNT), CORRECTION_STEP_M)
        self._orbit_wander_m = Wander(random, (COUNT, 3), scale * ORBIT_WANDER_M, period_s=21_600)
        self._clock_wander_m = Wander(random, (COUNT,), scale * FAST_CLOCK_WANDER_M, period_s=1200)
        self.ephemeris = lru_cache(maxsize=4)(self._ephemeris)

    def at(self, time_s: Floats | float) -> tuple[Floats, Floats]:
        """Positions and clocks in metres, less the small parts that follow."""
        return self._orbits.at(time_s)

    def orbit_offset_m(self, time_s: Floats | float) -> Floats:
        return self._orbit_bias_m + self._orbit_wander_m.at(time_s)

    def fast_clock_m(self, time_s: Floats | float) -> Floats:
        return self._clock_bias_m + self._clock_wander_m.at(time_s)

    def slow_errors_m(self, issue: int, time_s: float) -> Floats:
        """What a long-term correction has to add to an ephemeris: x, y, z and clock."""
        position_m, clock_m = self.at(time_s)
        said_position_m, said_clock_m = self.ephemeris(issue).at(time_s)
        orbit_error_m = position_m + self.orbit_offset_m(time_s) - said_position_m
        return np.column_stack([orbit_error_m, clock_m - said_clock_m])

    def directions(self, time_s: float) -> Floats:
        """Unit vectors from the site."""
        return earth.unit(self.at(time_s)[0] - self._site_m)

    def elevations_deg(self, time_s: float) -> Floats:
        """As seen from the site."""
        return np.asarray(np.degrees(np.arcsin(self.directions(time_s) @ self._site_up)))

    def iode(self, issue: int, index: int) -> int:
        return (self._setup.gps_week * earth.WEEK_S // ISSUE_S + issue + 37 * index) % 240

    def almanac(self, toa_s: float) -> Orbits:
        return self._orbits.referred_to(toa_s)

    def _ephemeris(self, issue: int) -> Orbits:
        """As in GPS, an issue is on the air for the two hours before its reference time."""
        exact = self._orbits.referred_to((issue + 1) * ISSUE_S)
        random = generator(self._setup.seed, f"issue {issue}")
        sigma_rad = self._setup.shared_scale * ISSUE_ORBIT_ERROR_M / NOMINAL_SQRT_A**2
        along_rad, across_rad = random.normal(0, sigma_rad, (2, COUNT))
        clock_s = in_steps(random.normal(0, ISSUE_CLOCK_ERROR_M / LIGHT_MPS, COUNT), CLOCK_STEP_S)
        return as_broadcast(
            replace(
                exact,
                m0_rad=exact.m0_rad + along_rad,
                i0_rad=exact.i0_rad + across_rad,
                af0_s=exact.af0_s + clock_s,
            )
        )
