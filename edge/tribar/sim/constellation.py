"""One system's satellites as they are, and as their ephemerides say they are.

Each error of GPS has a constant part in whole steps of the SBAS field that corrects it. Without
shared errors only that part is left: the corrections still matter, but they are exact. The other
systems are then as their ephemerides say.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from tribar.sim import beidou_nav, earth, inav, lnav_layouts
from tribar.sim.bits import Layout
from tribar.sim.earth import ALL, LIGHT_MPS, Floats, Indices
from tribar.sim.orbits import Orbits, in_beidou_geo_frame
from tribar.sim.randomness import Wander, generator
from tribar.sim.sbas_messages import CORRECTION_STEP_M
from tribar.sim.settings import Setup
from tribar.sim.slots import GPS_MEO, SVIDS, nominal_orbits
from tribar.sim.systems import BEIDOU, BEIDOU_GEOS, GALILEO, GPS, QZSS, Signal, System


class Errors(NamedTuple):
    """One sigma each. Orbit errors are for each axis; an issue's lie along and across the track."""

    orbit_bias_m: float
    orbit_wander_m: float
    clock_bias_m: float
    clock_wander_m: float
    issue_orbit_m: float
    issue_clock_m: float
    code_bias_m: float  # on the second band, beyond the broadcast group delay
    clock_period_s: float = 2700  # the clocks then move in five minutes as real ones do


# An issue's clock error is sized by the steps between real ephemerides on 1 January 2023.
ERRORS = {
    GPS: Errors(0.3, 0.25, 0.25, 0.1, 0.4, 0.1, 0.3),
    GALILEO: Errors(0.1, 0.14, 0.06, 0.05, 0.05, 0.02, 0.1),
    BEIDOU: Errors(0.35, 0.3, 0.3, 0.1, 0.4, 0.22, 0.2),
    QZSS: Errors(0.35, 0.35, 0.3, 0.12, 0.4, 0.14, 0.2),
}
LARGE_GPS_ERRORS = Errors(0.8, 0.4, 0.5, 0.15, 0.6, 0.7, 0.3, clock_period_s=1200)
BEIDOU_GEO_FACTOR = 2.5
# These take a BeiDou GEO out of its plane by a metre or two, and are zero in its true orbit.
BEIDOU_GEO_SIGMAS = {
    "omega_dot_radps": 2e-11,
    "i_dot_radps": 2e-11,
    "cic_rad": 2e-8,
    "cis_rad": 2e-8,
}

_LNAV = tuple(chain(*lnav_layouts.EPHEMERIS))
LAYOUTS = {
    GPS: _LNAV,
    QZSS: _LNAV,
    GALILEO: tuple(chain(*inav.WORDS.values())),
    BEIDOU: beidou_nav.D1,
}


def in_steps(values: Floats, step: float) -> Floats:
    return np.round(values / step) * step


def as_broadcast(orbits: Orbits, layout: Layout) -> Orbits:
    """The orbits rounded to what a message can carry."""
    values = orbits.elements()
    fields = [field for field in layout if field.name in values]
    return orbits.with_elements({f.name: in_steps(values[f.name], f.scale) for f in fields})


class Constellation:
    def __init__(self, setup: Setup, system: System = GPS) -> None:
        self.system, self.svids = system, SVIDS[system]
        self._setup = setup
        first_toe_s = self._toe_s(self.issue_at(setup.gps_tow_s))
        nominal = nominal_orbits(system, setup.gps_week, first_toe_s)
        clocks_m = self._random("false clocks").normal(0, setup.false_clocks_m, len(self.svids))
        nominal = replace(
            nominal,
            omega0_rad=(nominal.omega0_rad + setup.false_node_rad + np.pi) % (2 * np.pi) - np.pi
            if setup.false_node_rad
            else nominal.omega0_rad,
            af0_s=nominal.af0_s + clocks_m / LIGHT_MPS,
        )
        self.orbits = as_broadcast(nominal, LAYOUTS[system])  # less the small errors that follow
        self._site_up = earth.up_at(setup.lat_deg, setup.lon_deg)
        self._site_m = earth.ecef_m(self._site_up, setup.height_m)

        self._errors = errors = (
            LARGE_GPS_ERRORS if system is GPS and setup.has_large_gps_errors else ERRORS[system]
        )
        self._is_geo = np.isin(self.svids, list(BEIDOU_GEOS)) & (system is BEIDOU)
        self._factors = np.where(self._is_geo, BEIDOU_GEO_FACTOR, 1.0)
        self._factors *= 1 if system is GPS else setup.shared_scale
        random, scale, count = self._random("satellites"), setup.shared_scale, len(self.svids)
        orbit_bias_m = random.normal(0, errors.orbit_bias_m, (count, 3))
        self._orbit_bias_m = in_steps(orbit_bias_m, CORRECTION_STEP_M)
        self._clock_bias_m = in_steps(
            random.normal(0, errors.clock_bias_m, count), CORRECTION_STEP_M
        )
        self._orbit_wander_m = Wander(random, (count, 3), scale * errors.orbit_wander_m, 21_600)
        self._clock_wander_m = Wander(
            random, (count,), scale * errors.clock_wander_m, errors.clock_period_s
        )
        self.ephemeris = lru_cache(maxsize=4)(self._ephemeris)
        self.values = lru_cache(maxsize=2 * count)(self._values)

    def orbit_offset_m(self, time_s: Floats | float, which: Indices = ALL) -> Floats:
        offset_m = self._orbit_bias_m[which] + self._orbit_wander_m.at(time_s, which)
        return offset_m * self._factors[which, None]

    def fast_clock_m(self, time_s: Floats | float, which: Indices = ALL) -> Floats:
        offset_m = self._clock_bias_m[which] + self._clock_wander_m.at(time_s, which)
        return offset_m * self._factors[which]

    def code_delays_m(self, signal: Signal) -> Floats:
        """How much later a signal's code leaves each satellite than the first band's."""
        if signal.is_first_band:
            return np.zeros(len(self.svids))
        tgd_s, tgd2_s = self.orbits.tgd_s, self.orbits.tgd2_s
        delays_s = {"B2I": tgd2_s - tgd_s, "B3I": -tgd_s, "E5a": (signal.gamma - 1) * tgd2_s}
        delay_s = delays_s.get(signal.band, (signal.gamma - 1) * tgd_s)
        sigma_m = self._setup.shared_scale * self._errors.code_bias_m
        return LIGHT_MPS * delay_s + self._random(signal.band).normal(0, sigma_m, len(self.svids))

    def slow_errors_m(self, issue: int, time_s: float) -> Floats:
        """What a long-term correction has to add to an ephemeris: x, y, z and clock."""
        position_m, clock_m = self.orbits.at(time_s)
        said_position_m, said_clock_m = self.ephemeris(issue).at(time_s)
        orbit_error_m = position_m + self.orbit_offset_m(time_s) - said_position_m
        return np.column_stack([orbit_error_m, clock_m - said_clock_m])

    def directions(self, time_s: float) -> Floats:
        """Unit vectors from the site."""
        return earth.unit(self.orbits.at(time_s)[0] - self._site_m)

    def elevations_deg(self, time_s: float) -> Floats:
        """As seen from the site."""
        return np.asarray(np.degrees(np.arcsin(self.directions(time_s) @ self._site_up)))

    def issue_at(self, time_s: float) -> int:
        """Which ephemeris is on the air."""
        return int((time_s - self.system.lag_s) // self.system.issue_s)

    def iode(self, issue: int, index: int) -> int:
        issues = self._setup.gps_week * earth.WEEK_S // self.system.issue_s + issue
        return issues % 128 if self.system is GALILEO else (issues + 37 * index) % 240

    def _toe_s(self, issue: int) -> int:
        return (issue + self.system.toe_lead) * self.system.issue_s

    def _random(self, purpose: str) -> np.random.Generator:
        prefix = "" if self.system is GPS else f"{self.system.name} "
        return generator(self._setup.seed, prefix + purpose)

    def _ephemeris(self, issue: int) -> Orbits:
        exact, errors = self.orbits.referred_to(self._toe_s(issue)), self._errors
        random, count = self._random(f"issue {issue}"), len(self.svids)
        sigma_rad = self._setup.shared_scale * errors.issue_orbit_m / GPS_MEO.sqrt_a**2
        along_rad, across_rad = self._factors * random.normal(0, sigma_rad, (2, count))
        clock_s = self._factors * random.normal(0, errors.issue_clock_m / LIGHT_MPS, count)
        said = replace(
            exact,
            m0_rad=exact.m0_rad + along_rad,
            i0_rad=exact.i0_rad + across_rad,
            af0_s=exact.af0_s + in_steps(clock_s, self.system.clock_step_s),
        )
        if self._is_geo.any():
            geos = in_beidou_geo_frame(said).elements() | {
                name: random.normal(0, self._setup.shared_scale * sigma, count)
                for name, sigma in BEIDOU_GEO_SIGMAS.items()
            }
            said = said.with_elements(
                {
                    n: np.where(self._is_geo, geos[n], values)
                    for n, values in said.elements().items()
                }
            )
        return as_broadcast(said, LAYOUTS[self.system])

    def _values(self, issue: int, index: int) -> dict[str, float]:
        """One satellite's ephemeris, by the names of the messages' fields."""
        orbits = self.ephemeris(issue)
        return orbits.elements_of(index) | {
            "svid": self.svids[index],
            "iode": self.iode(issue, index),
            "toe_tow_s": orbits.toe_s % earth.WEEK_S,
        }
