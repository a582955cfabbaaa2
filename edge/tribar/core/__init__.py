"""Bytes in, fixes out, in integer arithmetic.

The core does no I/O, reads no clock and starts no thread, so the same input gives the same bits
everywhere. It also runs on MicroPython: no typing, dataclasses, enum or itertools at run time.
"""
