"""All of a report's figures, as they stand in its JSON."""

from itertools import pairwise

import numpy as np

from tribar.analysis.earth import Flags, Floats, Records, horizontal
from tribar.analysis.record import SOURCES, STUDIES, record
from tribar.analysis.report.operations import (
    OPERATIONS,
    icao_table,
    interval_s,
    is_available,
    service,
)
from tribar.analysis.report.run import BAR_FAULTS, MODES, THREATS, Run
from tribar.analysis.report.studies import published
from tribar.analysis.report.summary import SYSTEM_TITLES, cautions, summary
from tribar.analysis.report.trial import Trial
from tribar.analysis.statistics import Figures, accuracy, known, spread, weighted_mean
from tribar.core.fix import GPS
from tribar.core.fixed.units import MILLISECOND
from tribar.formats.calendar import iso_8601
from tribar.formats.fields import MIN_COURSE_SPEED_MPS

_APPROACH_SPEED_MPS = 15
_DESCENT_BINS_DEG = (0.5, 1.5, 2.5, 3.5, 4.5, 6, 10, 90)
_LISTED_EXCLUSIONS = 50


def all_figures(trial: Trial) -> Figures:
    fixes = trial.main.fixes
    modes = np.bincount(fixes["mode"].astype(int), minlength=len(MODES)).tolist()
    reasons = sorted(trial.main.reasons.items(), key=lambda pair: -pair[1])
    figures: Figures = {
        "trip": _trip(trial),
        "modes": dict(zip(MODES, modes, strict=True)),
        "unbounded_because": dict(reasons[:5]),
        **{name: spread(fixes[name]) for name in ("hpl_m", "vpl_m", "closure_m", "pdop")},
        **{name: spread(fixes[name]) for name in ("satellites", "accuracy_h_m", "accuracy_v_m")},
        **{name: spread(fixes[name]) for name in ("raim_hpl_m", "raim_vpl_m")},
        "raim_bounded_epochs": len(known(fixes["raim_hpl_m"])),
        "threat_epochs": {
            name: int((fixes["threat"] == k).sum()) for k, name in enumerate(THREATS) if name
        },
        "systems": _systems(trial.main.skies),
        "operations": {n: service(fixes["time_s"], is_available(fixes, n)) for n in OPERATIONS},
        "geometry_fault_epochs": int(fixes["fault"].sum()),
        "exclusions": _exclusions(trial),
        "attitude": _attitude(fixes),
        "reference": trial.reference and trial.reference.about | {"lever_m": trial.wishes.lever_m},
        "accuracy": None,
        "published": published(trial),
    }
    if trial.reference:
        figures |= _against_reference(trial)
    log = trial.job.log
    figures |= record(log, trial.job.settings, log.events() if log else trial.main.events)
    figures["sources"] = SOURCES | STUDIES
    return {"summary": summary(figures), "cautions": cautions(trial, figures), **figures}


def descent_angles_deg(fixes: Records) -> Floats:
    """NaN where it is too slow or too level to be an approach."""
    speeds_mps = horizontal(fixes["velocity_mps"])
    angles_deg = np.degrees(np.arctan2(-fixes["velocity_mps"][:, 2], speeds_mps))
    counts = (speeds_mps >= _APPROACH_SPEED_MPS) & (angles_deg >= _DESCENT_BINS_DEG[0])
    return np.where(counts, angles_deg, np.nan)


def _utc(trial: Trial, time_s: float) -> str:
    return iso_8601(round(time_s * 1000) * MILLISECOND, trial.main.leap_seconds)


def _trip(trial: Trial) -> Figures:
    fixes, job = trial.main.fixes, trial.job
    times_s, step_s = fixes["time_s"], interval_s(fixes["time_s"])
    placed = fixes[["ecef_m", "velocity_mps"]][np.isfinite(fixes["ecef_m"][:, 0])]
    steps_m = np.linalg.norm(np.diff(placed["ecef_m"], axis=0), axis=1)
    stands = horizontal(placed["velocity_mps"][1:]) < MIN_COURSE_SPEED_MPS
    bounded_s = times_s[np.isfinite(fixes["hpl_m"])]
    return {
        "inputs": [each.path.name for each in job.inputs.unjoined],
        "receivers": job.names,
        "offsets_m": trial.offsets_m.tolist(),
        "providers": trial.main.providers,
        "simulated": job.settings["receivers.simulated"],
        "stage": trial.main.stage,
        "start_utc": _utc(trial, times_s[0]),
        "end_utc": _utc(trial, times_s[-1]),
        "skipped_s": trial.wishes.skip_s,
        "epochs": len(fixes),
        "interval_s": step_s,
        "duration_s": float(times_s[-1] - times_s[0] + step_s),
        "distance_m": float(steps_m[~stands].sum()) if len(known(placed["velocity_mps"])) else None,
        "bounded_epochs": len(bounded_s),
        "first_bound_after_s": float(bounded_s[0] - times_s[0]) if len(bounded_s) else None,
    }


def _systems(skies: Records) -> Figures:
    return {
        name: {
            "title": title,
            "share_used": float((skies[name] > 0).mean()),
            "satellites": spread(skies[name]),
        }
        for name, title in SYSTEM_TITLES.items()
        if skies[name].any()
    }


def _attitude(fixes: Records) -> Figures:
    faults = np.bincount(fixes["bar_fault"].astype(int), minlength=len(BAR_FAULTS)).tolist()
    return {
        "epochs": len(known(fixes["heading_deg"])),
        "pitch_deg": spread(fixes["pitch_deg"]),
        "span_m": spread(fixes["span_m"]),
        "fault_epochs": dict(zip(BAR_FAULTS[1:], faults[1:], strict=True)),
    }


def _exclusions(trial: Trial) -> Figures:
    times_s, bits = trial.main.fixes["time_s"], trial.main.fixes["excluded"].astype(int)
    step_s, found = interval_s(times_s), {}
    has_place = np.isfinite(trial.main.receivers["filtered_m"][..., 0])
    is_missing = ~has_place & has_place.any(axis=0)
    for k, name in enumerate(trial.job.names):
        is_out = bits >> k & 1
        edges = np.flatnonzero(np.diff(is_out, prepend=0, append=0)).reshape(-1, 2)
        found[name] = {
            "epochs": int(is_out.sum()),
            "times": len(edges),
            "missing_s": float(trial.steps_s()[is_missing[k]].sum()),
            "share_used": float(trial.main.receivers["used"][k].mean()),
            "spells": [
                {
                    "start_utc": _utc(trial, times_s[start]),
                    "duration_s": float(times_s[end - 1] - times_s[start] + step_s),
                }
                for start, end in edges[:_LISTED_EXCLUSIONS]
            ],
        }
    return found


def _against_reference(trial: Trial) -> Figures:
    main, fixes = trial.main, trial.main.fixes
    errors_m = trial.errors_m(main)
    stages_m = [trial.receiver_errors_m(main, stage) for stage in ("snapshot_m", "filtered_m")]
    is_corrected = fixes["mode"] < MODES.index(GPS)
    return {
        "accuracy": accuracy(errors_m),
        "estimate": {
            "horizontal": _estimate(horizontal(errors_m), fixes["accuracy_h_m"]),
            "vertical": _estimate(np.abs(errors_m[:, 2]), fixes["accuracy_v_m"]),
        },
        "accuracy_before_filters": _before_filters(trial, main, False),
        "accuracy_by_mode": {
            mode: accuracy(errors_m[fixes["mode"] == k])
            for k, mode in enumerate(MODES)
            if len(known(errors_m[fixes["mode"] == k]))
        },
        "receivers": {
            name: {"snapshot": accuracy(snapshot_m), "filtered": accuracy(filtered_m)}
            for name, snapshot_m, filtered_m in zip(trial.job.names, *stages_m, strict=True)
        },
        "providers": {
            name: _stages(trial, run, run.fixes["mode"] < MODES.index(GPS), True)
            for name, run in trial.providers.items()
        },
        "gps_alone": trial.gps_alone and _stages(trial, trial.gps_alone, is_corrected, False),
        "integrity": _integrity(errors_m, fixes["hpl_m"], fixes["vpl_m"]),
        "raim_integrity": _integrity(errors_m, fixes["raim_hpl_m"], fixes["raim_vpl_m"]),
        "icao": icao_table(fixes, errors_m),
        "descent": _descent(descent_angles_deg(fixes), errors_m),
    }


def _integrity(errors_m: Floats, hpl_m: Floats, vpl_m: Floats) -> Figures:
    ratios = np.fmax(horizontal(errors_m) / hpl_m, np.abs(errors_m[:, 2]) / vpl_m)
    return {
        "bounded_epochs": len(known(ratios)),
        "misleading_epochs": int((ratios > 1).sum()),
        "largest_error_over_level": spread(ratios)["max"],
    }


def _estimate(errors_m: Floats, estimates_m: Floats) -> Figures:
    """Over the epochs that have both."""
    has_both = np.isfinite(errors_m + estimates_m)
    errors_m, estimates_m = errors_m[has_both], estimates_m[has_both]
    return {
        "epochs": len(errors_m),
        "share_within": float((errors_m <= estimates_m).mean()) if len(errors_m) else None,
        "median_m": spread(estimates_m)["median"],
        "error_95_m": spread(errors_m)["p95"],
    }


def _stages(trial: Trial, run: Run, when: Flags, corrected: bool) -> Figures:
    return {
        "snapshot": _before_filters(trial, run, corrected, when[run.sampled]),
        "filtered": accuracy(trial.errors_m(run)[when]),
    }


def _before_filters(trial: Trial, run: Run, corrected: bool, when: Flags | None = None) -> Figures:
    """The mean of the snapshots that the vote has left in."""
    errors_m = trial.receiver_errors_m(run, "snapshot_m", corrected)
    mean_m = weighted_mean(errors_m, run.receivers["used"][..., None])
    return accuracy(mean_m if when is None else mean_m[when])


def _descent(angles_deg: Floats, errors_m: Floats) -> list[Figures]:
    rows = []
    for low, high in pairwise(_DESCENT_BINS_DEG):
        found = accuracy(errors_m[(angles_deg >= low) & (angles_deg < high)])
        if found["epochs"]:
            rows.append({"from_deg": low, "to_deg": high, **found})
    return rows
