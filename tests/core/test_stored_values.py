"""What the SPP and the position filters keep is fixed point, and fits 64 bits."""

from tests.support.runs import Simulated, results_of
from tribar.sim import SYSTEMS, Geo, Setup


def numbers(thing, seen):
    if isinstance(thing, int | float):
        yield thing
    elif id(thing) not in seen and not isinstance(thing, str | bytes | None):
        seen.add(id(thing))
        if isinstance(thing, dict):
            parts = thing.values()
        elif isinstance(thing, list | tuple | set | range):
            parts = thing
        else:
            parts = [getattr(thing, name) for name in getattr(thing, "__slots__", 0) or vars(thing)]
        for part in parts:
            yield from numbers(part, seen)


def test_the_spp_and_the_position_filters_keep_integers_of_64_bits():
    geos = (Geo(), Geo(131, 0, covariance=True, velocity_code=1))
    with (
        results_of("solve_spp") as spp,
        results_of("filter_epoch") as filtered,
        results_of("fuse") as fused,
    ):
        run = Simulated(Setup("flight", duration_s=100, geos=geos, systems=SYSTEMS, bands=2))
    kalmans = [track.kalman for track in filtered[-1].tracks.values()]
    kept = list(numbers([run.engine.broadcast, spp[-1], kalmans, fused[-1]], set()))
    assert len(kept) > 3000
    assert [x for x in kept if not isinstance(x, int) or abs(x) >= 1 << 63] == []
