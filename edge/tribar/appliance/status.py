"""The status file, through which the web server sees the service and can never stall it."""

import json
import logging
import threading
import time
from pathlib import Path
from typing import Any

from tribar.errors import cause

_logger = logging.getLogger(__name__)

Status = dict[str, Any]

STALE_AFTER_S = 2.5
_WRITE_INTERVAL_S = 0.2


def stamp() -> Status:
    """Both clocks: the steady one starts again at each boot, and the other may be wrong."""
    return {"steady_s": time.monotonic(), "clock_s": time.time()}


class StatusWriter(threading.Thread):
    """Set `status` at any time; it is written from this thread, whole or not at all."""

    def __init__(self, path: Path) -> None:
        super().__init__(name="status", daemon=True)
        self.status: Status | None = None
        self._path = path
        self._closing = threading.Event()

    def run(self) -> None:
        written, failing = None, False
        while not self._closing.wait(_WRITE_INTERVAL_S):
            if self.status is written:
                continue
            written = self.status
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                part = self._path.with_name(self._path.name + ".part")
                part.write_text(json.dumps(written), encoding="utf-8")
                part.replace(self._path)
                failing = False
            except OSError as error:
                if not failing:
                    _logger.warning("%s: cannot write the status: %s", self._path, cause(error))
                failing = True

    def close(self) -> None:
        self._closing.set()
        self.join()


def read_status(path: Path) -> Status:
    """With `running` and `stale` worked out now. A missing or damaged file means not running."""
    try:
        status: Status = json.loads(path.read_text(encoding="utf-8"))
        written, now = status.pop("written"), stamp()
        since_s = now["steady_s"] - written["steady_s"]
        running = 0 <= since_s < STALE_AFTER_S
        running = running and abs(now["clock_s"] - written["clock_s"]) < STALE_AFTER_S
        age_s = round(status["age_s"] + since_s, 1) if running and status["fix"] else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        status = {"simulated": False, "fix": None, "log": None}
        status |= {"receivers": [], "satellites": [], "geos": []}
        running, age_s = False, None
    stale = age_s is None or age_s > STALE_AFTER_S
    return {**status, "running": running, "age_s": age_s, "stale": stale}
