"""Bit fields of navigation messages, first bit most significant, and the codes that guard them.

CRC-24Q guards SBAS blocks, Galileo's pages and RTCM 3. BCH(15,11), with the generator x^4 + x + 1,
guards BeiDou's D1 and D2 words.
"""


class Bits:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data, "big")
        self._length = 8 * len(data)

    def field(self, offset: int, width: int) -> int:
        """A negative width means two's complement."""
        return self.fields(offset, (width,))[0]

    def fields(self, offset: int, widths: tuple[int, ...]) -> list[int]:
        """Consecutive fields."""
        values = []
        shift = self._length - offset
        for width in widths:
            size = abs(width)
            shift -= size
            value = (self._value >> shift) & ((1 << size) - 1)
            values.append(value - (1 << size) if width < 0 and value >> (size - 1) else value)
        return values

    def set_numbers(self, offset: int, count: int) -> list[int]:
        """The set bits of a mask, numbered from 1."""
        mask = self.field(offset, count)
        return [n for n in range(1, count + 1) if (mask >> (count - n)) & 1]


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = (crc << 1) ^ 0x1864CFB if crc & 0x800000 else crc << 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ _CRC_TABLE[(crc >> 16) ^ byte]
    return crc


def _bch_parities() -> bytes:
    """The code is linear, so each further data bit doubles the table."""
    table, remainder = [0], 0b0011
    for _ in range(11):
        table += [parity ^ remainder for parity in table]
        remainder = (remainder << 1) ^ (0b10011 if remainder & 8 else 0)
    return bytes(table)


# The four parity bits of every eleven data bits.
BCH_PARITY = _bch_parities()
