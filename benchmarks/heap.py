"""The core's heap under 32-bit MicroPython, beside CPython, and how their fixes agree."""

import subprocess
import tempfile
import tracemalloc
from pathlib import Path

from tests.micropython.comparison import compared
from tests.micropython.fixes import lines
from tests.support.needs import micropython
from tests.support.runs import BAR, bar_files
from tests.support.whole_sky import whole_sky
from tribar.sim import write_files

PREFIX_BYTES = 300_000


def measure(label: str, streams: list[Path]) -> None:
    input_bytes = sum(path.stat().st_size for path in streams)  # which the script holds too
    command = [*micropython(Path(__file__).with_name("heap.mjs")), *streams]
    empty, loaded, *held = map(int, subprocess.check_output(command).split())
    tracemalloc.start()
    peer = max(tracemalloc.get_traced_memory()[0] for _ in lines(streams))
    tracemalloc.stop()
    print(f"{label}: the core's heap between epochs, at its largest in {len(held) - 1} epochs")
    print(f"    MicroPython: {(loaded - empty) / 1e3:.0f} kB of code and tables,", end=" ")
    print(f"{(max(held) - loaded - input_bytes) / 1e3:.0f} kB of state")
    print(f"    CPython: {(peer - input_bytes) / 1e3:.0f} kB of state")
    print(f"    the largest differences of their fixes, in millionths: {compared(streams)[1]}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        streams = [Path(name, f"{each}.ubx") for each in BAR]
        for stream, path in zip(streams, bar_files(), strict=True):
            stream.write_bytes(path.read_bytes()[:PREFIX_BYTES])
        measure("bar-drive, GPS L1", streams)
        write_files(whole_sky("drive", 150), Path(name), BAR)
        measure("All systems on two bands (simulated)", streams)


if __name__ == "__main__":
    main()
