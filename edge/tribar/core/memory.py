"""A decorator that remembers a pure function's last results. MicroPython saves its heap instead."""

try:
    from functools import lru_cache

    remembered = lru_cache(256)
except ImportError:

    def remembered(function: object) -> object:  # type: ignore[misc]
        return function
