"""One receiver's serial port, read by its own thread and reopened for ever."""

import errno
import queue
import threading
from dataclasses import dataclass

import serial

from tribar.errors import cause

_READ_TIMEOUT_S = 0.2
_RETRY_S = 1.0
# A pause after the first byte turns a UART's trickle into a few pieces an epoch.
_GATHER_S = 0.003
_HINTS = {
    errno.ENOENT: "Check the wiring and receivers.ports",
    errno.EACCES: "Add this user to the group dialout",
    errno.EAGAIN: "Another program is using it",
    errno.EBUSY: "Another program is using it",
}


@dataclass(frozen=True)
class Arrival:
    """Bytes; or with none, news of the port: `trouble`, or that it is open."""

    receiver: int
    data: bytes = b""
    trouble: str = ""


class Link(threading.Thread):
    def __init__(self, receiver: int, port: str, baud: int, arrivals: queue.Queue[Arrival]) -> None:
        super().__init__(name=port, daemon=True)
        self.closing = threading.Event()
        self._receiver, self._port, self._baud, self._arrivals = receiver, port, baud, arrivals

    def run(self) -> None:
        while not self.closing.is_set():
            trouble = self._open_and_read()
            if trouble:
                self._deliver(Arrival(self._receiver, trouble=trouble))
                self.closing.wait(_RETRY_S)

    def _open_and_read(self) -> str:
        try:
            port = serial.serial_for_url(
                self._port, self._baud, timeout=_READ_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            why = "not a serial port" if "Inappropriate ioctl" in str(error) else cause(error)
            return f"cannot open {self._port}: {why}. {_HINTS.get(number or 0, 'Trying again')}."
        self._deliver(Arrival(self._receiver))
        try:
            with port:
                while not self.closing.is_set():
                    self._read(port)
        except OSError:
            return f"lost {self._port}. Check the cable."
        return ""

    def _read(self, port: serial.Serial) -> None:
        data = port.read(port.in_waiting or 1)
        try:
            if len(data) == 1:
                self.closing.wait(_GATHER_S)
                data += port.read(port.in_waiting)
        finally:
            if data:
                self._deliver(Arrival(self._receiver, data))

    def _deliver(self, arrival: Arrival) -> None:
        """Waits while the service is busy; the port's own buffer holds what comes meanwhile."""
        self._arrivals.put(arrival)
