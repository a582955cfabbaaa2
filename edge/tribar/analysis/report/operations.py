"""Availability and continuity against ICAO's operations, and the published risks."""

import math
from typing import NamedTuple

import numpy as np

from tribar.analysis.earth import Flags, Floats, Records, horizontal
from tribar.analysis.statistics import Figures, accuracy

CONTINUITY_WINDOW_S = 15
MIN_AVAILABILITY = 0.99
_NPA_FACTOR = 6.18 / 6.0


class Operation(NamedTuple):
    """Alert limits, and 95 % accuracies, in metres."""

    horizontal_limit_m: float
    vertical_limit_m: float
    horizontal_95_m: float
    vertical_95_m: float


OPERATIONS = {
    "NPA": Operation(556, math.inf, 220, math.inf),
    "APV-I": Operation(40, 50, 16, 20),
    "LPV-200": Operation(40, 35, 16, 4),
    "APV-II": Operation(40, 20, 16, 8),
}


def is_available(fixes: Records, name: str) -> Flags:
    limits = OPERATIONS[name]
    hpl_m = fixes["hpl_m"] * (_NPA_FACTOR if name == "NPA" else 1)
    within = (hpl_m <= limits.horizontal_limit_m) & (fixes["vpl_m"] <= limits.vertical_limit_m)
    return np.asarray(within)


def interval_s(times_s: Floats) -> float:
    return round(float(np.median(np.diff(times_s))), 3) if len(times_s) > 1 else 1.0


def service(times_s: Floats, available: Flags) -> Figures:
    """An epoch that is missing is an outage.

    Continuity is the share of available epochs after which the next 15 s stay available.
    """
    step_s = interval_s(times_s)
    slots = np.round((times_s - times_s[0]) / step_s).astype(int)
    up = np.unique(slots[available])
    total, ahead = slots[-1] + 1, math.ceil(CONTINUITY_WINDOW_S / step_s)
    starts = np.flatnonzero(up + ahead < total)
    lasting = np.searchsorted(up, up[starts] + ahead, side="right") - starts == ahead + 1
    return {
        "availability": len(up) / total,
        "outage_s": float((total - len(up)) * step_s),
        "continuity": float(lasting.mean()) if len(starts) else None,
        "interruptions": int((np.diff(up, append=total) > 1).sum()),
    }


def icao_table(fixes: Records, errors_m: Floats) -> Figures:
    """Accuracy counts while the operation is available. None: it cannot be judged."""
    beyond = (horizontal(errors_m) > fixes["hpl_m"]) | (np.abs(errors_m[:, 2]) > fixes["vpl_m"])
    table = {}
    for name, limits in OPERATIONS.items():
        available = is_available(fixes, name)
        found = accuracy(errors_m[available])
        availability = service(fixes["time_s"], available)["availability"]
        across_m, up_m = found["horizontal_95_m"], found["vertical_95_m"]
        misleading = int((beyond & available).sum())
        passes = {
            "horizontal": _within(across_m, limits.horizontal_95_m),
            "vertical": _within(up_m, limits.vertical_95_m),
            "integrity": misleading == 0 if found["epochs"] else None,
            "availability": bool(availability >= MIN_AVAILABILITY),
        }
        table[name] = {
            "horizontal_95_m": across_m,
            "vertical_95_m": up_m,
            "availability": availability,
            "misleading_epochs": misleading,
            "passes": passes,
            "pass": all(passes.values()),
        }
    return table


def continuity_risk(probability: float, duration_s: float) -> float:
    return probability / CONTINUITY_WINDOW_S * duration_s


def integrity_risk(probability: float, duration_s: float) -> float:
    return probability * 150 / duration_s


def _within(value_m: float | None, limit_m: float) -> bool | None:
    return True if math.isinf(limit_m) else None if value_m is None else value_m <= limit_m
