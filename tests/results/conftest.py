import pytest

from tests.support.needs import recording
from tribar.api import solve


@pytest.fixture
def enter(monkeypatch):
    """Goes into a folder of `cases`, beside the recordings."""
    return lambda case: monkeypatch.chdir(recording(f"../cases/{case}"))


@pytest.fixture
def run(caplog):
    """The fixes, and the warnings."""

    def run(*files, **options):
        caplog.clear()
        return list(solve(files, **options)), "\n".join(caplog.messages)

    return run
