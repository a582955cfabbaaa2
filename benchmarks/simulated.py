"""The figures of docs/figures.md from the simulator."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from tests.sim.wander import wander_m
from tests.support import trials, whole_sky
from tests.support.earth import ecef_m, horizontal
from tests.support.truths import STATIONS
from tribar.sim import SYSTEMS, Setup, signal_names, write_files
from tribar.sim.routes import ROUTES, Leg, Route

SEEDS = range(1, 7)


def trips() -> Iterator[str]:
    """Half-hour trips with all systems, after ten minutes (simulated): horizontal, vertical, 3D"""
    for scenario in ("drive", "turns"):
        errors_m, worst = [], 0.0
        for seed in SEEDS:
            run = whole_sky.trip(scenario, 1800, seed)
            errors_m.append(run.errors_m(whole_sky.SETTLED_S))
            rows = [row for row in run.rows if row["mode"] == "sbas"]
            bounded_m = np.array([row["error_m"] for row in rows])
            sizes_m = np.column_stack([horizontal(bounded_m), np.abs(bounded_m[:, 2])])
            worst = max(worst, (sizes_m / [(row["hpl_m"], row["vpl_m"]) for row in rows]).max())
        seeds = ", ".join(f"{trials.summary_m(each)[2]:.2f}" for each in errors_m)
        sizes = _sizes(np.vstack(errors_m))
        yield f"{scenario}: {sizes}; by seed {seeds}; largest error / level {worst:.2f}"


def first_minutes() -> Iterator[str]:
    """Minutes 1 to 10 of a flight (simulated): the fix, then the mean of its three snapshots"""
    for label, setup in (("all systems", whole_sky.whole_sky), ("GPS L1", Setup)):
        runs_m = [whole_sky.first_minutes_m(setup("flight", 600, seed=n)) for n in range(1, 31)]
        for seeds in (10, 30):
            fused, snapshots = map(_sizes, np.concatenate(runs_m[:seeds], axis=1))
            yield f"{label}, {seeds} seeds: {fused}; {snapshots}"


def drifting_clocks() -> Iterator[str]:
    """A clock that drifts by 0.1 m/s (simulated): dropped after, and the fix moved by at most"""
    results = [whole_sky.drifting_clocks(seed, 270) for seed in SEEDS[:3]]
    for system in results[0]:
        dropped_s, moved_m = np.max([each[system] for each in results], axis=0)
        yield f"{system}: {dropped_s:.0f} s, {moved_m:.2f} m"


def stages() -> Iterator[str]:
    """GPS L1, 900 s (simulated): RMS horizontal / vertical, throughout and in turns"""
    for shared_errors in (False, True):
        for scenario in ("walk", "flight"):
            results = [trials.stage_errors_m(scenario, shared_errors, seed) for seed in SEEDS]
            for part, span in enumerate(("throughout", "in turns")):
                sizes = [
                    f"{stage} x{count} {across_m:.2f} / {up_m:.2f}"
                    for (stage, count), (across_m, up_m, _) in trials.pooled(results, part).items()
                ]
                yield f"{scenario}, shared errors {shared_errors}, {span}: {' | '.join(sizes)}"


def providers() -> Iterator[str]:
    """Flights on GPS L1 with two providers (simulated): RMS horizontal, vertical, 3D"""
    for prn, errors_m in trials.provider_errors_m(len(SEEDS)).items():
        yield f"{prn}: {_sizes(errors_m)}"


def clock_wander() -> Iterator[str]:
    """How far orbit and clock errors move in five minutes: real, then simulated"""
    found_m = {n: wander_m(each.files(), each.truth(), 480) for n, each in STATIONS.items()}
    setup = whole_sky.whole_sky("drive", 1800, offsets_m=((0, 0, 0),))
    setup = replace(setup, signals=((*signal_names(SYSTEMS, 2), "beidou B3I"),))
    standing = Route(first_course_deg=0, banks=False, legs=(Leg(1800, 0),))
    with tempfile.TemporaryDirectory() as folder, patch.dict(ROUTES, drive=standing):
        write_files(setup, Path(folder), ["station"])
        site_m = ecef_m(setup.lat_deg, setup.lon_deg, setup.height_m)
        found_m["simulated"] = wander_m(list(Path(folder).glob("*.ubx")), site_m)
    for name, sizes_m in found_m.items():
        yield f"{name}: " + ", ".join(f"{key} {sizes_m[key]:.3f} m" for key in sorted(sizes_m))


def _sizes(errors_m: object) -> str:
    return "{:.2f}, {:.2f}, {:.2f} m".format(*trials.summary_m(errors_m))


SECTIONS = (trips, first_minutes, drifting_clocks, stages, providers, clock_wander)
