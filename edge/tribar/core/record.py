"""The base of immutable records: NamedTuple, or on MicroPython a plain holder of its keywords."""

try:
    from typing import NamedTuple as Record
except ImportError:

    class Record:  # type: ignore[no-redef]
        def __init__(self, **fields: object) -> None:
            for name, value in fields.items():
                setattr(self, name, value)


__all__ = ["Record"]
