"""What serves CPython and MicroPython alike: records, and a cache of a function's results.

A `Record` passes between the solver's steps. A `Frozen` leaves the core: on CPython it is a named
tuple, which is slower to make and to read. Both take their fields as keywords.

MicroPython cannot subscript a type. It ignores annotations, so an alias that only they use stands
under TYPE_CHECKING.
"""

__all__ = ["TYPE_CHECKING", "Frozen", "Record", "remembered"]

try:
    from functools import lru_cache
    from typing import TYPE_CHECKING
    from typing import NamedTuple as Frozen

    remembered = lru_cache(256)

    if TYPE_CHECKING:  # so that mypy checks the fields, and that none is ever set
        from typing import NamedTuple as Record
    else:

        class Record:
            def __init__(self, **fields):
                self.__dict__ = fields

            def _replace(self, **changes):
                new = object.__new__(type(self))
                new.__dict__ = self.__dict__ | changes
                return new

except ImportError:
    TYPE_CHECKING = False  # type: ignore[misc]

    class Record:  # type: ignore[no-redef]
        def __init__(self, **fields: object) -> None:
            for name, value in fields.items():
                setattr(self, name, value)

        def _replace(self, **changes: object) -> "Record":
            return type(self)(**dict(self.__dict__, **changes))  # type: ignore[return-value]

    Frozen = Record  # type: ignore[misc]

    def remembered(function: object) -> object:  # type: ignore[misc]
        return function
