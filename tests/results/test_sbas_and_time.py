"""What goes wrong with SBAS and time in the field. Expected values: the simulator's truth.

Rules that need hand-made blocks are in tests/core; files for another day are in tests/commands.
"""

import struct
from dataclasses import replace

import numpy as np
import pytest

from tests.support.blocks import rawx, split_frames, ubx
from tests.support.float_model import WAVELENGTH_M
from tests.support.runs import Simulated
from tribar.core.config import Config
from tribar.core.decode.records import Subframe
from tribar.core.decode.stream import StreamDecoder
from tribar.core.engine import Engine
from tribar.core.fixed.units import SECOND
from tribar.core.navigation.frames import subframe_number
from tribar.core.navigation.store import NavigationStore
from tribar.sim import ClockStep, Geo, GeoAlarm, Setup, satellites_in_view, simulate

ONE_ANTENNA = ((0, 0, 0),)
EPHEMERIS_CHANGE_S = 302_400


def edited(setup, edit):
    """`edit(elapsed_s, payload)` changes each RXM-RAWX in place."""
    for tick in simulate(setup):
        frames = [(message, bytearray(data)) for message, data in split_frames(tick.streams[0])]
        for message, payload in frames:
            if message == 0x0215:
                edit(tick.elapsed_s, payload)
        yield replace(tick, streams=(b"".join(ubx(m, bytes(p)) for m, p in frames),))


def smoothing_ages_s(run):
    hatches = run.engine._solver._spp.receivers[0].hatches
    return {prn: age_ns // SECOND for prn, (_, age_ns) in hatches.items()}


def test_a_geo_without_a_grid_overhead_is_passed_over():
    far = Geo(120, 3, grid_centre_deg=(20, 80))
    run = Simulated(Setup(duration_s=120, geos=(far, Geo(136))))
    assert run.values("sbas_prns", 70) == {"136"}
    alone = Simulated(Setup(duration_s=120, geos=(far,)))
    assert alone.values("mode", 30) == {"gps"}
    assert "no ionosphere grid" in alone.rows[-1]["reason"]


def test_until_sbas_each_fix_says_what_is_awaited():
    run = Simulated(Setup(duration_s=60))
    assert [run.rows[k]["mode"] for k in (0, 29, -1)] == ["none", "gps", "sbas"]
    assert "waiting for ephemerides" in run.rows[0]["reason"]
    for row in run.rows:
        assert (row["reason"] == "") == (row["mode"] == "sbas") == (row["hpl_m"] is not None)


def test_three_monitored_satellites_give_a_labelled_fallback():
    run = Simulated(Setup(duration_s=100, geos=(Geo(monitored=3),)))
    last = run.rows[-1]
    assert (last["mode"], last["satellites"]) == ("gps", 9)
    assert (
        last["reason"] == "SBAS 136: 3 of 9 satellites usable: SBAS does not monitor the satellite"
    )
    assert (
        sorted(bool(s.sbas_reason) for s in last["fix"].satellites if not s.reason)
        == [0] * 3 + [1] * 6
    )


@pytest.mark.parametrize("lat_deg", [60, 68, 76, 84, 90, -62, -80, -90])
def test_high_latitudes_at_longitude_180_lose_no_satellite(lat_deg):
    run = Simulated(Setup(duration_s=110, lat_deg=lat_deg, lon_deg=180, offsets_m=ONE_ANTENNA))
    assert run.values("mode", 100) == {"sbas"}
    assert {s.reason for s in run.fixes[-1].satellites} <= {"", "below the elevation mask"}
    assert np.abs(run.errors_m(100)).max() < 2.5


@pytest.mark.parametrize(("all_zero", "mode"), [(False, "sbas-open"), (True, "gps")])
def test_a_geo_that_turns_to_mt0_protects_nothing_for_a_minute(all_zero, mode):
    run = Simulated(Setup(duration_s=260, faults=(GeoAlarm(100, 120, all_zero=all_zero),)))
    assert run.values("mode", 108, 174) == {mode}
    assert run.values("mode", 240) == {"sbas"}
    assert run.largest_step_m(90, 174) < 0.1


def test_a_new_ephemeris_leaves_no_gap_and_no_step():
    run = Simulated(Setup(duration_s=400, gps_tow_s=EPHEMERIS_CHANGE_S - 150))
    assert run.values("mode", 60) == {"sbas"}
    assert len(run.values("satellites", 100)) == 1
    assert run.largest_step_m(100) < 0.08
    assert np.median(list(smoothing_ages_s(run).values())) > 350


def test_a_cold_start_between_ephemeris_and_correction_says_what_it_waits_for():
    run = Simulated(Setup(duration_s=220, gps_tow_s=EPHEMERIS_CHANGE_S + 5))
    assert "the ephemeris that SBAS corrects" in run.rows[90]["reason"]
    assert run.values("mode", 170) == {"sbas"}


def test_subframes_of_two_issues_never_make_an_ephemeris():
    setup = Setup(duration_s=80, gps_tow_s=EPHEMERIS_CHANGE_S - 35, offsets_m=ONE_ANTENNA)
    prn = next(iter(satellites_in_view(setup)))
    epochs = StreamDecoder().feed(b"".join(tick.streams[0] for tick in simulate(setup)))
    heard = [m for e in epochs for m in e.messages if isinstance(m, Subframe) and m.prn == prn]
    old, new = ({subframe_number(m.data): m for m in order} for order in (heard[::-1], heard))
    store, now_ns = NavigationStore(), epochs[-1].tag_ns
    for subframe in (old[1], new[2], new[3]):
        store.add_subframe(subframe, now_ns)
    assert store.orbit(prn, now_ns) is None
    store.add_subframe(new[1], now_ns)
    assert store.orbit(prn, now_ns)


def test_the_end_of_the_week():
    run = Simulated(Setup(duration_s=200, gps_tow_s=604_800 - 120))
    assert [(row["gps_week"], row["gps_tow_s"]) for row in run.rows[119:121]] == [
        (2400, 604_799),
        (2401, 0),
    ]
    assert run.rows[120]["utc"] == "2026-01-10T23:59:42.000Z"
    assert run.values("mode", 60) == {"sbas"}
    assert run.largest_step_m(100) < 0.08


def test_week_0_gives_no_fix_and_false_leap_seconds_move_no_time():
    def edit(elapsed_s, payload):
        if elapsed_s < 5:
            struct.pack_into("<dH", payload, 0, elapsed_s, 0)
        if elapsed_s < 50:
            payload[10], payload[12] = 15, 0

    setup = Setup(duration_s=70, offsets_m=ONE_ANTENNA)
    run, clean = Simulated(setup, ticks=edited(setup, edit)), Simulated(setup)
    times = [
        [(r["gps_week"], r["gps_tow_s"], r["utc"]) for r in each.rows] for each in (run, clean)
    ]
    assert times[0] == times[1][5:]
    assert run.rows[-1]["mode"] == "sbas"


def test_a_new_leap_second_is_taken_from_the_receiver():
    engine = Engine(Config(offsets_um=ONE_ANTENNA))
    engine.add_bytes(0, rawx(1, [], leap_seconds=19))
    engine.stop_waiting(0)
    assert [fix.leap_seconds for fix in engine.fixes()] == [19]


@pytest.mark.parametrize("kind", ["half cycle", "lock time", "phase invalid", "unflagged"])
def test_only_the_slipped_satellite_restarts_its_smoothing(kind):
    setup = Setup(duration_s=130, offsets_m=ONE_ANTENNA)
    prn = next(iter(satellites_in_view(setup)))

    def edit(elapsed_s, payload):
        at = next(at for at in range(16, len(payload), 32) if payload[at + 21] == prn)
        if elapsed_s >= 120:
            (phase,) = struct.unpack_from("<d", payload, at + 8)
            struct.pack_into("<d", payload, at + 8, phase + (0.5 if kind == "half cycle" else 3))
            payload[at + 30] ^= 8 * (kind == "half cycle")
            if kind == "lock time":
                struct.pack_into("<H", payload, at + 24, round(elapsed_s - 119.5) * 1000 + 400)
        payload[at + 30] &= ~2 if kind == "phase invalid" and elapsed_s == 119 else 255

    run = Simulated(setup, ticks=edited(setup, edit))
    ages_s = smoothing_ages_s(run)
    assert ages_s.pop(prn) == 9
    assert min(ages_s.values()) >= 100
    assert run.largest_step_m(110) < 0.1


def test_a_clock_step_loses_no_smoothing():
    setup = Setup("flight", duration_s=150, faults=(ClockStep(130, receiver=0),))
    run = Simulated(setup)
    assert min(smoothing_ages_s(run).values()) >= 120
    assert run.values("receivers", 40) == {3}
    assert run.largest_step_m(120) < 0.05


def test_a_clock_step_in_the_code_alone_loses_no_smoothing():
    def edit(elapsed_s, payload):
        for at in range(16, len(payload) * (elapsed_s >= 130), 32):
            (phase,) = struct.unpack_from("<d", payload, at + 8)
            struct.pack_into("<d", payload, at + 8, phase - 299_792.458 / WAVELENGTH_M)

    setup = Setup(duration_s=150, offsets_m=ONE_ANTENNA, faults=(ClockStep(130),))
    run = Simulated(setup, ticks=edited(setup, edit))
    assert min(smoothing_ages_s(run).values()) >= 120
    assert run.largest_step_m(120) < 0.1


def test_updates_of_the_corrections_are_not_taken_for_slips():
    run = Simulated(Setup(duration_s=300, lat_deg=10, lon_deg=80))
    assert sorted(smoothing_ages_s(run).values())[2] >= 270
