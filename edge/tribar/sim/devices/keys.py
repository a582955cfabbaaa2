"""CFG-VALGET and CFG-VALSET, from the u-blox 9 on.

The keys are from its protocol. A real ZED-F9P's answers in a recording bear out most of them.
"""

import struct

from tribar.sim.devices import chatter, models
from tribar.sim.devices.models import Configuration, Model, switch
from tribar.sim.systems import BY_NAME

_SYSTEM_KEYS = {
    0x10310020: models.SBAS,
    0x10310021: models.GALILEO,
    0x10310022: models.BEIDOU,
    0x10310024: models.QZSS,
    0x10310025: models.GLONASS,
    0x1031001F: models.GPS,
}
_SIGNAL_KEYS = {
    0x10310001: "gps L1", 0x10310003: "gps L2", 0x10310004: "gps L5",
    0x10310007: "galileo E1", 0x10310009: "galileo E5a", 0x1031000A: "galileo E5b",
    0x1031000B: "galileo E6",
    0x1031000D: "beidou B1I", 0x1031000E: "beidou B2I", 0x1031000F: "beidou B1C",
    0x10310010: "beidou B3I", 0x10310028: "beidou B2a",
    0x10310012: "qzss L1", 0x10310015: "qzss L2", 0x10310017: "qzss L5",
}  # fmt: skip
_TIME_MODE_KEY, _PLAN_KEY = 0x20030001, 0x2031003A
_ATTRIBUTES = {
    0x30210001: "interval_ms",
    0x20110021: "dynamic_model",
    0x30110017: "first_week",
    0x10320001: "trusts_l5",
    0x10360002: "uses_test_geos",
    0x50360006: "geo_mask",
    _TIME_MODE_KEY: "time_mode",
    _PLAN_KEY: "signal_plan",
}
_FIXED = {0x30210002: 1, 0x10310005: 1}  # a solution for each measurement; SBAS L1
_BAUD_KEYS = {models.UART1: 0x40520001, models.UART2: 0x40530001}
_PROTOCOL_GROUPS = {models.UART1: 0x10740000, models.UART2: 0x10760000, models.USB: 0x10780000}
_PROTOCOL_ITEMS = {1: models.UBX_OUT, 2: models.NMEA_OUT, 4: models.RTCM_OUT}
_OUTPUT_GROUP = 0x20910000  # a message's key is this, its item and the port's number
_OUTPUT_ITEMS = {
    models.NAV_PVT: 0x006, models.RXM_RAWX: 0x2A4, models.RXM_SFRBX: 0x231,
    models.GGA: 0x0BA, models.GLL: 0x0C9, models.GSA: 0x0BF,
    models.GSV: 0x0C4, models.RMC: 0x0AB, models.VTG: 0x0B0,
    chatter.TIM_TM2: chatter.TIM_TM2_ITEM,
    **{message: item for message, (item, _) in chatter.MESSAGES.items()},
}  # fmt: skip
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}
_ANY_ITEM, _SIZE_BITS = 0xFFFF, 0x70000000
_PLANS = (1, 2, 6)
# What a ZED-X20P with HPG 2.10 was seen to need. That B3I needs B2a is inferred.
_NEEDED = {"gps": "gps L1", "qzss": "qzss L1", "galileo": "galileo E1", "beidou": "beidou B1C"}


def get(model: Model, state: Configuration, poll: bytes) -> bytes | None:
    """None if it lacks any of the keys."""
    known, items = _values(model, state), b""
    for (asked,) in struct.iter_unpack("<I", poll[4:]):
        keys = [
            key
            for key in known
            if asked == key or asked | _SIZE_BITS == key | _SIZE_BITS | _ANY_ITEM
        ]
        if not keys:
            return None
        for key in keys:
            items += struct.pack("<I", key) + known[key].to_bytes(_VALUE_BYTES[key >> 28], "little")
    return b"\1" + poll[1:4] + items


def put(model: Model, state: Configuration, payload: bytes) -> bool:
    """All or nothing."""
    values, at = _values(model, state), 4
    while at < len(payload):
        key = int.from_bytes(payload[at : at + 4], "little")
        if key not in values:
            return False
        end = at + 4 + _VALUE_BYTES[key >> 28]
        values[key], at = int.from_bytes(payload[at + 4 : end], "little"), end
    systems = {system for key, system in _SYSTEM_KEYS.items() if values.get(key)}
    signals = {name for key, name in _SIGNAL_KEYS.items() if values.get(key)}
    too_fast = any(values.get(key, 0) > model.fastest_baud for key in _BAUD_KEYS.values())
    too_often = values[0x30210001] < model.shortest_interval_ms
    if too_fast or too_often or values.get(_PLAN_KEY, 1) not in _PLANS:
        return False
    if not _can_track(model, systems, signals):
        return False
    state.systems, state.signals = systems, signals
    for key, name in _ATTRIBUTES.items():
        setattr(state, name, values.get(key, getattr(state, name)))
    for number, port in state.ports.items():
        port.baud = values.get(_BAUD_KEYS.get(number, 0), port.baud)
        group = _PROTOCOL_GROUPS[number]
        port.protocols = sum(bit for k, bit in _PROTOCOL_ITEMS.items() if values.get(group + k))
        for message, item in _OUTPUT_ITEMS.items():
            switch(port.outputs, message, values.get(_OUTPUT_GROUP + item + number, 0))
    return True


def _values(model: Model, state: Configuration) -> dict[int, int]:
    """Even a model without B1I has its key."""
    values = _FIXED | {key: getattr(state, name) for key, name in _ATTRIBUTES.items()}
    values |= {key: system in state.systems for key, system in _SYSTEM_KEYS.items()}
    for key, name in _SIGNAL_KEYS.items():
        if name in (*model.signals, "beidou B1I"):
            values[key] = name in state.signals
    for number, port in state.ports.items():
        if number in _BAUD_KEYS:
            values[_BAUD_KEYS[number]] = port.baud
        for item, bit in _PROTOCOL_ITEMS.items():
            if model.protocols & bit:
                values[_PROTOCOL_GROUPS[number] + item] = bool(port.protocols & bit)
        for message in chatter.all_messages(model):
            values[_OUTPUT_GROUP + _OUTPUT_ITEMS[message] + number] = message in port.outputs
    lacking = model.unknown_keys | (set() if model.time_mode else {_TIME_MODE_KEY})
    lacking |= set() if model.has_plans else {_PLAN_KEY}
    return {key: value for key, value in values.items() if key not in lacking}


def _can_track(model: Model, systems: set[int], signals: set[str]) -> bool:
    if model.has_plans:
        needed = {signal for name, signal in _NEEDED.items() if BY_NAME[name].gnss_id in systems}
        needed |= {"beidou B2a"} if "beidou B1C" in needed and "beidou B3I" in signals else set()
        if not needed <= signals or (models.QZSS in systems and models.GPS not in systems):
            return False
    lacking = set(model.signals) - signals
    halved = {BY_NAME[name.split()[0]].gnss_id for name in lacking} & systems
    return signals <= set(model.signals) and not (model.paired_bands and halved)
