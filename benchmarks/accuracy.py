"""Prints the figures of docs/figures.md, with the same helpers as the tests: make figures"""

import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.support import comparisons, headings, rounding, runs, stations, street, trials
from tests.support.earth import enu_m, horizontal, position_m, rms
from tests.support.needs import recording
from tribar.api import solve
from tribar.sim import Displaced, Reradiated, Setup

SEEDS = range(1, 11)


def paris() -> Iterator[str]:
    """egnos-paris after ten minutes (real): RMS horizontal, vertical; largest error / level"""
    for settings in ({}, {"bar.vehicle": "air"}, {"solver.stage": "snapshot"}):
        rows = list(solve(runs.paris_files(), settings=settings))
        across_m, up_m, _ = trials.summary_m(comparisons.paris_errors_m(rows))
        protected = [row for row in rows if row["mode"] == "sbas"]
        errors_m = np.array([enu_m(position_m(row), runs.PARIS_M) for row in protected])
        hpl_m, vpl_m = np.array([(row["hpl_m"], row["vpl_m"]) for row in protected]).T
        worst = max((horizontal(errors_m) / hpl_m).max(), (np.abs(errors_m[:, 2]) / vpl_m).max())
        yield (
            f"{settings or 'defaults'}: {across_m:.2f} m, {up_m:.2f} m; {worst:.2f}; "
            f"median HPL {np.median(hpl_m):.1f} m, VPL {np.median(vpl_m):.1f} m"
        )


def glab() -> Iterator[str]:
    """Snapshots without smoothing, beside gLAB"""
    worst_m = np.max(list(comparisons.satellite_terms_m("egnos-paris").values()), axis=0)
    yield f"all terms within 2 cm: {np.mean(worst_m < 0.02):.2%} of {len(worst_m)} rows"
    for folder in ("egnos-paris", "bar-drive"):
        protected, same = comparisons.snapshots(folder)
        yield (
            f"{folder}: {len(protected)} epochs, {protected.mean():.2%} sbas; {len(same)} with the "
            f"same satellites: levels within 2 % in {np.mean(same[:, :2].max(axis=1) < 0.02):.2%}, "
            f"position within 5 cm in {np.mean(same[:, 2] < 0.05):.2%}"
        )


def japan() -> Iterator[str]:
    """msas-japan/ublox.ubx alone (real), from RTKLIB's mean"""
    errors_m = comparisons.japan_error_m()
    yield (
        f"{len(errors_m)} sbas epochs: their mean {np.linalg.norm(errors_m.mean(axis=0)):.2f} m, "
        f"the furthest {np.linalg.norm(errors_m, axis=1).max():.2f} m"
    )


def drive() -> Iterator[str]:
    """bar-drive (derived)"""
    rows = runs.bar_drive()
    yield f"{len(rows)} epochs: {dict(Counter(row['mode'] for row in rows))}"
    yield f"alarms: {sum(row['geometry'] == 'fault' or row['excluded'] != '' for row in rows)}"
    distances_m, lags_m = comparisons.drive_against_glab_m()
    yield f"to gLAB's track: median {np.median(distances_m):.2f} m, lag {np.median(lags_m):.2f} m"
    faulty = {row["gps_tow_s"]: row["excluded"] for row in runs.bar_drive("bar-drive/faulty")}
    named = [faulty[tow_s] == "front" for tow_s in range(277_320, 277_441)]
    yield f"faulty: front named in {sum(named)} of {len(named)} epochs"
    moved_m = np.array(list(comparisons.faulty_against_clean_m().values()))
    yield f"faulty: within 1 m in {np.mean(moved_m < 1):.2%}, at most {moved_m.max():.2f} m"


def heading() -> Iterator[str]:
    """Heading: the pairs are real, and bar-drive is derived"""
    one, two = headings.pair_1m(), headings.pair_2m()
    for label, rows, errors_deg in (
        ("pair-1m", one, headings.errors_deg(one, lambda _: headings.PAIR_1M_DEG)),
        ("pair-2m", two, headings.errors_deg(two, lambda _: headings.PAIR_2M_DEG)),
        ("bar-drive", runs.bar_drive(), headings.drive_errors_deg()),
    ):
        first = next(row for row in rows if row["heading_deg"] is not None)
        yield (
            f"{label}: in {len(errors_deg) / len(rows):.1%} of {len(rows)} epochs, first after "
            f"{first['gps_tow_s'] - rows[0]['gps_tow_s']:.0f} s; RMS {rms(errors_deg):.2f}°, "
            f"95 % {np.percentile(errors_deg, 95):.2f}°, at most {errors_deg.max():.2f}°"
        )


def bar_faults() -> Iterator[str]:
    """Seconds until the bar's faults are reported, in ten seeds (simulated); and on recordings"""
    for name, fault in (
        ("moved", Displaced(90, receiver=1, east_north_up_m=(0.05, 0, 0))),
        ("moved", Displaced(90, receiver=1, east_north_up_m=(0, 0, 0.05))),
        ("one-direction", Reradiated(90)),
    ):
        trips = [runs.Simulated(Setup(duration_s=130, seed=s, faults=(fault,))) for s in SEEDS]
        yield f"{fault}: {[delay_s([r['bar_fault'] for r in t.rows], name, 90) for t in trips]}"
    together = [recording(f"msas-japan/{name}") for name in ("ublox.ubx", "crescent.obs")]
    rows = [*headings.pair_1m(), *headings.pair_2m(), *runs.bar_drive(), *solve(together)]
    yield f"recordings: {dict(Counter(row['bar_fault'] or 'none' for row in rows))}"


def delay_s(values: list[str], wanted: str, start_s: int) -> int | None:
    return values.index(wanted) - start_s if wanted in values else None


def monitor() -> Iterator[str]:
    """The ground monitor on stations-paris (real), and 3 m at one station (simulated)"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield f"as listed: {dict(Counter(row['state'] for row in stations.paris()[0]))}"
        for station in [row["name"] for row in runs.table("stations-paris/stations.csv")]:
            named = [stations.named_when_off(folder, station, axis) for axis in range(3)]
            yield f"{station} 20 m east, north, up: named in " + ", ".join(
                f"{n:.1%}" for n in named
            )
        for shift_m in ((3, 0, 0), (0, 0, 3)):
            faults, delays_s = (Displaced(150, receiver=2, east_north_up_m=shift_m),), []
            for seed in SEEDS:
                files = stations.write_stations(folder, duration_s=200, seed=seed, faults=faults)
                rows = stations.monitored(folder / "stations.csv", *files)[0]
                delays_s.append(delay_s([row["suspect"] for row in rows], stations.NAMES[2], 150))
            yield f"{shift_m}: named after {delays_s} s"


def street_models() -> Iterator[str]:
    """A street against its RTK track (derived): error / level"""
    for name, airborne in (("ground", False), ("air", True)):
        ratios = street.errors_over_levels(airborne).max(axis=1)
        yield f"{name}: at most {ratios.max():.2f}, over 1 in {np.mean(ratios > 1):.1%}"
    yield f"{len(ratios)} epochs"


def fixed_point() -> Iterator[str]:
    """From the float64 model (simulated)"""
    snapshot_m, fused_m = np.max([rounding.worst_differences_m(*c) for c in rounding.CASES], axis=0)
    yield f"at most: snapshot {snapshot_m * 1000:.2f} mm, fused {fused_m * 1000:.2f} mm"


def stages() -> Iterator[str]:
    """Ten seeds of 900 s (simulated): RMS horizontal / vertical, throughout and in turns"""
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
    """Flights with two providers (simulated): RMS horizontal, vertical, 3D"""
    for prn, errors_m in trials.provider_errors_m(len(SEEDS)).items():
        yield f"{prn}: " + ", ".join(f"{size_m:.2f} m" for size_m in trials.summary_m(errors_m))


def main() -> None:
    recorded = paris, glab, japan, drive, heading, bar_faults, monitor, street_models
    for section in (*recorded, fixed_point, stages, providers):
        print(section.__doc__)
        for line in section():
            print("   ", line, flush=True)


if __name__ == "__main__":
    main()
