"""A simulated sky and u-blox receivers, in floats.

The simulator judges the engine, so it shares no code with `tribar.core`. Inside it, `time_s` is
GPS time since the start of the run's first week: it runs on past the week's end, and float64 still
resolves a tenth of a nanosecond.
"""

from tribar.sim.faults import (
    ClockDrift,
    ClockStep,
    CodeBias,
    CycleSlip,
    Displaced,
    Fault,
    GeoAlarm,
    GeoLost,
    Jammed,
    Reradiated,
    Silent,
    Spoofed,
    Tunnel,
)
from tribar.sim.files import write_files
from tribar.sim.motion import Truth
from tribar.sim.routes import SCENARIOS
from tribar.sim.run import Tick, satellites_in_view, simulate
from tribar.sim.settings import Geo, Setup
from tribar.sim.systems import SYSTEMS, signal_names

__all__ = [
    "SCENARIOS",
    "SYSTEMS",
    "ClockDrift",
    "ClockStep",
    "CodeBias",
    "CycleSlip",
    "Displaced",
    "Fault",
    "Geo",
    "GeoAlarm",
    "GeoLost",
    "Jammed",
    "Reradiated",
    "Setup",
    "Silent",
    "Spoofed",
    "Tick",
    "Truth",
    "Tunnel",
    "satellites_in_view",
    "signal_names",
    "simulate",
    "write_files",
]
