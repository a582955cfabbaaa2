"""The 31 GPS orbits and clocks, in the broadcast model of IS-GPS-200. Arrays follow PRNS."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tribar.sim.earth import EARTH_RATE_RADPS, LIGHT_MPS, WEEK_S, Floats

GM_M3PS2 = 3.986005e14
NOMINAL_SQRT_A = 5153.65

# One number is vacant, so that a satellite's SBAS slot is not simply its PRN.
PRNS = tuple(prn for prn in range(1, 33) if prn != 4)

# Arguments of latitude in six planes 60 degrees apart: the 24 baseline slots of GPS, three of them
# split in two, and four spares.
PLANES_DEG = (
    (12, 42, 162, 268, 130),
    (66, 95, 173, 204, 310),
    (12, 112, 242, 340, 212),
    (35, 135, 167, 258, 283),
    (66, 197, 303, 334, 96, 168),
    (0, 105, 135, 239, 334),
)

# A clock that drifts by a multiple of this gains whole steps of af0 in the two hours of an issue.
DRIFT_STEP = 2**-36


@dataclass(frozen=True)
class Orbits:
    """Elements and clock terms at `toe_s`, which also serves as the clock's reference time."""

    toe_s: float
    sqrt_a: Floats
    eccentricity: Floats
    m0_rad: Floats
    delta_n_radps: Floats
    perigee_rad: Floats
    omega0_rad: Floats
    omega_dot_radps: Floats
    i0_rad: Floats
    i_dot_radps: Floats
    cuc_rad: Floats
    cus_rad: Floats
    crc_m: Floats
    crs_m: Floats
    cic_rad: Floats
    cis_rad: Floats
    af0_s: Floats
    af1: Floats
    tgd_s: Floats

    @property
    def mean_motion_radps(self) -> Floats:
        return math.sqrt(GM_M3PS2) / self.sqrt_a**3 + self.delta_n_radps

    def referred_to(self, toe_s: float) -> "Orbits":
        """The same paths and clocks, told from another reference time."""
        age_s = toe_s - self.toe_s
        weeks = toe_s // WEEK_S - self.toe_s // WEEK_S
        node_shift_rad = self.omega_dot_radps * age_s - EARTH_RATE_RADPS * weeks * WEEK_S
        return replace(
            self,
            toe_s=toe_s,
            m0_rad=self.m0_rad + self.mean_motion_radps * age_s,
            omega0_rad=self.omega0_rad + node_shift_rad,
            i0_rad=self.i0_rad + self.i_dot_radps * age_s,
            af0_s=self.af0_s + self.af1 * age_s,
        )

    def at(self, time_s: Floats | float) -> tuple[Floats, Floats]:
        """Positions, and how far each L1 C/A clock is ahead of GPS time, both in metres."""
        age_s = time_s - self.toe_s
        e = self.eccentricity
        mean = self.m0_rad + self.mean_motion_radps * age_s
        eccentric = mean + e * np.sin(mean)
        for _ in range(2):  # Newton's method reaches float64's limit while e < 0.03
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        sin_e, cos_e = np.sin(eccentric), np.cos(eccentric)

        argument = np.arctan2(np.sqrt(1 - e**2) * sin_e, cos_e - e) + self.perigee_rad
        sin_2u, cos_2u = np.sin(2 * argument), np.cos(2 * argument)
        argument += self.cus_rad * sin_2u + self.cuc_rad * cos_2u
        radius_m = self.sqrt_a**2 * (1 - e * cos_e) + self.crs_m * sin_2u + self.crc_m * cos_2u
        tilt = (
            self.i0_rad + self.i_dot_radps * age_s + self.cis_rad * sin_2u + self.cic_rad * cos_2u
        )
        earth_turn = EARTH_RATE_RADPS * (age_s + self.toe_s % WEEK_S)
        node = self.omega0_rad + self.omega_dot_radps * age_s - earth_turn

        x_m, y_m = radius_m * np.cos(argument), radius_m * np.sin(argument)
        in_equator_m = np.stack([x_m, y_m * np.cos(tilt), y_m * np.sin(tilt)], axis=-1)
        relativity_s = -2 * math.sqrt(GM_M3PS2) / LIGHT_MPS**2 * e * self.sqrt_a * sin_e
        clock_s = self.af0_s + self.af1 * age_s + relativity_s - self.tgd_s
        return turned_east(in_equator_m, node), LIGHT_MPS * clock_s


def turned_east(vector: Floats, angle_rad: Floats) -> Floats:
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)


def nominal_orbits(gps_week: int, toe_s: float) -> Orbits:
    """The constellation at a date. It is the same for every seed."""
    random = np.random.default_rng(0)

    def spread(half_width: float) -> Floats:
        return random.uniform(-half_width, half_width, len(PRNS))

    slots_deg = [(60 * plane, slot) for plane, slots in enumerate(PLANES_DEG) for slot in slots]
    node_rad, argument_rad = np.radians(random.permutation(slots_deg)).T
    week_start_s = gps_week * WEEK_S
    travelled_rad = 2 * EARTH_RATE_RADPS * (week_start_s + toe_s) % math.tau
    earth_turn_rad = EARTH_RATE_RADPS * (week_start_s + toe_s // WEEK_S * WEEK_S) % math.tau
    perigee_rad = spread(math.pi)
    return Orbits(
        toe_s=toe_s,
        sqrt_a=NOMINAL_SQRT_A + spread(0.08),
        eccentricity=0.0105 + spread(0.01),
        m0_rad=argument_rad + travelled_rad - perigee_rad,
        delta_n_radps=4.5e-9 + spread(0.6e-9),
        perigee_rad=perigee_rad,
        omega0_rad=node_rad - earth_turn_rad + spread(0.03),
        omega_dot_radps=-8e-9 + spread(0.3e-9),
        i0_rad=math.radians(55) + spread(0.025),
        i_dot_radps=spread(3e-10),
        cuc_rad=spread(5e-6),
        cus_rad=7e-6 + spread(4e-6),
        crc_m=240 + spread(80),
        crs_m=spread(100),
        cic_rad=spread(2e-7),
        cis_rad=spread(2e-7),
        af0_s=spread(4e-4),
        af1=DRIFT_STEP * np.round(spread(1.4)),
        tgd_s=-6e-9 + spread(1.2e-8),
    )
