"""One pass of the engine over a trip, as arrays.

Every fix is kept. Each receiver's part is kept once a second, the rate of the published methods,
and the corrections every ten, so that a long trip fits in memory.
"""

import math
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tribar.analysis.earth import Flags, Floats, Records
from tribar.core.fix import (
    COAST,
    FAULT,
    JAMMING,
    MIS_SET,
    MOVED,
    NONE,
    ONE_DIRECTION,
    POSITION_MODES,
    SPOOFING,
    USED,
    Fix,
    ReceiverStatus,
)
from tribar.core.fixed.units import METRE, SECOND, TURN, WEEK
from tribar.core.geodesy import Place
from tribar.core.least_squares import dilutions
from tribar.core.navigation.atmosphere import zenith_delay_um
from tribar.core.signals import SYSTEM_NAMES
from tribar.errors import TribarError
from tribar.formats.fields import satellites_used, used_by_system
from tribar.log.events import changes
from tribar.offline.job import Job

MODES = (*POSITION_MODES, COAST, NONE)
BAR_FAULTS = ("", MOVED, MIS_SET, ONE_DIRECTION)
THREATS = ("", JAMMING, SPOOFING)
_UNKNOWN = (math.nan,) * 3
_CORRECTION_INTERVAL_S = 10
_TECU_M = 0.162372  # at L1
_MAX_STEP_S = 86_400

_FIX = np.dtype(
    [("time_s", "f8"), ("ecef_m", "f8", 3), ("velocity_mps", "f8", 3)]
    + [(name, "f8") for name in ("mode", "hpl_m", "vpl_m", "closure_m", "pdop", "satellites")]
    + [(name, "f8") for name in ("fault", "excluded", "has_height", "sampled")]
    + [(name, "f8") for name in ("heading_deg", "pitch_deg", "span_m", "bar_fault")]
    + [(name, "f8") for name in ("accuracy_h_m", "accuracy_v_m", "raim_hpl_m", "raim_vpl_m")]
    + [("threat", "f8")]
)
_SKY = np.dtype([(name, "f8") for name in (*SYSTEM_NAMES, "snapshot_pdop")])
_RECEIVER = np.dtype(
    [(name, "f8", 3) for name in ("snapshot_m", "filtered_m", "sigma_m")]
    + [(name, "f8") for name in ("satellites", "used", "mode")]
)
_CORRECTION = np.dtype(
    [(name, "f8") for name in ("time_s", "prn", "orbit_m", "clock_m", "fast_m", "tecu", "zenith_m")]
)


@dataclass(frozen=True)
class Run:
    """Structured arrays. `receivers` has a row for each receiver, and a column for each sample.

    `excluded` has a bit for each receiver. Velocities and sigmas are north, east and up.
    A receiver's `satellites` are those of its snapshot. `skies` has each system's, by sample.
    """

    fixes: Records
    receivers: Records
    skies: Records
    corrections: Records
    providers: dict[str, list[int]]  # the GEOs that corrected some fix
    stage: str
    leap_seconds: int
    reasons: dict[str, int]  # epochs, by why they had no bound
    dropped_epochs: int  # dated before or after a jump in time
    events: list[dict[str, Any]]  # as a log would hold them

    @property
    def sampled(self) -> Flags:
        return np.asarray(self.fixes["sampled"] > 0)


def run_engine(job: Job, skip_s: float, on_epoch: Callable[[], None]) -> Run:
    fixes, receivers, skies, corrections = array("d"), array("d"), array("d"), array("d")
    reasons: dict[str, int] = {}
    names: dict[int, str] = {}
    second = period = first_ns = None
    # Of each fix that the engine has given: whether it is sampled, or None if it is skipped.
    sampled: deque[bool | None] = deque()

    def sample(fix: Fix) -> None:
        """What a smoothed fix no longer has."""
        nonlocal second, period, first_ns
        on_epoch()
        first_ns = first_ns or fix.time_ns
        if 0 <= fix.time_ns - first_ns < skip_s * SECOND:
            sampled.append(None)
            return
        is_sampled = fix.time_ns // SECOND != second
        second = fix.time_ns // SECOND
        sampled.append(is_sampled)
        if is_sampled:
            skies.extend([*used_by_system(fix).values(), _snapshot_pdop(fix)])
            for report in fix.receivers:
                is_false = fix.threat == SPOOFING
                receivers.extend(_of_receiver(ReceiverStatus(report.state) if is_false else report))
        if fix.geo_prns and second // _CORRECTION_INTERVAL_S != period:
            period = second // _CORRECTION_INTERVAL_S
            corrections.extend(_of_corrections(fix))

    before, events = None, []
    for fix in job.fixes(sample):
        time = {"gps_week": fix.time_ns // WEEK, "gps_tow_s": fix.time_ns % WEEK / SECOND}
        events += [time | vars(event) for event in changes(before, fix, job.names)]
        before = fix
        if (is_sampled := sampled.popleft()) is None:
            continue
        fixes.extend(_of_fix(fix, is_sampled))
        for geo in fix.geos:
            if geo.prn in fix.geo_prns or (geo.prn in names and geo.provider):
                names[geo.prn] = geo.provider or names.get(geo.prn, "")
        if fix.reason:
            cause = fix.reason.rpartition(": ")[2] if fix.reason.startswith("SBAS") else fix.reason
            reasons[cause] = reasons.get(cause, 0) + 1
    if not fixes:
        raise TribarError(f"{job.inputs.receivers[0].path}: ends within the {skip_s:g} s to skip")

    providers: dict[str, list[int]] = {}
    for prn, name in sorted(names.items()):
        providers.setdefault(name or f"PRN {prn}", []).append(prn)
    all_fixes = np.frombuffer(fixes, _FIX)
    by_receiver = np.frombuffer(receivers, _RECEIVER).reshape(-1, len(job.names)).T
    start, end = _longest_stretch(all_fixes["time_s"])
    first, last = (int(all_fixes["sampled"][:k].sum()) for k in (start, end))
    kept, applied = all_fixes[start:end], np.frombuffer(corrections, _CORRECTION)
    applied = applied[np.isin(applied["time_s"], kept["time_s"])]
    samples = by_receiver[:, first:last], np.frombuffer(skies, _SKY)[first:last]
    dropped = len(all_fixes) - len(kept)
    return Run(
        kept, *samples, applied, providers, fix.stage, fix.leap_seconds, reasons, dropped, events
    )


def _longest_stretch(times_s: Floats) -> tuple[int, int]:
    """A receiver may start with a false date."""
    steps_s = np.diff(times_s)
    edges = [0, *(np.flatnonzero((steps_s <= 0) | (steps_s > _MAX_STEP_S)) + 1), len(times_s)]
    longest = int(np.diff(edges).argmax())
    return int(edges[longest]), int(edges[longest + 1])


def _metres(*lengths_um: int | None) -> list[float]:
    return [math.nan if length_um is None else length_um / METRE for length_um in lengths_um]


def _point(vector_um: Sequence[int] | None) -> Sequence[float]:
    return _metres(*vector_um) if vector_um else _UNKNOWN


def _of_fix(fix: Fix, is_sampled: bool) -> list[float]:
    east, north, up = _point(fix.velocity_um_s)
    attitude = fix.bar.attitude
    angles = (attitude.heading, attitude.pitch) if attitude else (None, None)
    return [
        *(fix.time_ns / SECOND, *_point(fix.position_um), north, east, up, MODES.index(fix.mode)),
        *_metres(fix.hpl_um, fix.vpl_um, fix.closure_um),
        *(fix.dops[0] if fix.dops else math.nan, satellites_used(fix), fix.geometry == FAULT),
        *(sum(1 << k for k in fix.excluded), fix.has_height, is_sampled),
        *(math.nan if angle is None else angle * 360 / TURN for angle in angles),
        *(sum(fix.bar.spacings_um) / METRE or math.nan, BAR_FAULTS.index(fix.bar.fault)),
        *_metres(fix.accuracy_h_um, fix.accuracy_v_um, fix.raim_hpl_um, fix.raim_vpl_um),
        THREATS.index(fix.threat),
    ]


def _of_receiver(report: ReceiverStatus) -> list[float]:
    sigmas_m: Sequence[float] = _UNKNOWN
    satellites = 0
    if report.snapshot_covariance:
        satellites = len(report.snapshot_prns) or report.satellites
        east, _, _, north, _, up = report.snapshot_covariance
        sigmas_m = [math.sqrt(max(1, variance)) / METRE for variance in (north, east, up)]
    places_m = [*_point(report.snapshot_um), *_point(report.filtered_um)]
    return [*places_m, *sigmas_m, satellites, report.state == USED, MODES.index(report.mode)]


def _snapshot_pdop(fix: Fix) -> float:
    """The fix's own PDOP is of all systems, which the published methods do not have."""
    used = {prn for each in fix.receivers if each.state == USED for prn in each.snapshot_prns}
    directions = [each.direction for each in fix.satellites if each.direction and each.prn in used]
    dops = dilutions(directions)
    return dops[0] if dops else math.nan


def _of_corrections(fix: Fix) -> list[float]:
    values = list[float]()
    if fix.position_um:
        zenith_m = zenith_delay_um(Place(fix.position_um), fix.time_ns) / METRE
        for each in fix.corrections:
            values += [fix.time_ns / SECOND, each.prn, math.hypot(*_metres(*each.orbit_um))]
            values += [*_metres(each.clock_um, each.fast_um), each.vertical_um / METRE / _TECU_M]
            values.append(zenith_m)
    return values
