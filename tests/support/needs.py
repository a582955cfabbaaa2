"""Recordings and outside tools: without one a test skips on a desk, and fails in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("TRIBAR_DATA", ROOT.parent / "shared" / "data"))


def lacking(reason):
    if "PYTEST_VERSION" not in os.environ:  # a benchmark
        raise SystemExit(reason)
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def recording(name):
    path = DATA / name
    if not path.exists():
        lacking(f"the recording {name} is not in {DATA}; set TRIBAR_DATA")
    return path


def tool(name):
    return shutil.which(name) or lacking(f"{name} is not installed")


def micropython(script):
    """The command that runs a script of Node's, to be followed by the streams."""
    package = ROOT / ".venv/node/node_modules/@micropython/micropython-webassembly-pyscript"
    if not package.exists():
        lacking("MicroPython is not installed; `make test` fetches it with npm")
    return [tool("node"), script, package, ROOT / "edge"]
