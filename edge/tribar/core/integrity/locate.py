"""A first position, good to tens of metres, from nothing but one epoch and the orbits.

It is Gauss-Newton from the Earth's centre, on one code of each satellite and with one clock.
"""

from tribar.core.config import Config
from tribar.core.decode.records import Epoch
from tribar.core.fixed.units import METRE, ONE, SQUARE_METRE, light_time_ns
from tribar.core.fixed.vectors import ZERO, Vector, add, length, most_central
from tribar.core.geodesy import MAX_RADIUS_UM, on_earth
from tribar.core.integrity.raim import CHECKING_REDUNDANCY, UNKNOWNS, fit, fits_without_faults
from tribar.core.integrity.range_model import TYPICAL_FLIGHT_NS, signal_path
from tribar.core.navigation.ephemeris import Orbit
from tribar.core.navigation.store import NavigationStore
from tribar.core.signals import KEYS_A_SATELLITE, SYSTEM_NAMES, SYSTEM_OF

_MAX_STEPS = 12
_MAX_TRIED_CODES = 10
_NEAR_UM = 1_000 * METRE  # reflections leave hundreds of metres, but not kilometres
# Wide enough for the ionosphere, and for one clock to serve all systems.
_ROUGH_UM2 = 400 * SQUARE_METRE


def first_position_um(
    epochs: dict[int, Epoch], navigation: NavigationStore, config: Config
) -> "Vector | None":
    """From the receiver with the most satellites that gives one, or else from the own fixes."""
    counts = [(-len(e.prns()), k) for k, e in epochs.items() if e.observations]
    for _, k in sorted(counts):
        if position_um := locate(epochs[k], navigation, config.systems):
            return position_um
    owns = [epoch.own for _, epoch in sorted(epochs.items())]
    stated_um = [own.position_um for own in owns if own and own.position_um]
    return most_central(stated_um) if stated_um else None


def locate(
    epoch: Epoch, navigation: NavigationStore, systems: tuple[str, ...] = SYSTEM_NAMES
) -> "Vector | None":
    observed = epoch.observations
    codes: list[tuple[int, Orbit, int]] = []
    for key, code_m in sorted(zip(observed.keys, observed.values[0].tolist())) if observed else ():
        prn = key // KEYS_A_SATELLITE
        orbit = navigation.orbit(prn, epoch.tag_ns) if SYSTEM_OF[prn].name in systems else None
        if orbit and orbit.ephemeris.healthy and not (codes and codes[-1][0] == prn):
            codes.append((prn, orbit, round(code_m * METRE)))
    found_um = _iterated(epoch.tag_ns, codes)
    # A code that is whole milliseconds off keeps the steps from settling.
    if found_um is None and len(codes) >= UNKNOWNS + CHECKING_REDUNDANCY:
        codes = codes[:_MAX_TRIED_CODES]
        for k in range(len(codes)):
            found_um = found_um or _iterated(epoch.tag_ns, codes[:k] + codes[k + 1 :])
    return found_um


def _iterated(tag_ns: int, codes: list[tuple[int, Orbit, int]]) -> "Vector | None":
    position_um: Vector = ZERO
    for _ in range(_MAX_STEPS):
        rows = []
        for prn, orbit, code_um in codes:
            # The tag less the code is the time of sending, whatever the receiver's clock.
            arrival_ns = tag_ns - light_time_ns(code_um) + TYPICAL_FLIGHT_NS
            path = signal_path(orbit, arrival_ns, position_um)
            rows.append((prn, path.direction, code_um - path.range_um, _ROUGH_UM2))
        step = fit(rows)
        if step is None or length(step.estimate.offset_um) > 2 * MAX_RADIUS_UM:
            return None
        if length(step.estimate.offset_um) < _NEAR_UM:
            step = (fits_without_faults(step) or [step])[0]
            if length(step.estimate.offset_um) < _NEAR_UM:
                position_um = add(position_um, step.estimate.offset_um)
                is_tight = step.chi_square < len(step.rows) * ONE * _NEAR_UM**2 // _ROUGH_UM2
                return position_um if on_earth(position_um) and is_tight else None
            codes = [code for code in codes if code[0] in step.prns()]
        position_um = add(position_um, step.estimate.offset_um)
    return None
