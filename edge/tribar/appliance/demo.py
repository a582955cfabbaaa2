"""The real service, setting up and reading factory-fresh simulated receivers."""

import math
import tempfile
import threading
from pathlib import Path

from tribar.appliance.service import Service
from tribar.settings.derived import bar_offsets_m
from tribar.settings.table import Settings
from tribar.sim import Setup
from tribar.sim.devices.device import Device
from tribar.sim.devices.models import MODELS
from tribar.sim.devices.rig import Rig

# A receiver needs about a minute to hear all that SBAS requires. That part is played at once.
_HEAD_START_S = 120
_NO_GPIO = {"gpio.led_pins": [], "gpio.button_pin": 0, "gpio.buzzer_pin": 0}


def run_demo(settings: Settings, stop: threading.Event) -> None:
    count = len(settings["bar.offsets_m"] or settings["receivers.ports"])
    offsets_m, rate_hz = bar_offsets_m(settings, count), settings["receivers.rate_hz"]
    setup = Setup("drive", duration_s=math.inf, rate_hz=rate_hz, offsets_m=offsets_m)
    devices = [Device(MODELS["NEO-M8T"]) for _ in range(count)]
    with tempfile.TemporaryDirectory() as folder, Rig(setup, devices, Path(folder)) as rig:
        own = {"receivers.ports": rig.ports, "receivers.simulated": True, **_NO_GPIO}
        service = Service({**settings, **own})
        threading.Thread(target=_hurry_once_set_up, args=(rig, service, stop), daemon=True).start()
        service.run(stop)


def _hurry_once_set_up(rig: Rig, service: Service, stop: threading.Event) -> None:
    while not (service.reception.is_set_up() or stop.wait(0.1)):
        pass
    rig.hurry_until_s = _HEAD_START_S
