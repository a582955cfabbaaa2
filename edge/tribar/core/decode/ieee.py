"""IEEE 754 bit patterns to scaled integers, exactly, without passing through a float.

Infinities and NaNs come out as huge values, which the callers' range checks refuse.
"""


def from_double(bits: int, scale: int) -> int:
    exponent = (bits >> 52) & 0x7FF
    product = (bits & 0xFFFFFFFFFFFFF | 0x10000000000000) * scale
    value = product >> (1075 - exponent) if exponent < 1075 else product << 64
    return -value if bits >> 63 else value


def from_single(bits: int, scale: int) -> int:
    exponent = (bits >> 23) & 0xFF
    product = (bits & 0x7FFFFF | 0x800000) * scale
    value = product >> (150 - exponent) if exponent < 150 else product << 64
    return -value if bits >> 31 else value
