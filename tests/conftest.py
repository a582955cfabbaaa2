import pytest

from tests.support.runs import BAR
from tribar.sim import Setup, write_files

pytest.register_assert_rewrite("tests.support.commands")


@pytest.fixture(scope="session")
def streams(tmp_path_factory):
    """Three simulated UBX files of one minute, from rear to front, ending in mode sbas."""
    folder = tmp_path_factory.mktemp("streams")
    write_files(Setup(duration_s=60), folder, BAR)
    return [folder / f"{name}.ubx" for name in BAR]
