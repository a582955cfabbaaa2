"""Messages that only take room. Their payloads are zeros."""

from functools import cache

from tribar.sim import ubx
from tribar.sim.devices import models
from tribar.sim.devices.models import Model
from tribar.sim.sbas_messages import crc24q

# By class and id: the item of its key, and its bytes. The UBX ones are what a real ZED-F9P sent as
# its user had left it, each at its longest. The RTCM ones are a base station's usual set.
MESSAGES = {
    0x0101: (0x024, 20), 0x0102: (0x029, 28), 0x0103: (0x01A, 16), 0x0104: (0x038, 18),
    0x0109: (0x07E, 20), 0x0111: (0x03D, 20), 0x0112: (0x042, 36), 0x0113: (0x02E, 28),
    0x0114: (0x033, 36), 0x0120: (0x047, 16), 0x0121: (0x05B, 20), 0x0122: (0x065, 20),
    0x0123: (0x04C, 20), 0x0124: (0x051, 20), 0x0125: (0x056, 20), 0x0126: (0x060, 24),
    0x0127: (0x386, 20), 0x0132: (0x06A, 432), 0x0134: (0x010, 536), 0x0135: (0x015, 644),
    0x0136: (0x083, 64), 0x0139: (0x0A1, 8), 0x013B: (0x088, 40), 0x013C: (0x08D, 64),
    0x0142: (0x336, 20), 0x0143: (0x345, 1384), 0x0161: (0x15F, 4), 0x0162: (0x415, 52),
    0x0214: (0x204, 956), 0x0A02: (0x1A5, 120), 0x0A06: (0x196, 120), 0x0A07: (0x1A0, 24),
    0x0A08: (0x19B, 28), 0x0A09: (0x1B4, 60), 0x0A0B: (0x1B9, 28), 0x0A31: (0x38B, 548),
    0x0A37: (0x354, 226), 0x0A38: (0x359, 52), 0x0A39: (0x69D, 24), 0x0D01: (0x17D, 16),
    0x2709: (0x634, 12), 0x2710: (0x689, 8),
    0xF505: (0x2BD, 19), 0xF54D: (0x2CC, 330), 0xF557: (0x2D1, 270), 0xF561: (0x318, 300),
    0xF57F: (0x2D6, 360),
}  # fmt: skip
TIM_TM2, TIM_TM2_ITEM = 0x0D03, 0x178  # it can be switched on, and is sent only for a pulse
RTCM = frozenset(message for message in MESSAGES if message >> 8 == 0xF5)
_FIRST_NEW_ITEM = 0x300  # from here on, messages that came with the u-blox 9


@cache
def all_messages(model: Model) -> frozenset[int]:
    """All that a model can be made to send."""
    older = {message for message, (item, _) in MESSAGES.items() if item < _FIRST_NEW_ITEM}
    others = (MESSAGES.keys() if model.has_keys else older) - RTCM | {TIM_TM2}
    rtcm = RTCM if model.protocols & models.RTCM_OUT else ()
    return model.messages.union(models.NMEA, rtcm, others if model.protocol else ())


@cache
def frame(message: int) -> bytes:
    size = MESSAGES[message][1]
    if message not in RTCM:
        return ubx.packet(message, bytes(size))
    number = 1000 + message % 256
    body = b"\xd3" + size.to_bytes(2) + (number << 4).to_bytes(2).ljust(size, b"\0")
    return body + crc24q(int.from_bytes(body)).to_bytes(3)
