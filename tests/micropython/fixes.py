"""Runs on CPython and MicroPython alike: each fix as a line of JSON.

Its first part rests on integers alone or is a decision, and its second rests on floats.
"""

import json

from tribar.core.config import Config
from tribar.core.engine import Engine

PIECE_BYTES = 1000


def lines(paths):
    engine = Engine(Config())
    streams = []
    for path in paths:
        with open(path, "rb") as file:  # noqa: PTH123
            streams.append(file.read())
    for start in range(0, max([len(stream) for stream in streams]), PIECE_BYTES):
        for receiver, stream in enumerate(streams):
            engine.add_bytes(receiver, stream[start : start + PIECE_BYTES])
        for fix in engine.fixes():
            attitude = fix.bar.attitude
            exact = [
                (fix.time_ns, fix.leap_seconds, fix.mode, fix.reason, fix.operations, fix.geo_prns),
                (fix.geometry, fix.excluded, fix.swapped, fix.has_height, fix.geoid_um),
                (fix.bar.fault, fix.bar.reason, engine.failure),
                [(r.state, r.snapshot_um, r.hpl_um, r.vpl_um) for r in fix.receivers],
                [(s.prn, s.reason) for s in fix.satellites],
                [(g.prn, g.provider, g.protected, g.position_um, g.reason) for g in fix.geos],
            ]
            near = {
                "position": fix.position_um or (),
                "velocity": fix.velocity_um_s or (),
                "levels": [um for um in (fix.hpl_um, fix.vpl_um) if um],
                "accuracy": [um for um in (fix.accuracy_h_um, fix.accuracy_v_um) if um],
                "spacings": fix.bar.spacings_um,
                "heading": [attitude.heading * 360_000_000 >> 40] if attitude else (),
                "dops": [round(each * 1e6) for each in fix.dops or ()],
            }
            yield json.dumps([exact, near])
