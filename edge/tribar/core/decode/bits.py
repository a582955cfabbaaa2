"""Bit fields of navigation messages, first bit most significant."""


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
