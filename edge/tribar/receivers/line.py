"""An open serial port as a conversation. Whatever is read is passed on, whoever is waiting."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from tribar.core.decode.frames import SYNC, has_checksum

READ_TIMEOUT_S = 0.1
# Reading on until a pause this long, or a whole epoch, turns a UART's trickle into a few pieces.
_GATHER_S = 0.003
_PIECE_BYTES = 4096
# A receiver answers within a second and sends something each second. A u-blox that is flooded at
# the wrong baud rate also turns deaf until its second ends.
ANSWER_S = 1.2
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
_SIGNATURE_BYTES = 7

NAVIGATION = re.compile(rb"\xb5\x62(?:\x01[\x06\x07]|\x02[\x10\x15])")
ANY_MESSAGE = re.compile(rb"\xb5\x62[\x01\x02\x05\x0a]|\$[GB][A-Z]{4},")


class ClosingError(Exception):
    """The service is stopping."""


class NoAnswerError(Exception):
    """The receiver has stopped answering."""


class Line:
    def __init__(
        self, port: serial.Serial, deliver: Callable[[bytes], None], closing: threading.Event
    ) -> None:
        self._port, self._deliver, self._closing = port, deliver, closing
        self._heard = b""

    @property
    def baud(self) -> int:
        return self._port.baudrate

    @baud.setter
    def baud(self, baud: int) -> None:
        if baud != self._port.baudrate:
            self._port.baudrate = baud
        self._heard = b""

    def send(self, message: bytes) -> None:
        self._heard = b""
        with suppress(serial.SerialTimeoutException):  # nothing reads at the other end
            self._port.write(message)

    def listen(self, seconds: float, until: Callable[[], object] = bool) -> bool:
        deadline_s = time.monotonic() + seconds
        while time.monotonic() < deadline_s:
            if self._closing.is_set():
                raise ClosingError
            self._read()
            if until():
                return True
        return False

    def has_heard(self, pattern: re.Pattern[bytes]) -> bool:
        return pattern.search(self._heard) is not None

    def hears(self, pattern: re.Pattern[bytes], seconds: float) -> bool:
        self._heard = self._heard[-_SIGNATURE_BYTES:]
        if self.has_heard(pattern):
            self._heard = b""
        return self.listen(seconds, lambda: self.has_heard(pattern))

    def ask(self, poll: bytes) -> bytes | None:
        """The frame that answers a poll."""
        self.send(poll)
        identity = poll[2:4]
        self.listen(ANSWER_S, lambda: self._frame(identity) or self._frame(_NAK, identity))
        answer = self._frame(identity)
        return None if answer == poll else answer  # a port may echo

    def command(self, message: bytes) -> bool:
        """Whether the receiver accepts it."""
        identity = message[2:4]
        for _ in range(3):
            self.send(message)
            if self.listen(
                ANSWER_S, lambda: self._frame(_ACK, identity) or self._frame(_NAK, identity)
            ):
                return self._frame(_ACK, identity) is not None
        raise NoAnswerError

    def _frame(self, identity: bytes, first_bytes: bytes = b"") -> bytes | None:
        for match in re.finditer(re.escape(SYNC + identity), self._heard):
            frame = _whole_frame(self._heard, match.start())
            if frame and frame[6:].startswith(first_bytes) and has_checksum(frame):
                return frame
        return None

    def _read(self) -> None:
        data = self._port.read(self._port.in_waiting or 1)
        try:
            deadline_s = time.monotonic() + READ_TIMEOUT_S
            while data and len(data) < _PIECE_BYTES and time.monotonic() < deadline_s:
                if not (self._port.in_waiting or _holds_an_epoch(data)):
                    time.sleep(_GATHER_S)
                if not (count := self._port.in_waiting):
                    break
                data += self._port.read(count)
        finally:
            if data:
                self._deliver(data)
                self._heard = self._heard[-_PIECE_BYTES:] + data


def _holds_an_epoch(data: bytes) -> bool:
    """A whole message that a fix may be waiting for."""
    return any(_whole_frame(data, match.start()) for match in NAVIGATION.finditer(data))


def _whole_frame(data: bytes, start: int) -> bytes | None:
    end = start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")
    return data[start:end] if end <= len(data) else None
