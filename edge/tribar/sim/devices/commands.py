"""How a u-blox answers polls and commands. Key numbers and layouts are from its protocol."""

import struct

from tribar.sim import ubx
from tribar.sim.devices import models
from tribar.sim.devices.models import Configuration, Model

MON_VER = 0x0A04
CFG_PRT, CFG_MSG, CFG_RATE, CFG_SBAS, CFG_NAV5 = 0x0600, 0x0601, 0x0608, 0x0616, 0x0624
CFG_GNSS, CFG_VALSET = 0x063E, 0x068A
ACK, NAK = 0x0501, 0x0500

_BAUD_KEY, _NMEA_KEY, _INTERVAL_KEY, _DYNAMICS_KEY = 0x40520001, 0x10740002, 0x30210001, 0x20110021
_UART_OUTPUT_KEYS = {
    0x20910007: models.NAV_PVT,
    0x209102A5: models.RXM_RAWX,
    0x20910232: models.RXM_SFRBX,
}
_SYSTEM_KEYS = {
    0x10310020: models.SBAS,
    0x10310021: models.GALILEO,
    0x10310022: models.BEIDOU,
    0x10310025: models.GLONASS,
}
_KEYS = {
    _BAUD_KEY, _NMEA_KEY, _INTERVAL_KEY, _DYNAMICS_KEY, *_UART_OUTPUT_KEYS, *_SYSTEM_KEYS,
    # Accepted, but of no effect here: USB, and details of rate and SBAS.
    0x10780002, 0x20910009, 0x209102A7, 0x20910234,
    0x10740001, 0x30210002, 0x10310005, 0x10360002, 0x50360006,
}  # fmt: skip
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}
_EIGHT_N_1 = 0x08D0


def answer(model: Model, state: Configuration, message: int, payload: bytes) -> bytes:
    if not model.protocol:
        return b""
    if message == MON_VER:
        return _version(model)
    if message >> 8 != CFG_PRT >> 8:
        return b""
    polled = b""
    if model.protocol >= 27:
        accepted = message == CFG_VALSET and _set_values(model, state, payload)
    elif message == CFG_GNSS and not payload:
        accepted = model.protocol >= 14
        polled = _systems(state) * accepted
    else:
        accepted = _set_legacy(model, state, message, payload)
    return polled + ubx.packet(ACK if accepted else NAK, message.to_bytes(2))


def _version(model: Model) -> bytes:
    extensions = [f"PROTVER={model.protocol}.00", f"MOD={model.name}"] * (model.protocol >= 14)
    fields = [b"simulated".ljust(30, b"\0"), b"00080000\0\0"]
    return ubx.packet(MON_VER, b"".join(fields + [e.encode().ljust(30, b"\0") for e in extensions]))


def _systems(state: Configuration) -> bytes:
    known = (models.GPS, *_SYSTEM_KEYS.values())
    blocks = [struct.pack("<BBBxI", k, 1, 8, 0x10000 | (k in state.systems)) for k in known]
    return ubx.packet(CFG_GNSS, bytes([0, 32, 32, len(blocks)]) + b"".join(blocks))


def _switch(members: set[int], member: int, on: int) -> None:
    (members.add if on else members.discard)(member)


def _set_legacy(model: Model, state: Configuration, message: int, payload: bytes) -> bool:
    shape = message, len(payload)
    if shape == (CFG_PRT, 20) and struct.unpack_from("<BxxxI", payload) == (1, _EIGHT_N_1):
        (state.baud,) = struct.unpack_from("<I", payload, 8)
    elif shape == (CFG_MSG, 3):
        output = int.from_bytes(payload[:2])
        if output not in (*model.messages, *models.NMEA):
            return False
        _switch(state.outputs, output, payload[2])
    elif shape == (CFG_RATE, 6):
        if (interval_ms := int.from_bytes(payload[:2], "little")) < model.shortest_interval_ms:
            return False
        state.interval_ms = interval_ms
    elif shape == (CFG_NAV5, 36) and payload[0] & 1:
        state.dynamic_model = payload[2]
    elif shape == (CFG_SBAS, 8):
        if model.protocol < 14:  # later ones go by CFG-GNSS
            _switch(state.systems, models.SBAS, payload[0] & 1)
    elif message == CFG_GNSS and model.protocol >= 14:
        for at in range(4, len(payload) - 7, 8):
            _switch(state.systems, payload[at], payload[at + 4] & 1)
    else:
        return False
    return True


def _set_values(model: Model, state: Configuration, payload: bytes) -> bool:
    """All or nothing."""
    values, at = {}, 4
    while at < len(payload):
        key = int.from_bytes(payload[at : at + 4], "little")
        output = _UART_OUTPUT_KEYS.get(key)
        if key not in _KEYS - model.unknown_keys or (output and output not in model.messages):
            return False
        end = at + 4 + _VALUE_BYTES[key >> 28]
        values[key], at = int.from_bytes(payload[at + 4 : end], "little"), end
    state.baud = values.get(_BAUD_KEY, state.baud)
    state.interval_ms = values.get(_INTERVAL_KEY, state.interval_ms)
    state.dynamic_model = values.get(_DYNAMICS_KEY, state.dynamic_model)
    for key, value in values.items():
        if key in _UART_OUTPUT_KEYS:
            _switch(state.outputs, _UART_OUTPUT_KEYS[key], value)
        elif key in _SYSTEM_KEYS:
            _switch(state.systems, _SYSTEM_KEYS[key], value)
        elif key == _NMEA_KEY:
            for sentence in models.NMEA:
                _switch(state.outputs, sentence, value)
    return True
