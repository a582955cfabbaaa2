"""What the service asks of the operating system: systemd's watch, the clock, and power-off."""

import os
import socket
import subprocess
import time
from contextlib import suppress

from tribar.core.fix import POSITION_MODES, Fix
from tribar.core.fixed.units import SECOND
from tribar.errors import cause

_GPS_EPOCH_UNIX_S = 315_964_800
# A fix is up to two seconds old when it gets here, so a smaller error is left alone.
_CLOCK_TOLERANCE_S = 5
_POWER_OFF_PATIENCE_S = 20
_FIRST_HANDED_DESCRIPTOR = 3


def notify(state: str) -> None:
    """One line of systemd's notification protocol. It never blocks, and needs no systemd."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def is_watched() -> bool:
    return "WATCHDOG_USEC" in os.environ


def handed_socket() -> socket.socket | None:
    """The one that systemd has opened for this process."""
    is_ours = os.environ.get("LISTEN_PID") == str(os.getpid())
    return socket.socket(fileno=_FIRST_HANDED_DESCRIPTOR) if is_ours else None


class Clock:
    """Sets the host's clock from the fixes. After one refusal, `trouble` says why it gave up."""

    def __init__(self) -> None:
        self.trouble = ""

    def follow(self, fix: Fix) -> float | None:
        """The step in seconds, if it made one."""
        if self.trouble or fix.mode not in POSITION_MODES:
            return None
        utc_s = _GPS_EPOCH_UNIX_S + fix.time_ns / SECOND - fix.leap_seconds
        step_s = utc_s - time.time()
        if abs(step_s) < _CLOCK_TOLERANCE_S:
            return None
        try:
            time.clock_settime(time.CLOCK_REALTIME, utc_s)
        except OSError as error:
            self.trouble = f"Cannot set the clock: {cause(error)}. The service needs CAP_SYS_TIME."
            return None
        return step_s


def power_off() -> str:
    """Returns why it could not. systemd then stops the service, which closes the log."""
    try:
        done = subprocess.run(
            ["systemctl", "--no-ask-password", "poweroff"],
            capture_output=True,
            text=True,
            check=False,
            timeout=_POWER_OFF_PATIENCE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"Cannot shut down: systemctl: {cause(error)}."
    return f"Cannot shut down: {' '.join(done.stderr.split())}" if done.returncode else ""
