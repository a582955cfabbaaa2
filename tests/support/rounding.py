"""The engine beside the float64 model, from pole to pole."""

from unittest.mock import patch

import numpy as np

from tests.support.float_filters import float_filters
from tests.support.float_model import FloatReceiver, float_sky
from tests.support.runs import results_of
from tribar.core.config import Config
from tribar.core.engine import Engine
from tribar.sim import Setup, simulate
from tribar.sim.routes import ROUTES, Leg, Route

# Latitude, longitude, height and top speed: poles, date line, equator, then seeded random places.
_random = np.random.default_rng(229)
CASES = [(90, 0, 0, 1), (-90, 0, 15_000, 300), (0, 180, 15_000, 300), (0, 0, -400, 30)]
CASES += np.round(_random.uniform((-89, -180, 0, 0), (89, 180, 15_000, 300), (8, 4)), 1).tolist()


def worst_differences(lat_deg, lon_deg, height_m, speed_mps):
    """Of any snapshot, any filter's state and its covariance, through plain GPS and then SBAS."""
    legs = (Leg(40, speed_mps), Leg(70, speed_mps, turn_deg=90), Leg(60, 0, turn_deg=90))
    seed = round(abs(lat_deg + lon_deg))
    setup = Setup("flight", 110, seed=seed, lat_deg=lat_deg, lon_deg=lon_deg, height_m=height_m)
    engine, models, snapshots_m = Engine(Config()), [FloatReceiver() for _ in range(3)], []
    route = Route(first_course_deg=80, banks=True, legs=legs)
    with (
        patch.dict(ROUTES, flight=route),
        float_filters() as filters,
        results_of("solve_spp") as spps,
    ):
        for tick in simulate(setup):
            for k, stream in enumerate(tick.streams):
                engine.add_bytes(k, stream)
            *_, fix = [None, *engine.fixes()]  # the first comes with the second
            if fix and fix.position_um:
                sky = float_sky(spps[-1].sky, engine.broadcast, fix.mode)
                for k, model in enumerate(models):
                    used = fix.receivers[k].snapshot_prns
                    ours_m = np.array(fix.receivers[k].snapshot_um) / 1e6
                    theirs_m = model.snapshot_m(sky, tick.streams[k], used)
                    snapshots_m.append(np.linalg.norm(ours_m - theirs_m))
    assert fix.mode == "sbas"
    assert len(snapshots_m) > 180
    return max(snapshots_m), *np.max(filters, axis=0)
