"""Notices when every receiver's signals weaken together."""

from collections import defaultdict, deque
from statistics import median

from tribar.core.fix import Fix
from tribar.core.fixed.units import SECOND

_DROP_DB, _RECOVERED_DB = 10, 6
_USUAL_SECONDS, _MIN_SECONDS = 120, 10
_LASTING_SECONDS = 3

MESSAGE = "Signals have dropped by over 10 dB on all receivers: interference, or covered antennas."


class InterferenceWatch:
    """The usual strength is not learnt during a drop, so a lasting jammer stays reported."""

    def __init__(self) -> None:
        self._usual: dict[int, deque[int]] = defaultdict(lambda: deque(maxlen=_USUAL_SECONDS))
        self._second = self._weak_seconds = 0

    @property
    def suspected(self) -> bool:
        return self._weak_seconds >= _LASTING_SECONDS

    def take(self, fix: Fix) -> None:
        now_dbhz = {k: r.cn0_dbhz for k, r in enumerate(fix.receivers) if r.cn0_dbhz}
        if fix.time_ns // SECOND == self._second or not now_dbhz:
            return
        self._second = fix.time_ns // SECOND
        known = [k for k in now_dbhz if len(self._usual[k]) >= _MIN_SECONDS]
        least_db = min((median(self._usual[k]) - now_dbhz[k] for k in known), default=0)
        if least_db > (_RECOVERED_DB if self.suspected else _DROP_DB):
            self._weak_seconds += 1
            return
        self._weak_seconds = 0
        for k, cn0_dbhz in now_dbhz.items():
            self._usual[k].append(cn0_dbhz)
