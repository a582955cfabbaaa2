"""The heap that the core holds under 32-bit MicroPython, beside CPython, on the drive's start."""

import subprocess
import tempfile
import tracemalloc
from pathlib import Path

from tests.micropython.fixes import lines
from tests.support.needs import micropython
from tests.support.runs import bar_files

PREFIX_BYTES = 300_000


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        streams = [Path(name, path.name) for path in bar_files()]
        for stream, path in zip(streams, bar_files(), strict=True):
            stream.write_bytes(path.read_bytes()[:PREFIX_BYTES])
        input_bytes = PREFIX_BYTES * len(streams)  # which the script holds too
        command = [*micropython(Path(__file__).with_name("heap.mjs")), *streams]
        empty, loaded, *held = map(int, subprocess.check_output(command).split())
        tracemalloc.start()
        peer = max(tracemalloc.get_traced_memory()[0] for _ in lines(streams))
    print(f"The core's heap between epochs, at its largest in {len(held) - 1} epochs")
    print(f"    MicroPython: {(loaded - empty) / 1e3:.0f} kB of code and tables,", end=" ")
    print(f"{(max(held) - loaded - input_bytes) / 1e3:.0f} kB of state")
    print(f"    CPython: {(peer - input_bytes) / 1e3:.0f} kB of state")


if __name__ == "__main__":
    main()
