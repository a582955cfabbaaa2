"""The service loop: serial ports in, the engine, the log and the status out."""

import logging
import queue
import threading
import time
from contextlib import ExitStack, closing, suppress

from tribar.appliance.status import Status, StatusWriter, stamp
from tribar.core.engine import Engine
from tribar.core.fix import SILENT, Fix, ReceiverReport
from tribar.formats.fields import fix_fields, geo_fields, receiver_fields, satellite_fields
from tribar.log.background import BackgroundLog
from tribar.log.events import Event
from tribar.log.rows import Recorder
from tribar.log.writer import LogWriter, claim_next_log
from tribar.receivers.health import Health
from tribar.receivers.link import Arrival, Link
from tribar.settings import Settings, bar_names, engine_config, log_folder, status_file

_logger = logging.getLogger(__name__)

# Longer than an epoch at 1 Hz. It is paid once, when a receiver falls silent.
_WAIT_FOR_RECEIVER_S = 1.5
_TICK_S = 0.2
_QUEUED_ARRIVALS = 32


class Service:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        ports, baud = settings["receivers.ports"], settings["receivers.baud"]
        self._names = bar_names(settings, len(ports))
        self._engine = Engine(engine_config(settings, len(ports)))
        self._arrivals: queue.Queue[Arrival] = queue.Queue(_QUEUED_ARRIVALS)
        self._links = [Link(k, port, baud, self._arrivals) for k, port in enumerate(ports)]
        self._health = [Health(port, baud) for port in ports]
        self._troubles: list[tuple[str, str] | None] = [None] * len(ports)
        self._log = BackgroundLog(LogWriter(claim_next_log(log_folder(settings))))
        self._recorder = Recorder(self._log.put, settings, self._names, ports)
        self._status = StatusWriter(status_file(settings))
        self._start_s = time.monotonic()
        self._fix: Fix | None = None
        self._fix_s = self._unblocked_s = 0.0
        self.ports_open = threading.Event()

    def run(self, stop: threading.Event) -> None:
        with ExitStack() as stack:
            stack.enter_context(closing(self._log))
            self._status.start()
            stack.enter_context(closing(self._status))
            for link in self._links:
                link.start()
                stack.callback(link.closing.set)
            _logger.info("Logging to %s", self._log.path)
            self._recorder.event(0.0, Event("service", "started"))
            next_tick_s = 0.0
            while not stop.is_set():
                self._take_arrival()
                if self._elapsed_s() >= next_tick_s:
                    self._tick()
                    next_tick_s = self._elapsed_s() + _TICK_S
            self._finish()

    def _elapsed_s(self) -> float:
        return round(time.monotonic() - self._start_s, 3)

    def _take_arrival(self) -> None:
        with suppress(queue.Empty):
            self._handle(self._arrivals.get(timeout=_TICK_S))

    def _handle(self, arrival: Arrival) -> None:
        k, now_s = arrival.receiver, self._elapsed_s()
        if not self._engine.aligner.holding_up():
            self._unblocked_s = now_s
        if arrival.data:
            self._recorder.received(now_s, k, arrival.data)
            self._health[k].heard(now_s, self._engine.add_bytes(k, arrival.data))
            self._take_fixes()
            return
        self._health[k].port_news(now_s, arrival.trouble)
        if all(health.is_open for health in self._health):
            self.ports_open.set()

    def _take_fixes(self) -> None:
        for fix in self._engine.fixes():
            self._fix = fix
            self._fix_s = self._unblocked_s = self._elapsed_s()
            self._recorder.fix(self._fix_s, fix)

    def _stop_waiting(self) -> None:
        """Logged, because a replay has no clock to decide it by."""
        for k in self._engine.aligner.holding_up():
            self._recorder.received(self._elapsed_s(), k, None)
            self._engine.stop_waiting(k)
            self._take_fixes()

    def _tick(self) -> None:
        now_s = self._elapsed_s()
        if now_s - self._unblocked_s > _WAIT_FOR_RECEIVER_S:
            self._stop_waiting()
        for k, health in enumerate(self._health):
            trouble = health.trouble(now_s)
            if trouble != self._troubles[k]:
                self._troubles[k] = trouble
                message = f"{self._names[k]}: {trouble[1] if trouble else 'back again.'}"
                _logger.warning("%s", message)
                self._recorder.event(now_s, Event("link", message, k))
        self._status.status = self._describe(now_s)

    def _finish(self) -> None:
        """Whatever has been read is solved and logged."""
        for link in self._links:
            link.closing.set()
        deadline_s = self._elapsed_s() + _WAIT_FOR_RECEIVER_S  # a port may hang in opening
        while not self._arrivals.empty() or (
            any(link.is_alive() for link in self._links) and self._elapsed_s() < deadline_s
        ):
            self._take_arrival()
        while self._engine.aligner.holding_up():
            self._stop_waiting()
        self._recorder.event(self._elapsed_s(), Event("service", "stopped"))

    def _describe(self, now_s: float) -> Status:
        fix = self._fix
        receivers = []
        for k, (name, trouble) in enumerate(zip(self._names, self._troubles, strict=True)):
            report = fix.receivers[k] if fix and not trouble else ReceiverReport(state=SILENT)
            state, message = trouble or (report.state, "")
            receivers.append(
                {"name": name, **receiver_fields(report), "state": state, "message": message}
                | {"damaged_frames": self._engine.decoders[k].damaged_frames}
            )
        return {
            "written": stamp(),
            "simulated": self._settings["receivers.simulated"],
            "fix": fix_fields(fix, self._names) if fix else None,
            "age_s": now_s - self._fix_s,
            "receivers": receivers,
            "satellites": [satellite_fields(each) for each in fix.satellites] if fix else [],
            "geos": [geo_fields(each) for each in fix.geos] if fix else [],
            "log": {"name": self._log.path.name, "trouble": self._log.trouble},
        }
