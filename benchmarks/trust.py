"""The figures of docs/figures.md on the bound without SBAS, on threats and on harsh skies."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from benchmarks.positions import honesty_text
from tests.support import attacks
from tests.support.runs import Simulated
from tests.support.separation import published_example
from tests.support.truths import HARSH, RECORDINGS, STATIONS, Errors, solved
from tests.support.verdicts import verdicts
from tribar.sim import SYSTEMS, Setup


def levels_text(errors: Errors) -> str:
    across_m, up_m = errors.raim_levels_m()
    return (
        f"levels in {np.isfinite(across_m).mean():.1%}, median {np.median(across_m):.0f} / "
        f"{np.median(up_m):.0f} m; within 40 / 50 m in {np.mean(across_m <= 40):.1%} / "
        f"{np.mean(up_m <= 50):.1%}; largest error / level {errors.over_raim_levels():.2f}"
    )


def raim_in_the_air() -> Iterator[str]:
    """Solution separation with `air`, over whole recordings (real)"""
    yield "the published example: {:.2f} / {:.2f} m".format(*published_example().levels_m)
    for name in (*STATIONS, "station-tlse", *list(HARSH)[:2]):
        for bands in (2, 1):
            rows = RECORDINGS[name].solve({"bar.vehicle": "air", "solver.bands": bands})
            yield f"{name}, {bands} bands: {levels_text(RECORDINGS[name].errors(rows))}"


def raim_on_the_ground() -> Iterator[str]:
    """The same with the defaults, and the epochs with a threat (real)"""
    for name, each in RECORDINGS.items():
        threats = [row["threat"] for row in solved(name)]
        counts = f"{threats.count('jamming')} jamming, {threats.count('spoofing')} spoofing"
        yield f"{name}: {levels_text(each.errors(solved(name)))}; {counts}"


def cold_starts_without_sbas() -> Iterator[str]:
    """Seconds until Good for good, at six places and times with two bands (simulated)"""
    places = [{}, *({"lat_deg": 30 * k - 55, "gps_tow_s": 50_000 * k} for k in range(5))]
    for vehicle in ("air", "ground"):
        settings, found = {"bar.vehicle": vehicle}, []
        for place in places:
            setup = Setup(duration_s=150, geos=(), systems=SYSTEMS, bands=2, **place)
            words = [shown for shown, _ in verdicts(Simulated(setup, settings).rows, settings)]
            last = max(k for k, word in enumerate(words) if word != "good")
            found.append(last + 1 if last + 1 < len(words) else None)
        yield f"{vehicle}: {found}"


def jammertest() -> Iterator[str]:
    """A real attack, whose spans are model-labelled: each change of the threat"""
    rows = attacks.jammertest()
    yield f"spoofing in {attacks.share_in(rows, attacks.SPOOFED, 'spoofing'):.1%} of the spans"
    for before, row in pairwise(rows):
        if row["threat"] != before["threat"]:
            yield f"{row['utc'][11:19]}: {row['threat'] or 'none'}, {row['satellites']} satellites"


def simulated_attacks() -> Iterator[str]:
    """Seconds until it is named; false fixes let out; seconds from the true sky to each bound"""
    for name in attacks.ATTACKS:
        found = attacks.outcome(name)
        yield (
            f"{name}: {found.named_after_s():.0f}; {found.false_and_usable()}; "
            f"RAIM {found.recovered_after_s('raim_hpl_m'):.0f}, "
            f"SBAS {found.recovered_after_s('hpl_m'):.0f}"
        )


def harsh_skies() -> Iterator[str]:
    """A storm, the equator and a poor antenna (real): 95 % errors, horizontal / vertical"""
    for name, each in HARSH.items():
        for bands in (2, 1) if name.startswith("storm") else (1,):
            errors = each.errors(each.solve({"solver.bands": bands}))
            across_m, up_m = np.percentile([errors.across_m, errors.up_m], 95, axis=1)
            yield f"{name}, {bands} bands: {across_m:.1f} / {up_m:.1f} m; {honesty_text(errors)}"


SECTIONS = (
    *(raim_in_the_air, raim_on_the_ground, cold_starts_without_sbas),
    *(jammertest, simulated_attacks, harsh_skies),
)
