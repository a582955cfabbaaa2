"""The real service, reading simulated receivers through pseudo-terminals."""

import math
import os
import threading
import time
import tty
from contextlib import ExitStack

from tribar.appliance.service import Service
from tribar.settings import Settings, bar_offsets_m
from tribar.sim import Setup, simulate

# A receiver needs about a minute to hear all that SBAS requires. That part is played at once.
_HEAD_START_S = 120


def run_demo(settings: Settings, stop: threading.Event) -> None:
    count = len(settings["bar.offsets_m"] or settings["receivers.ports"])
    setup = Setup("drive", duration_s=math.inf, offsets_m=bar_offsets_m(settings, count))
    with ExitStack() as stack:
        terminals = [os.openpty() for _ in range(count)]
        for near_end, far_end in terminals:
            stack.callback(os.close, far_end)
            stack.callback(os.close, near_end)
            tty.setraw(far_end)
        ports = [os.ttyname(far_end) for _, far_end in terminals]
        service = Service({**settings, "receivers.ports": ports, "receivers.simulated": True})
        near_ends = [near_end for near_end, _ in terminals]
        threading.Thread(target=_play, args=(setup, near_ends, service, stop), daemon=True).start()
        service.run(stop)


def _play(setup: Setup, near_ends: list[int], service: Service, stop: threading.Event) -> None:
    service.ports_open.wait()  # opening a port discards what it holds
    start_s = time.monotonic() - _HEAD_START_S
    for tick in simulate(setup):
        stop.wait(max(0, start_s + tick.elapsed_s - time.monotonic()))
        for near_end, data in zip(near_ends, tick.streams, strict=True):
            while data and not stop.is_set():
                try:
                    data = data[os.write(near_end, data) :]
                except OSError:  # the service has stopped, and the terminals are closed
                    return
        if stop.is_set():
            return
