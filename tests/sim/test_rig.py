"""The simulated ports. Expected: a factory-fresh u-blox sends one RMC each second."""

import os
import re
import time
from contextlib import suppress
from itertools import pairwise

from tests.support.commands import wait_for
from tests.support.device import rig


def test_a_head_start_that_ends_with_a_full_port_loses_nothing(tmp_path):
    receivers, heard = rig(tmp_path, "NEO-M8T"), bytearray()
    (device,), (socket,) = receivers.devices, receivers.sockets
    (near_end, far_end), send = socket._ends, device.send
    full_at_s = []

    def send_into_a_full_port(seconds, _):
        if receivers.elapsed_s >= 3 and not full_at_s:
            with suppress(BlockingIOError):
                while True:
                    os.write(near_end, b" ")
            full_at_s.append(receivers.elapsed_s)
        return send(seconds, 9600)

    def seconds_heard():
        with suppress(BlockingIOError):
            heard.extend(os.read(far_end, 1 << 20))
        seconds = [int(each) for each in re.findall(rb"RMC,\d{4}(\d\d)", heard)]
        return seconds if len(seconds) > 4 else None

    device.send, receivers.hurry_until_s = send_into_a_full_port, 3
    os.set_blocking(far_end, False)
    with receivers:
        wait_for(lambda: full_at_s)
        time.sleep(0.5)
        seconds = wait_for(seconds_heard)
    assert {(b - a) % 60 for a, b in pairwise(seconds)} == {1}
