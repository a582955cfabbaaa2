"""Simulated accuracy, pooled over seeds, because shared errors change little within one run."""

from collections import defaultdict

import numpy as np

from tests.support.earth import horizontal, rms
from tests.support.runs import Simulated
from tribar.sim import Geo, Setup, simulate

SETTLED_S = 120
TWO_PROVIDERS = (Geo(136, 1), Geo(125, 4, covariance=True))


def summary_m(errors_m):
    """RMS: horizontal, vertical and in three dimensions."""
    across, up = rms(horizontal(errors_m)), rms(errors_m[:, 2])
    return across, up, np.hypot(across, up)


def stage_errors_m(scenario, shared_errors, seed):
    """By (stage, receivers): all errors, and those in turns of over a degree a second."""
    setup = Setup(scenario, duration_s=900, seed=seed, shared_errors=shared_errors)
    ticks = list(simulate(setup))
    headings = np.unwrap([tick.truth.heading_deg for tick in ticks], period=360)
    turning = np.abs(np.gradient(headings))[SETTLED_S:] > 1
    vehicle = "air" if scenario == "flight" else "ground"
    errors = {}
    for stage in ("snapshot", "fused"):
        for receivers in ([1], [0, 1, 2]):
            run = Simulated(
                setup, {"solver.stage": stage, "bar.vehicle": vehicle}, receivers, ticks
            )
            errors_m = run.errors_m(SETTLED_S)
            errors[stage, len(receivers)] = errors_m, errors_m[turning]
    return errors


def pooled(runs, part):
    """The summary of `stage_errors_m`'s results: part 0 throughout, part 1 in turns."""
    return {key: summary_m(np.vstack([run[key][part] for run in runs])) for key in runs[0]}


def provider_errors_m(seeds):
    errors = defaultdict(list)
    for seed in range(1, seeds + 1):
        setup = Setup("flight", duration_s=240, seed=seed, geos=TWO_PROVIDERS)
        ticks = list(simulate(setup))
        for prn in (136, 125, "all"):
            run = Simulated(setup, {"sbas.prn": prn, "bar.vehicle": "air"}, ticks=ticks)
            errors[prn].append(run.errors_m(SETTLED_S))
    return {prn: np.vstack(runs) for prn, runs in errors.items()}
