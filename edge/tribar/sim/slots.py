"""Where each system's satellites fly. It is the same for every seed."""

import math
from typing import NamedTuple

import numpy as np

from tribar.sim.earth import EARTH_RATE_RADPS, WEEK_S, Floats
from tribar.sim.orbits import Orbits
from tribar.sim.systems import BEIDOU, GALILEO, GPS, QZSS, System

# One number is vacant, so that a satellite's SBAS slot is not simply its PRN.
GPS_PRNS = tuple(prn for prn in range(1, 33) if prn != 4)

# Arguments of latitude in six planes 60 degrees apart: the 24 baseline slots of GPS, three of them
# split in two, and four spares.
GPS_PLANES_DEG = (
    (12, 42, 162, 268, 130),
    (66, 95, 173, 204, 310),
    (12, 112, 242, 340, 212),
    (35, 135, 167, 258, 283),
    (66, 197, 303, 334, 96, 168),
    (0, 105, 135, 239, 334),
)
GALILEO_SVIDS = (*range(1, 6), *range(7, 14), 15, 19, 21, 24, 25, 26, 27, 30, 31, 33, 34, 36)
# BeiDou-3 alone, with about the numbers that it took over from BeiDou-2 in April 2026.
BEIDOU_SVIDS = (*range(19, 31), 32, 33, 34, 36, 37, 41, 42, 11, 13, 14, 40, 35)

# Placed as on 1 January 2023. By svId: a longitude; or the node and the argument of latitude.
BEIDOU_GEOS_DEG = {1: 140, 2: 80, 3: 110.5, 4: 160}
BEIDOU_IGSOS_DEG = {6: (130, 346), 7: (249, 227), 8: (13, 102)}
QZSS_DEG = {2: (341, 160), 3: (79, 57), 4: (178, 316)}


class Shell(NamedTuple):
    """What the orbits of one kind have in common."""

    laps_a_day: float  # a sidereal one
    sqrt_a: float
    inclination_deg: float
    eccentricity: float
    eccentricity_spread: float
    delta_n_radps: float
    omega_dot_radps: float
    perigee_spread_rad: float = math.pi
    perigee_rad: float = 0
    tilt_spread: float = 1  # a factor on all that moves a satellite out of its nominal plane


GPS_MEO = Shell(2, 5153.65, 55, 0.0105, 0.01, 4.5e-9, -8e-9)
GALILEO_MEO = Shell(17 / 10, 5440.61, 56, 0.0003, 0.0002, 3e-9, -5.5e-9)
BEIDOU_MEO = Shell(13 / 7, 5282.62, 55, 0.0008, 0.0006, 3.9e-9, -6.8e-9)
IGSO = Shell(1, 6493.39, 55, 0.005, 0.003, 1.5e-9, -2e-9)
QUASI_ZENITH = Shell(1, 6493.39, 41, 0.075, 0.0003, 2.4e-9, -2.4e-9, 0.03, -math.pi / 2)
GEO = Shell(1, 6493.39, 1, 0.0006, 0.0004, 0, 0, tilt_spread=0)


class Slot(NamedTuple):
    shell: Shell
    node_deg: float
    argument_deg: float


def walker(svids: tuple[int, ...], shell: Shell, first_node_deg: int) -> dict[int, Slot]:
    """The pattern 24/3/1."""
    return {
        svid: Slot(shell, first_node_deg + 120 * (k % 3), 15 * k) for k, svid in enumerate(svids)
    }


def _placed(shell: Shell, angles_deg: dict[int, tuple[int, int]]) -> dict[int, Slot]:
    return {svid: Slot(shell, *angles) for svid, angles in angles_deg.items()}


_SLOTS = {
    GALILEO: walker(GALILEO_SVIDS, GALILEO_MEO, 40),
    BEIDOU: walker(BEIDOU_SVIDS, BEIDOU_MEO, 0)
    | _placed(IGSO, BEIDOU_IGSOS_DEG)
    | {svid: Slot(GEO, 0, lon_deg) for svid, lon_deg in BEIDOU_GEOS_DEG.items()},
    QZSS: _placed(QUASI_ZENITH, QZSS_DEG) | {7: Slot(GEO, 0, 127)},
}
# Every array of a system's satellites is in this order.
SVIDS = {GPS: GPS_PRNS} | {system: tuple(sorted(slots)) for system, slots in _SLOTS.items()}


def prns_of(system: System) -> list[int]:
    return [system.prn_offset + svid for svid in SVIDS[system]]


def nominal_orbits(system: System, gps_week: int, toe_s: float) -> Orbits:
    random = np.random.default_rng(system.gnss_id)

    def spread(half_width: Floats | float) -> Floats:
        return random.uniform(-half_width, half_width, len(SVIDS[system]))

    if system is GPS:
        planes = enumerate(GPS_PLANES_DEG)
        places_deg = [(60 * plane, slot) for plane, slots in planes for slot in slots]
        slots = [Slot(GPS_MEO, *place) for place in random.permutation(places_deg)]
    else:
        slots = [_SLOTS[system][svid] for svid in SVIDS[system]]
    shell = Shell(*np.array([slot.shell for slot in slots]).T)
    node_rad, argument_rad = np.radians([slot[1:] for slot in slots]).T
    week_start_s = gps_week * WEEK_S
    travelled_rad = shell.laps_a_day * EARTH_RATE_RADPS * (week_start_s + toe_s) % math.tau
    earth_turn_rad = EARTH_RATE_RADPS * (week_start_s + toe_s // WEEK_S * WEEK_S) % math.tau
    perigee_rad = shell.perigee_rad + spread(shell.perigee_spread_rad)
    # A clock that drifts by a multiple of this gains whole steps of af0 from issue to issue.
    drift_step = system.clock_step_s / math.gcd(system.issue_s, 2**16)
    return Orbits(
        system=system,
        toe_s=toe_s,
        sqrt_a=shell.sqrt_a + spread(0.08),
        eccentricity=shell.eccentricity + spread(shell.eccentricity_spread),
        m0_rad=argument_rad + travelled_rad - perigee_rad,
        delta_n_radps=shell.delta_n_radps + spread(0.6e-9),
        perigee_rad=perigee_rad,
        omega0_rad=node_rad - earth_turn_rad + spread(0.03),
        omega_dot_radps=shell.omega_dot_radps + shell.tilt_spread * spread(0.3e-9),
        i0_rad=np.radians(shell.inclination_deg) + shell.tilt_spread * spread(0.025),
        i_dot_radps=shell.tilt_spread * spread(3e-10),
        cuc_rad=spread(5e-6),
        cus_rad=7e-6 + spread(4e-6),
        crc_m=240 + spread(80),
        crs_m=spread(100),
        cic_rad=shell.tilt_spread * spread(2e-7),
        cis_rad=shell.tilt_spread * spread(2e-7),
        af0_s=spread(4e-4),
        af1=drift_step * np.round(spread(1.4)),
        tgd_s=(tgd_s := -6e-9 + spread(1.2e-8)),
        tgd2_s=tgd_s + spread(4e-9),
    )
