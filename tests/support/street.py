"""Do the receiver models bound a real receiver's own errors in a street?

The recordings have no SBAS, so each GPS satellite's median error against the truth stands in for
its corrections. What is left goes through a float64 solution whose only variance is the model's.
"""

import re
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.support.needs import recording
from tests.support.runs import engine_fixes, gga_track_m, results_of
from tests.support.truths import STREETS
from tribar.core.fixed.units import ONE, SECOND, WEEK
from tribar.core.integrity.range_model import uncorrected_model

SUBURB = "ublox/no-sbas-rtk-gga.ubx"
NAMES = (SUBURB, *[name for name in STREETS if name != "three together"])
OWN_FIXES = re.compile(rb"\xb5\x62\x01|\$G[A-Z]{4},")  # where UBX-NAV and NMEA begin


def errors_over_levels(name, vehicle="ground"):
    """For each epoch, the horizontal error over HPL and the vertical error over VPL."""
    epochs = list(_range_errors(name, {"bar.vehicle": vehicle}))
    biases = defaultdict(float)
    for _ in range(4):
        errors = defaultdict(list)
        for prns, _, values, variances in epochs:
            best = np.argsort(variances)[:5]
            clock = np.median((values - [biases[prn] for prn in prns])[best])
            for prn, value in zip(prns, values - clock, strict=True):
                errors[prn].append(value)
        biases = {prn: np.median(values) for prn, values in errors.items()}
    ratios = []
    for prns, directions, values, variances in epochs:
        design = np.column_stack([-directions, np.ones(len(prns))])
        covariance = np.linalg.inv(design.T / variances @ design)
        error = covariance @ (design.T / variances) @ (values - [biases[prn] for prn in prns])
        hpl = 6 * np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[1])
        ratios.append(
            (np.hypot(*error[:2]) / hpl, abs(error[2]) / (5.33 * covariance[2, 2] ** 0.5))
        )
    return np.array(ratios)


def _range_errors(name, settings):
    with tempfile.TemporaryDirectory() as folder:
        if name == SUBURB:  # its own fixes are the truth, and stay outside
            track, files = (
                gga_track_m(name, day_of_week=2, leap_seconds=18),
                [Path(folder, "a.ubx")],
            )
            files[0].write_bytes(OWN_FIXES.sub(b"", recording(name).read_bytes()))
        else:
            track, files = STREETS[name].truth(), STREETS[name].files()
        with results_of("solve_spp") as spps:
            for fix in engine_fixes(files, settings):
                truth_m, spp = track.get(fix.time_ns % WEEK / SECOND), spps[-1]
                if truth_m is not None and fix.receivers[0].snapshot_prns:
                    yield _errors_at(truth_m, spp.sky, spp.receivers[0].codes)


def _errors_at(truth_m, sky, codes):
    model, prns = uncorrected_model(sky).ranges, sorted(codes)
    offset_m = np.array(sky.place.offset_of([round(x * 1e6) for x in truth_m])) / 1e6
    directions = np.array([sky.satellites[prn].direction for prn in prns]) / ONE
    residuals_m = np.array([codes[prn][0] - model[prn][0] for prn in prns]) / 1e6
    variances_m2 = np.array([codes[prn][1] for prn in prns]) / 1e12
    return prns, directions, residuals_m + directions @ offset_m, variances_m2
