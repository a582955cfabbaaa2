"""How far a satellite's orbit and clock error moves in five minutes, real and simulated."""

from collections import defaultdict
from itertools import islice

import numpy as np

from tests.support.earth import rms
from tests.support.runs import engine_fixes, results_of
from tribar.core.fixed.units import SECOND
from tribar.core.signals import SYSTEM_OF

SPAN_S = 300


def wander_m(files, antenna_m, epochs=None):
    """By system: the RMS change of the ionosphere-free carriers above 30°, less their median."""
    ranges_m, changes_m = {}, defaultdict(list)
    for time_s, now in islice(_ionosphere_free_m(files, antenna_m), epochs):
        ranges_m[time_s] = now
        before = ranges_m.pop(time_s - SPAN_S, {})
        changes = {key: now[key] - before[key] for key in now.keys() & before.keys()}
        for key, change_m in changes.items():
            changes_m[SYSTEM_OF[key[0]].name].append(change_m - np.median(list(changes.values())))
    return {
        name: rms(np.array([x for x in each if abs(x) < 1])) for name, each in changes_m.items()
    }


def _ionosphere_free_m(files, antenna_m):
    """For each second, by PRN and the times at which its two arcs began."""
    with results_of("observed_minus_computed") as found, results_of("find_slips") as arcs:
        for fix in engine_fixes(files, {}):
            if not found:
                continue
            residuals = found.pop()
            sky, columns, bands = residuals.sky, arcs[-1].columns, defaultdict(list)
            offset_m = np.divide(sky.place.offset_of([round(x * 1e6) for x in antenna_m]), 1e6)
            carriers_m = residuals.carrier_m[0] + offset_m @ sky.slope + sky.orbits.steps_m
            for j in np.flatnonzero(residuals.has_carrier[0] * (sky.direction[2] > 0.5)):
                signal = carriers_m[j], columns.iono_factor[j], arcs[-1].since_s[0, j]
                bands[columns.prn[j]].append(signal)
            yield (
                fix.time_ns // SECOND,
                {
                    (prn, a[2], b[2]): (a[0] * b[1] - b[0] * a[1]) / (b[1] - a[1])
                    for prn, (a, b) in [item for item in bands.items() if len(item[1]) == 2]
                },
            )
