"""A decorator that remembers a pure function's last results. MicroPython saves its heap instead."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    Function = TypeVar("Function")

try:
    from functools import lru_cache

    remembered = lru_cache(256)
except ImportError:

    def remembered(function: "Function") -> "Function":  # type: ignore[misc]
        return function
