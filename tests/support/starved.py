"""Receivers that keep to real time whatever the service does, and a service that is held back.

Expected values: the instant at which each epoch was sent, and the bytes that were.
"""

import os
import signal
import socket
import threading
import time
import tty
from contextlib import ExitStack, contextmanager, suppress

from tests.support.commands import query, wait_for
from tests.support.device import status_once
from tribar.sim import Setup

START_TOW_S = Setup().gps_tow_s
LEAP_S = 18


class Feed:
    """`epochs` holds each receiver's bytes for each epoch.

    A pseudo-terminal loses what it has no room for, as a UART does. A socket's sender waits.
    """

    def __init__(self, epochs, rate_hz, over_sockets=False, start_tow_s=START_TOW_S):
        self._start_tow_s = start_tow_s
        self.count, self.lost_bytes, self.cut = len(epochs[0]), 0, set()
        self.sent = [bytearray() for _ in range(self.count)]
        self._epochs, self._rate_hz, self._over_sockets = epochs, rate_hz, over_sockets
        self._stack, self._stop, self._ends, self.ports = ExitStack(), threading.Event(), [], []
        for _ in range(self.count):
            (self._listen if over_sockets else self._open_terminal)()

    def _listen(self):
        listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._ends.append(listener)
        self.ports.append(f"socket://127.0.0.1:{listener.getsockname()[1]}")

    def _open_terminal(self):
        near_end, far_end = os.openpty()
        tty.setraw(far_end)
        self._stack.callback(os.close, near_end)
        self._stack.callback(os.close, far_end)
        self._ends.append(near_end)
        self.ports.append(os.ttyname(far_end))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._stack.close()

    def start(self, log, head_start_s):
        """Plays that much at once, and goes on in real time. Returns once that is being solved."""
        if self._over_sockets:
            self._ends = [self._stack.enter_context(e.accept()[0]).fileno() for e in self._ends]

        wait_until_heard(self._ends, log)
        first = head_start_s * self._rate_hz
        for number in range(first):
            self._send(number)
        sent_s = time.monotonic()
        self._zero_s = sent_s - (first - 1) / self._rate_hz
        self._thread = threading.Thread(target=self._play, args=[first], daemon=True)
        self._thread.start()
        status_once(
            log.parent,
            lambda now: (
                now["fix"] and self.steady_s(now["fix"]["gps_tow_s"]) > time.monotonic() - 1
            ),
        )
        for end in self._ends * (not self._over_sockets):
            os.set_blocking(end, False)

    def stop(self):
        self._stop.set()
        self._thread.join()

    def finish(self):
        """Plays the rest at once."""
        self.stop()
        for end in self._ends:
            os.set_blocking(end, True)
        for number in range(self._next, len(self._epochs)):
            self._send(number)

    def steady_s(self, tow_s):
        """When the epoch of that time was sent, or would have been."""
        return self._zero_s + tow_s - self._start_tow_s

    def rmc_age_s(self, fields, heard_s):
        hours, minutes, seconds = (float(fields[1][a:b]) for a, b in ((0, 2), (2, 4), (4, 9)))
        of_day_s = 3600 * hours + 60 * minutes + seconds + LEAP_S
        return heard_s - self.steady_s(self._start_tow_s // 86_400 * 86_400 + of_day_s)

    def _play(self, first):
        for number in range(first, len(self._epochs)):
            if self._stop.wait(self._zero_s + number / self._rate_hz - time.monotonic()):
                return
            self._send(number)

    def _send(self, number):
        self._next = number + 1
        for k, data in enumerate(self._epochs[number]):
            with suppress(BlockingIOError):
                while data and k not in self.cut:
                    count = os.write(self._ends[k], data)
                    self.sent[k] += data[:count]
                    data = data[count:]
            self.lost_bytes += len(data)


def wait_until_heard(ends, log):
    """Opening a port discards what it holds, so line ends are sent until each one is read."""

    def probe():
        for end in ends:
            os.write(end, b"\n")
        return len(query(log, "SELECT DISTINCT receiver FROM received")) == len(ends)

    wait_for(probe)


def logged_bytes(log, receiver):
    rows = query(log, "SELECT data FROM received WHERE receiver = ? ORDER BY id", receiver)
    return b"".join(row["data"] or b"" for row in rows).lstrip(b"\n")


@contextmanager
def stopped(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def hold_back(process, share, seconds, period_s=0.1):
    """Lets it run for only this share of each period."""
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s:
        with stopped(process):
            time.sleep(period_s * (1 - share))
        time.sleep(period_s * share)


class Listener:
    """An app. `heard` has the fields of each RMC sentence, with the instant at which it came."""

    def __init__(self):
        self.heard = []
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.2)
        self.address = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _listen(self):
        while not self._stop.is_set():
            with suppress(TimeoutError):
                fields = self._socket.recv(4096).decode().splitlines()[0].split(",")
                self.heard.append((fields, time.monotonic()))

    def valid(self, from_s=0):
        return [(fields, at_s) for fields, at_s in self.heard if fields[2] == "A" and at_s > from_s]
