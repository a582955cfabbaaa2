"""Tribar beside gLAB and the recordings' references, as arrays of differences."""

from collections import defaultdict
from functools import cache

import numpy as np

from tests.support.earth import ecef_m, enu_m, horizontal, position_m
from tests.support.needs import recording
from tests.support.runs import (
    AS_GLAB,
    PARIS_M,
    bar_drive,
    engine_fixes,
    paris_files,
    table,
    xyz_m,
)
from tribar.api import solve
from tribar.core.fixed.units import SECOND, WEEK


@cache
def as_glab(folder):
    """By second of the week, the fixes that have a GEO."""
    if folder == "egnos-paris":
        fixes = engine_fixes(paris_files(), AS_GLAB)
    else:
        fixes = engine_fixes([recording("bar-drive/middle.ubx")], {**AS_GLAB, "sbas.prn": 128})
    return {fix.time_ns % WEEK // SECOND: fix for fix in fixes if fix.geos}


def satellite_terms_m(folder):
    """By term, the difference for each of gLAB's rows; infinite where Tribar has no correction."""
    differences = defaultdict(list)
    for row in table(f"{folder}/glab-satellites.csv"):
        glab = {key: float(value) for key, value in row.items()}
        fix = as_glab(folder).get(round(glab["gps_tow_s"]))
        corrections = {each.prn: each for each in fix.corrections} if fix else {}
        terms = dict.fromkeys(("position", "clock", "ionosphere", "troposphere", "fast"), np.inf)
        if ours := corrections.get(int(row["prn"])):
            satellite_m = np.add(ours.position_um, ours.orbit_um) / 1e6
            clock_m = glab["clock_m"] + glab["relativity_m"] + glab["tgd_m"]
            terms = {
                "position": np.linalg.norm(satellite_m - xyz_m(row)),
                "clock": (ours.broadcast_clock_um + ours.clock_um) / 1e6 + clock_m,
                "ionosphere": ours.ionosphere_um / 1e6 - glab["iono_m"],
                "troposphere": ours.troposphere_um / 1e6 - glab["tropo_m"],
                "fast": ours.fast_um / 1e6 - glab["prc_m"] - glab["rrc_m"],
            }
        for term, difference in terms.items():
            differences[term].append(abs(difference))
    return {term: np.array(values) for term, values in differences.items()}


def snapshots(folder):
    """For each of gLAB's epochs: is it sbas; and, where the satellites are the same, the
    relative differences of HPL and VPL and the distance."""
    protected, same = [], []
    for row in table(f"{folder}/glab-epochs.csv"):
        fix = as_glab(folder).get(round(float(row["gps_tow_s"])))
        protected.append(fix is not None and fix.mode == "sbas")
        theirs = {int(name[1:]) for name in row["satellites"].split()}
        if protected[-1] and theirs == {s.prn for s in fix.satellites if not s.reason}:
            same.append(
                (
                    fix.hpl_um / 1e6 / float(row["hpl_m"]) - 1,
                    fix.vpl_um / 1e6 / float(row["vpl_m"]) - 1,
                    np.linalg.norm(np.array(fix.position_um) / 1e6 - xyz_m(row)),
                )
            )
    return np.array(protected), np.abs(same)


def paris_errors_m(rows):
    """After the first ten minutes."""
    late = [row for row in rows if row["gps_tow_s"] >= rows[0]["gps_tow_s"] + 600]
    return np.array([enu_m(position_m(row), PARIS_M) for row in late])


def japan_error_m():
    """Each SBAS fix of the old u-blox log, against the mean of RTKLIB's."""
    rows = [row for row in solve(recording("msas-japan/ublox.ubx")) if row["mode"] == "sbas"]
    rtklib_m = ecef_m(35.8729203, 138.3898212, 997.7)
    return np.array([enu_m(position_m(row), rtklib_m) for row in rows])


def drive_against_glab_m():
    """Horizontal distances to gLAB's track, and the lag behind it when faster than 5 m/s."""
    ours = {row["gps_tow_s"]: row for row in bar_drive() if row["lat_deg"] is not None}
    offsets, lags = [], []
    for theirs in table("bar-drive/glab-epochs.csv"):
        if row := ours.get(round(float(theirs["gps_tow_s"]))):
            offsets.append(enu_m(position_m(row), xyz_m(theirs)))
            if (row["speed_mps"] or 0) > 5:
                course = np.radians(row["course_deg"])
                lags.append(-offsets[-1][:2] @ (np.sin(course), np.cos(course)))
    return horizontal(np.array(offsets)), np.array(lags)


def faulty_against_clean_m():
    """By second of the week, how far the faults moved the position, in three dimensions."""
    pairs = zip(bar_drive(), bar_drive("bar-drive/faulty"), strict=True)
    return {
        clean["gps_tow_s"]: np.inf
        if faulty["lat_deg"] is None
        else np.linalg.norm(position_m(faulty) - position_m(clean))
        for clean, faulty in pairs
        if clean["lat_deg"] is not None
    }
