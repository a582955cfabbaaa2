"""A camera's pulses as marks. pyubx2 writes TIM-TM2, and the simulator knows the true track."""

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage

from tests.support.commands import csv_rows, tribar
from tests.support.earth import position_m
from tribar.core.decode.ubx import PulseDecoder
from tribar.core.fixed.units import SECOND, WEEK
from tribar.sim import SYSTEMS, Setup, routes, simulate
from tribar.sim.motion import Motion
from tribar.sim.routes import Leg, Route

# At 60 m/s: straight on, and then in a turn of up to 6 degrees a second, through north.
ROUTE = Route(
    330, True, (Leg(20, 0), Leg(22, 60), Leg(6, 60), Leg(18, 60, turn_deg=58), Leg(5, 60))
)
PULSES_S = (44.500_123, 46.000_004, 52.25, 56.499_999, 57.731_416, 63.9)
SETUP = Setup("flight", 68, systems=SYSTEMS, bands=2, offsets_m=((-0.5, 0, 0), (0.5, 0, 0)))


def tim_tm2(rising_s=None, falling_s=None, in_utc=False, is_valid=True):
    fields = {"time": int(is_valid), "timeBase": 1 + in_utc, "utc": 1}
    for letter, flag, tow_s in (
        ("R", "newRisingEdge", rising_s),
        ("F", "newFallingEdge", falling_s),
    ):
        if tow_s is not None:
            ms, ns = divmod(round(1e9 * (tow_s - 18 * in_utc)), 10**6)
            fields |= {flag: 1, f"wn{letter}": 2400, f"towMs{letter}": ms, f"towSubMs{letter}": ns}
    return UBXMessage("TIM", "TIM-TM2", GET, **fields).serialize()


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    """The log, and the truth at any time. Both receivers are wired to the camera."""
    folder, streams = tmp_path_factory.mktemp("pulses"), [b"", b""]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(routes.ROUTES, "flight", ROUTE)
        motion = Motion(SETUP)
        for tick in simulate(SETUP):
            due_s = [SETUP.gps_tow_s + s for s in PULSES_S if 0 <= tick.elapsed_s - s < 1]
            for k in range(2):
                streams[k] += tick.streams[k]
                streams[k] += b"".join(tim_tm2(s + 0.002, s, in_utc=k == 0) for s in due_s)
    for name, data in zip(("rear", "front"), streams, strict=True):
        (folder / f"{name}.ubx").write_bytes(data)
    log = folder / "trip.sqlite"
    tribar("solve", "rear.ubx", "front.ubx", "--set=bar.vehicle=air", "--log", log, cwd=folder)
    return log, lambda elapsed_s: motion.truths(np.array([elapsed_s], float))[0]


def exported(log, kind):
    return csv_rows(tribar("export", log, "--format", kind, "--out", "-").stdout)


def test_a_pulse_at_60_m_s_is_within_5_cm_of_the_fused_track(trip):
    """Between two fixes, that is the true track plus their errors."""
    (log, truth_at), apart_m = trip, []
    fixes = {float(row["gps_tow_s"]) - SETUP.gps_tow_s: row for row in exported(log, "csv")}

    def error_m(row, elapsed_s):
        place = {key: float(row[key]) for key in ("lat_deg", "lon_deg", "height_m")}
        return position_m(place) - truth_at(elapsed_s).ecef_m

    for number, (at_s, mark) in enumerate(zip(PULSES_S, exported(log, "marks"), strict=True), 1):
        before_m, after_m = (error_m(fixes[s], s) for s in (at_s // 1, at_s // 1 + 1))
        track_m = before_m + at_s % 1 * (after_m - before_m)
        apart_m.append(np.linalg.norm(error_m(mark, at_s) - track_m))
        assert (mark["gps_tow_s"], mark["mark"]) == (f"{SETUP.gps_tow_s + at_s:.6f}", str(number))
        assert (
            abs((float(mark["heading_deg"]) - truth_at(at_s).heading_deg + 180) % 360 - 180) < 0.5
        )
        assert float(mark["speed_mps"]) == pytest.approx(60, abs=0.2)
    print(f"pulses: at most {max(apart_m):.3f} m")
    assert max(apart_m) < 0.05


def test_rinex_has_them_as_events_and_names_the_receiver_and_its_place(trip, tmp_path):
    log, truth_at = trip
    done = tribar("export", log, "--format", "rinex", "--out", tmp_path)
    lines = (tmp_path / "rear.obs").read_text().splitlines()
    header = {line[60:].strip(): line[:60] for line in lines[:12]}
    assert header["REC # / TYPE / VERS"][20:40].strip() == "U-BLOX" and "mark" not in done.stderr
    stated_m = np.array(header["APPROX POSITION XYZ"].split(), float)
    assert np.linalg.norm(stated_m - truth_at(25).ecef_m) < 300
    epochs = [line for line in lines if line[0] == ">"]
    assert [each[:29] for each in epochs] == sorted(each[:29] for each in epochs)
    seconds = [float(line[19:29]) for line in epochs if line[29:] == "  5  0"]
    assert seconds == pytest.approx([(SETUP.gps_tow_s + s) % 60 for s in PULSES_S], abs=1e-7)


@pytest.mark.parametrize(
    ("messages", "expected_s"),
    [
        ([{"rising_s": 10.25}], [10.25]),
        ([{"falling_s": 10.25}, {"falling_s": 10.5}], [10.25, 10.5]),
        ([{"rising_s": 10.25, "falling_s": 10.5}], [10.25]),
        ([{"falling_s": 10.75}, {"rising_s": 11.125, "falling_s": 11.25}], [10.75, 11.25]),
        ([{"rising_s": 10.25, "is_valid": False}], []),
    ],
    ids=["rising", "falling", "both", "across two messages", "before the time is known"],
)
def test_a_pulse_begins_with_its_first_edge(messages, expected_s):
    decoder = PulseDecoder()
    pulses = [pulse for each in messages for pulse in decoder.feed(tim_tm2(**each)[6:-2])]
    assert [(pulse.time_ns - 2400 * WEEK) / SECOND for pulse in pulses] == expected_s
