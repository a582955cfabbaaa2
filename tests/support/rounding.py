"""The engine beside the float64 model, from pole to pole."""

from unittest.mock import patch

import numpy as np

from tests.support.float_model import FloatModel
from tribar.core.config import Config
from tribar.core.engine import Engine
from tribar.sim import Setup, simulate
from tribar.sim.routes import ROUTES, Leg, Route

# Latitude, longitude, height and top speed: poles, date line, equator, then seeded random places.
_random = np.random.default_rng(229)
CASES = [(90, 0, 0, 1), (-90, 0, 15_000, 300), (0, 180, 15_000, 300), (0, 0, -400, 30)]
CASES += np.round(_random.uniform((-89, -180, 0, 0), (89, 180, 15_000, 300), (8, 4)), 1).tolist()


def worst_differences_m(lat_deg, lon_deg, height_m, speed_mps):
    """Of any snapshot, and of the fused position, through plain GPS and then SBAS."""
    legs = (Leg(40, speed_mps), Leg(70, speed_mps, turn_deg=90), Leg(60, 0, turn_deg=90))
    seed = round(abs(lat_deg + lon_deg))
    setup = Setup("flight", 110, seed=seed, lat_deg=lat_deg, lon_deg=lon_deg, height_m=height_m)
    engine, model = Engine(Config()), FloatModel(setup.offsets_m)
    snapshots, fused = [], []
    with patch.dict(ROUTES, flight=Route(first_course_deg=80, banks=True, legs=legs)):
        for tick in simulate(setup):
            for k, stream in enumerate(tick.streams):
                engine.add_bytes(k, stream)
            *_, fix = [None, *engine.fixes()]  # the first comes with the second
            if fix and fix.position_um:
                each_m, fused_m = model.step(tick.streams, fix, engine.solver)
                ours_m = np.array([receiver.snapshot_um for receiver in fix.receivers]) / 1e6
                snapshots.append(np.linalg.norm(ours_m - each_m, axis=1).max())
                fused.append(np.linalg.norm(np.array(fix.position_um) / 1e6 - fused_m))
    assert fix.mode == "sbas"
    assert len(fused) > 60
    return max(snapshots), max(fused)
