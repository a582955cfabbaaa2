"""Bit layouts as data, and packing by them. Bits are strings of 0 and 1, first sent first."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple


class Field(NamedTuple):
    name: str
    width: int
    scale: float
    kind: Literal["unsigned", "signed", "cyclic", "spare"]

    def bits(self, value: float) -> str:
        count, span = round(value / self.scale), 1 << self.width
        lowest = -span // 2 if self.kind == "signed" else 0
        if self.kind != "cyclic" and not lowest <= count < lowest + span:
            raise ValueError(f"{self.name} = {value} does not fit {self.width} bits")
        return format(count % span, f"0{self.width}b")


Layout = tuple[Field, ...]


def unsigned(name: str, width: int, scale: float = 1) -> Field:
    return Field(name, width, scale, "unsigned")


def signed(name: str, width: int, scale: float = 1) -> Field:
    return Field(name, width, scale, "signed")


def cyclic(name: str, width: int) -> Field:
    """A counter that rolls over."""
    return Field(name, width, 1, "cyclic")


def angle(name: str, width: int) -> Field:
    """Radians, with the full circle spread over the field."""
    return Field(name, width, math.tau / 2**width, "cyclic")


def spare(width: int) -> Field:
    return Field("", width, 1, "spare")


def pack(layout: Layout, values: Mapping[str, float]) -> str:
    return "".join(
        field.bits(0 if field.kind == "spare" else values[field.name]) for field in layout
    )


def flags(width: int, numbers: set[int]) -> str:
    """A mask whose first bit is number 1."""
    return "".join("1" if number in numbers else "0" for number in range(1, width + 1))
