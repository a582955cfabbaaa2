"""Each fault against the same run without it: it does what it says, and nothing else."""

import numpy as np
import pytest

from tests.sim.reading import (
    ASIA,
    EXACT,
    LIGHT_MPS,
    ONE,
    WAVELENGTH_M,
    WHOLE_SKY,
    WITH_B2I,
    blocks,
    blocks_in,
    packets,
    signals,
    streams,
    subframes_in,
)
from tests.sim.rtklib import Judged
from tribar.sim import (
    ClockDrift,
    ClockStep,
    CodeBias,
    CycleSlip,
    Displaced,
    Geo,
    GeoAlarm,
    GeoLost,
    Setup,
    Silent,
    Tunnel,
    satellites_in_view,
    simulate,
)

HIGHEST, SECOND_HIGHEST, *_ = satellites_in_view(Setup())


def changes(fault, band=1, **sky):
    """By (second, receiver, PRN): the change in code, carrier and rate, where there is one."""
    found = {}
    clean, faulty = (simulate(Setup(duration_s=6, faults=f, **sky)) for f in ((), (fault,)))
    for second, (before, after) in enumerate(zip(clean, faulty, strict=True)):
        for receiver in range(3):
            old, new = (signals(tick.streams[receiver], band) for tick in (before, after))
            assert old.keys() == new.keys()
            for prn in old:
                if old[prn][:3] != new[prn][:3]:
                    found[second, receiver, prn] = np.subtract(new[prn][:3], old[prn][:3])
    return found


def test_a_silent_receiver_sends_nothing_and_comes_back_unchanged():
    expected = [list(tick.streams) for tick in simulate(Setup(duration_s=6))]
    expected[2][1] = expected[3][1] = b""
    run = simulate(Setup(duration_s=6, faults=(Silent(2, 4, receiver=1),)))
    assert [list(tick.streams) for tick in run] == expected


@pytest.mark.parametrize("receiver", [0, 2])
def test_a_tunnel_leaves_empty_epochs_and_then_new_locks(receiver):
    clean, run = (streams(receiver, duration_s=20, faults=f) for f in ((), (Tunnel(2, 6),)))
    assert run[:2] == clean[:2]
    for stream in run[2:6]:
        (epoch,) = packets(stream)
        assert epoch.numMeas == 0
    for prn, signal in signals(run[8]).items():
        assert signal.lock_ms == 2000
        assert signal.code_m == signals(clean[8])[prn].code_m
        assert abs(signal.carrier_m - signals(clean[8])[prn].carrier_m) > 0.1
    # The subframe that ends at second 10 began in the tunnel.
    assert [second for second in range(20) if subframes_in(run[second])] == [16]


@pytest.mark.parametrize(
    ("fault", "receivers", "prn"),
    [
        (CodeBias(2, 4, bias_m=12), [0, 1, 2], HIGHEST),
        (CodeBias(2, 4, bias_m=12, prn=SECOND_HIGHEST, receiver=1), [1], SECOND_HIGHEST),
    ],
)
def test_a_code_bias_lengthens_one_code(fault, receivers, prn):
    found = changes(fault)
    assert found.keys() == {(second, n, prn) for second in (2, 3) for n in receivers}
    assert np.allclose(list(found.values()), [12, 0, 0])


def test_a_cycle_slip_moves_one_carrier_for_good_and_restarts_its_lock():
    fault = CycleSlip(2.5, receiver=2, cycles=-0.5)
    found = changes(fault)
    assert found.keys() == {(second, 2, HIGHEST) for second in (3, 4, 5)}
    assert np.allclose(list(found.values()), [0, -WAVELENGTH_M / 2, 0])
    locks_ms = [signals(s)[HIGHEST].lock_ms for s in streams(2, duration_s=5, faults=(fault,))]
    assert locks_ms == [64500, 64500, 64500, 0, 1000]


@pytest.mark.parametrize("prn", [24, 194, 311, 404])
def test_a_drifting_clock_takes_all_of_a_satellites_ranges_along(prn):
    for band in (1, 2):
        found = changes(ClockDrift(1, 5, prn, rate_mps=0.3), band, signals=(WITH_B2I,) * 3, **ASIA)
        assert found.keys() == {(second, n, prn) for second in range(1, 5) for n in range(3)}
        for (second, _, _), change in found.items():
            assert change == pytest.approx([0.3 * (second - 1)] * 2 + [0.3], abs=0.002)


def test_no_message_tells_of_a_drifting_clock():
    clean, run = (streams(duration_s=60, faults=f, offsets_m=ONE) for f in ((), (ClockDrift(),)))
    for old, new in zip(clean, run, strict=True):
        after_epoch = 8 + int.from_bytes(old[4:6], "little")
        assert old[after_epoch:] == new[after_epoch:] != b""
    assert clean[-1] != run[-1]


def test_a_code_bias_takes_both_bands_of_another_system_and_a_slip_one():
    bias, slip = CodeBias(5, prn=311, receiver=0), CycleSlip(5, prn=311, cycles=1, band=2)
    assert not changes(slip, 1, **WHOLE_SKY, **ASIA)
    e5b_m = LIGHT_MPS / 1207.14e6
    for fault, band, change in (
        (bias, 1, [30, 0, 0]),
        (bias, 2, [30, 0, 0]),
        (slip, 2, [0, e5b_m, 0]),
    ):
        found = changes(fault, band, **WHOLE_SKY, **ASIA)
        assert found == {(5, 0, 311): pytest.approx(change, abs=1e-6)}


def test_a_clock_step_moves_code_and_carrier_alike_and_is_flagged_once():
    fault = ClockStep(3, receiver=1)
    found = changes(fault)
    assert {key[:2] for key in found} == {(3, 1), (4, 1), (5, 1)}
    for code_m, carrier_m, rate_mps in found.values():
        assert code_m == pytest.approx(LIGHT_MPS / 1000, abs=1)  # the satellite moves meanwhile
        assert carrier_m == pytest.approx(code_m, abs=1e-4)
        assert rate_mps == pytest.approx(0, abs=1e-3)
    flags = [packets(stream)[0].clkReset for stream in streams(1, duration_s=5, faults=(fault,))]
    assert flags == [0, 0, 0, 1, 0]


def test_rtklib_sees_a_displaced_antenna_move_and_a_clock_step_not(tmp_path):
    faults = (Displaced(92, 108, 0, (8, 0, -2), ramp_s=4), Displaced(112, 114, 0, (0, 3, 0)))
    setup = Setup("walk", 116, offsets_m=ONE, faults=(*faults, ClockStep(100)), **EXACT)
    solution = Judged(setup, tmp_path).solve()
    expected_m = {91: (0, 0, 0), 94: (4, 0, -1), 101: (8, 0, -2), 107: (2, 0, -0.5), 113: (0, 3, 0)}
    for epoch, error_m in (expected_m | {110: (0, 0, 0), 115: (0, 0, 0)}).items():
        assert solution[epoch][0] == pytest.approx(error_m, abs=0.02)
    assert solution[94][1] == pytest.approx([2, 0, -0.5], abs=0.03)


def test_a_displaced_antenna_takes_its_carrier_along():
    found = changes(Displaced(2, 4, receiver=2))
    assert {key[:2] for key in found} == {(2, 2), (3, 2)}
    assert all(
        code_m == pytest.approx(carrier_m, abs=1e-3) for code_m, carrier_m, _ in found.values()
    )


def test_a_lost_geo_leaves_the_other():
    run = streams(duration_s=6, geos=(Geo(136), Geo(123)), faults=(GeoLost(2, 4, prn=136),))
    assert [len(blocks_in(stream, 136)) for stream in run] == [1, 1, 0, 0, 1, 1]
    assert [len(blocks_in(stream, 123)) for stream in run] == [1] * 6


@pytest.mark.parametrize("all_zero", [False, True])
def test_an_alarm_puts_mt0_in_the_place_of_mt2(all_zero):
    clean = blocks(duration_s=26)
    run = blocks(duration_s=26, faults=(GeoAlarm(5, 17, all_zero=all_zero),))
    changed = [(old, new) for old, new in zip(clean, run, strict=True) if old != new]
    assert [(old.type, new.type) for old, new in changed] == [(2, 0), (2, 0)]
    for old, new in changed:
        assert new[14:226] == ("0" * 212 if all_zero else old[14:226])


def test_a_geo_in_test_mode_never_sends_mt2():
    types = [bits.type for bits in blocks(duration_s=18, geos=(Geo(test_mode=True),))]
    assert (types.count(0), types.count(2)) == (3, 0)
