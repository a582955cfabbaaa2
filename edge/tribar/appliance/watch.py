"""Reads something from the card again and again, in a thread, because a card can block any read."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_INTERVAL_S = 0.5


class Watch(threading.Thread, Generic[Value]):
    """`read` is given the value before."""

    def __init__(self, name: str, read: Callable[[Value], Value], first: Value) -> None:
        super().__init__(name=name, daemon=True)
        self.value = first
        self._read = read
        self._closing = threading.Event()

    def run(self) -> None:
        while not self._closing.is_set():
            self.value = self._read(self.value)
            self._closing.wait(_INTERVAL_S)

    def close(self) -> None:
        self._closing.set()
