"""RXM-RAWX as pyubx2 reads it. Expected sizes are those that docs/simulator.md states."""

import math
from itertools import islice

import numpy as np
import pytest

from tests.sim.reading import (
    ASIA,
    BANDS,
    ONE,
    PRN_OFFSETS,
    QUIET,
    WITH_B2I,
    packets,
    signals,
    streams,
)
from tribar.sim import Geo, Setup, satellites_in_view, simulate


def table(ticks):
    """Epoch by satellite by field of a Signal, for the satellites tracked throughout."""
    epochs = [signals(stream) for stream in ticks]
    prns = sorted(set(epochs[0]).intersection(*epochs))
    return np.array([[epoch[prn] for prn in prns] for epoch in epochs])


def test_pyubx2_parses_every_byte():
    for tick in simulate(Setup(duration_s=40, geos=(Geo(), Geo(131, 0, covariance=True)))):
        for stream in tick.streams:
            epoch, *rest = packets(stream)
            assert (epoch.identity, epoch.week, epoch.leapS) == ("RXM-RAWX", 2400, 18)
            assert epoch.rcvTow == pytest.approx(tick.truth.gps_tow_s, abs=0.01)
            assert {packet.identity for packet in rest} == {"RXM-SFRBX"}
            assert b"".join(packet.serialize() for packet in [epoch, *rest]) == stream


def test_pyubx2_reads_the_same_measurements_as_these_tests():
    (stream,) = streams(duration_s=1, signals=(WITH_B2I,) * 3, **ASIA)
    epoch, bands = packets(stream)[0], {band: signals(stream, band) for band in (1, 2)}
    assert epoch.numMeas == len(bands[1]) + len(bands[2]) > 50
    names = ("gnssId", "svId", "sigId", "prMes", "cpMes", "doMes", "locktime", "cno", "cpValid")
    for number in range(1, epoch.numMeas + 1):
        system, svid, sig_id, *values = (getattr(epoch, f"{name}_{number:02}") for name in names)
        band, megahertz = BANDS[system, sig_id]
        signal, cycles_a_m = bands[band][PRN_OFFSETS[system] + svid], megahertz / 299.792458
        expected = [*np.multiply(signal, (1, cycles_a_m, -cycles_a_m, 1, 1)), 1]
        assert values == pytest.approx(expected, rel=1e-14)


def test_a_seed_decides_every_byte():
    assert streams(duration_s=5, seed=7) == streams(duration_s=5, seed=7)
    assert streams(duration_s=5, seed=7) != streams(duration_s=5, seed=8)


def test_an_endless_run_begins_like_a_short_one():
    endless = simulate(Setup(duration_s=math.inf))
    assert list(islice(endless, 4)) == list(simulate(Setup(duration_s=4)))


def test_doppler_integrates_to_the_carrier():
    """By Simpson's rule, at the tip of a mast while the car pulls away."""
    run = table(streams(duration_s=30, rate_hz=5, offsets_m=((2, 1, 1),), **QUIET))
    carrier_m, rate_mps = run[..., 1], run[..., 2]
    simpson_m = (rate_mps[:-2] + 4 * rate_mps[1:-1] + rate_mps[2:]) * 0.2 / 3
    assert np.abs(carrier_m[2:] - carrier_m[:-2] - simpson_m).max() < 0.001


def test_the_ionosphere_delays_the_code_and_advances_the_carrier():
    """Code less carrier is twice the delay, which follows DO-229's obliquity and pierce point."""
    setup = Setup("walk", 200, offsets_m=ONE, lat_deg=90, shared_errors=False, **QUIET)
    first, *_, last = (tick.streams[0] for tick in simulate(setup))

    def delays_m(elapsed_s):
        for prn, elevation_deg in satellites_in_view(setup, elapsed_s).items():
            k = 6378.1363 / 6728.1363 * math.cos(math.radians(elevation_deg))
            pierce_lat_deg = min(elevation_deg + math.degrees(math.asin(k)), 85)
            yield prn, (6 - 0.05 * pierce_lat_deg) / math.sqrt(1 - k**2)

    before_m, after_m = dict(delays_m(0)), dict(delays_m(199))
    start, end = signals(first), signals(last)
    prns = start.keys() & end.keys()
    grown_m = [
        end[n].code_m - end[n].carrier_m - start[n].code_m + start[n].carrier_m for n in prns
    ]
    assert grown_m == pytest.approx([2 * (after_m[n] - before_m[n]) for n in prns], abs=0.002)
    assert max(map(abs, grown_m)) > 0.1


def own_errors(receiver, **settings):
    run = {"duration_s": 300, "offsets_m": ONE * (receiver + 1), "receiver": receiver}
    quiet = table(streams(**run, **QUIET))
    return table(streams(**run, **settings)) - quiet, quiet[..., 4]


def test_multipath_is_slow_on_the_code_alone_and_not_shared():
    first, second = (own_errors(n, noise=False, multipath_m=0.8)[0] for n in (0, 1))
    assert not first[..., 1:].any()
    code_m = np.hstack([first[..., 0], second[..., 0]])
    # About 100 independent values: 7 % of scatter in the size, and 0.1 in the correlation.
    assert np.sqrt(np.mean(code_m**2)) == pytest.approx(0.8, rel=0.2)
    assert abs(np.corrcoef(first[..., 0].ravel(), second[..., 0].ravel())[0, 1]) < 0.3
    step_m = 0.8 * math.sqrt(2 * (1 - math.exp(-1 / 30)))
    assert np.diff(code_m, axis=0).std() == pytest.approx(step_m, rel=0.05)


def test_noise_is_white_follows_the_signal_strength_and_is_not_shared():
    (first, cn0_dbhz), (second, _) = (own_errors(n, multipath_m=0) for n in (0, 1))
    for field, sigma in enumerate([0.15, 0.0015, 0.02]):
        at_45_dbhz = first[..., field] * 10 ** ((cn0_dbhz - 45) / 20)
        assert at_45_dbhz.std() == pytest.approx(sigma, rel=0.05)
        assert abs(np.corrcoef(at_45_dbhz[1:].ravel(), at_45_dbhz[:-1].ravel())[0, 1]) < 0.06
        assert abs(np.corrcoef(first[..., field].ravel(), second[..., field].ravel())[0, 1]) < 0.08


def test_ambiguities_are_whole_cycles_that_differ_between_receivers():
    first, second = (
        table([s])[0] for s in next(simulate(Setup(offsets_m=ONE * 2, **QUIET))).streams
    )
    between_m = (first[:, 1] - first[:, 0]) - (second[:, 1] - second[:, 0])
    cycles = between_m * 1575.42e6 / 299792458
    assert cycles == pytest.approx(np.round(cycles), abs=0.001)
    assert len(set(np.round(cycles))) > 5


def test_signals_grow_stronger_with_elevation():
    found = signals(streams(duration_s=1)[0])
    strengths = [found[prn].cn0_dbhz for prn in satellites_in_view(Setup())]
    assert strengths == sorted(strengths, reverse=True)
    assert 35 <= strengths[-1] < 40 < 47 < strengths[0] <= 50


@pytest.mark.parametrize("lat_deg", [-90, -55, -20, 0, 35, 48, 70])
def test_the_sky_is_as_full_as_that_of_gps(lat_deg):
    setup = Setup(lat_deg=lat_deg)
    counts = [len(satellites_in_view(setup, elapsed_s)) for elapsed_s in range(0, 86400, 1800)]
    assert min(counts) >= 7
    assert 9 < np.mean(counts) < 13
