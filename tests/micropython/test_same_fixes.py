"""Expected values: the same core under CPython with numpy."""

import pytest

from tests.micropython.comparison import compared
from tests.support.needs import recording
from tests.support.runs import BAR, bar_files
from tests.support.whole_sky import whole_sky
from tribar.sim import Displaced, Reradiated, Silent, write_files

PREFIX_BYTES = 250_000  # about ten minutes: the start, SBAS, and driving among buildings


def modes_of_same_fixes(streams):
    """The snapshots have the same bits, and the rest agrees to 0.1 mm or 0.0001 degrees."""
    modes, largest = compared(streams)
    assert max(largest.values()) <= 100, largest
    return modes


def test_a_drive_gives_the_same_fixes(tmp_path):
    streams = [tmp_path / path.name for path in bar_files()]
    for stream, path in zip(streams, bar_files(), strict=True):
        stream.write_bytes(path.read_bytes()[:PREFIX_BYTES])
    assert modes_of_same_fixes(streams).count("sbas") > 300


def test_so_do_all_systems_on_two_bands(tmp_path):
    write_files(whole_sky("drive", 75), tmp_path, BAR)
    assert modes_of_same_fixes([tmp_path / f"{name}.ubx" for name in BAR]).count("sbas") > 30


def test_so_do_ten_epochs_a_second_with_faults(tmp_path):
    faults = Displaced(30, receiver=1, east_north_up_m=(0.1, 0, 0)), Reradiated(38), Silent(26, 28)
    write_files(whole_sky("drive", 42, rate_hz=10, faults=faults), tmp_path, BAR)
    assert len(modes_of_same_fixes([tmp_path / f"{name}.ubx" for name in BAR])) > 250


@pytest.mark.parametrize("name", ["skytraq-dgps.log", "ublox-neo-m8n.log"])
def test_so_do_the_receivers_own_fixes(name):
    assert modes_of_same_fixes([recording(f"nmea/{name}")] * 3).count("receiver") > 20


def test_so_do_own_fixes_beside_carriers_from_one_direction():
    """Three copies of one receiver's carriers are those of a spoofer."""
    assert set(modes_of_same_fixes([recording("nmea/ublox-neo-m8t.log")] * 3)) == {"none"}
