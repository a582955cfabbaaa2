"""What CPython has and MicroPython lacks: immutable records, and a cache of a function's results.

MicroPython cannot subscript a type either. It ignores annotations, so an alias that only they use
stands under TYPE_CHECKING.
"""

__all__ = ["TYPE_CHECKING", "Record", "remembered"]

try:
    from functools import lru_cache
    from typing import TYPE_CHECKING
    from typing import NamedTuple as Record

    remembered = lru_cache(256)
except ImportError:
    TYPE_CHECKING = False  # type: ignore[misc]

    class Record:  # type: ignore[no-redef]
        """Takes its fields as keywords only."""

        def __init__(self, **fields: object) -> None:
            for name, value in fields.items():
                setattr(self, name, value)

        def _replace(self, **changes: object) -> "Record":
            return type(self)(**dict(self.__dict__, **changes))  # type: ignore[return-value]

    def remembered(function: object) -> object:  # type: ignore[misc]
        return function
