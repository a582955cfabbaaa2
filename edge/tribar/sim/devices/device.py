"""A receiver behind its UART: a baud rate, a small buffer, and commands that it may refuse."""

from collections.abc import Callable, Iterator

from tribar.sim import ubx
from tribar.sim.devices import commands, models, older_raw, own_fix
from tribar.sim.devices.models import Configuration, Model
from tribar.sim.devices.own_fix import Solution

BUFFER_BYTES = 2048
DEAF_AFTER_ERRORS = 100
_BITS_A_BYTE = 10
_GARBLED = bytes((byte * 151 + 7) % 256 | 0x80 for byte in range(256))


class Device:
    """`wire` stands between it and the host, and may damage or swallow what it sends."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.wire: Callable[[bytes], bytes] = bytes
        self.heard_bytes = self.dropped_messages = 0
        self._errors_second, self._errors = 0, 0
        self.reset()

    def reset(self) -> None:
        self.configuration = Configuration(self.model.baud)
        self._unsent = self._unread = b""

    def hear(self, data: bytes, host_baud: int, now_s: float) -> None:
        self.heard_bytes += len(data)
        if int(now_s) != self._errors_second:
            self._errors_second, self._errors = int(now_s), 0
        if host_baud != self.configuration.baud:
            self._errors += len(data) * max(1, self.configuration.baud // host_baud)
        elif self._errors <= DEAF_AFTER_ERRORS:
            packets, self._unread = ubx.split_packets(self._unread + data)
            for message, payload in packets:
                self._queue(commands.answer(self.model, self.configuration, message, payload))
                if self.configuration.baud != host_baud:  # all that was under way is lost
                    self._unsent = self._unread = b""
                    return

    def measure(self, stream: bytes, solution: Solution) -> None:
        """`stream` is what a receiver with all raw data on would send; empty if it is silent."""
        if stream:
            for kind, message in self._messages(stream, solution):
                if kind in self.configuration.outputs:
                    self._queue(message)

    def send(self, seconds: float, host_baud: int) -> bytes:
        """What the host reads in this time."""
        count = round(seconds * self.configuration.baud / _BITS_A_BYTE)
        data, self._unsent = self._unsent[:count], self._unsent[count:]
        return self.wire(data if host_baud == self.configuration.baud else data.translate(_GARBLED))

    def _queue(self, message: bytes) -> None:
        if len(self._unsent) + len(message) > BUFFER_BYTES:
            self.dropped_messages += 1
        else:
            self._unsent += message

    def _messages(self, stream: bytes, solution: Solution) -> Iterator[tuple[int, bytes]]:
        state = self.configuration
        (_, rawx), *frames = ubx.split_packets(stream)[0]
        if round(1000 * solution.gps_tow_s) % state.interval_ms == 0:
            yield models.RXM_RAWX, ubx.packet(models.RXM_RAWX, rawx)
            yield models.RXM_RAW, older_raw.raw(rawx)
            yield models.NAV_PVT, own_fix.nav_pvt(solution)
            yield models.NAV_SOL, own_fix.nav_sol(solution)
            yield from own_fix.sentences(solution, self.model.sky_sentences)
        for _, frame in frames:
            if frame[0] in state.systems:
                yield models.RXM_SFRBX, ubx.packet(models.RXM_SFRBX, frame)
                yield models.RXM_SFRB, older_raw.sfrb(frame)
