"""CPU time and memory of `tribar solve` beside RTKLIB, and how soon the demo shows an SBAS fix."""

import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.support.commands import TRIBAR, Running, wait_for_status
from tests.support.needs import tool
from tests.support.runs import bar_files

REPEATS = 5
RTKLIB_OPTIONS = ("pos1-sateph=brdc+sbas", "pos1-ionoopt=sbas", "pos1-tropopt=sbas")

Command = list[str | Path]


def cost(commands: list[Command], folder: Path) -> tuple[float, float]:
    """CPU seconds of all, and megabytes of the largest.

    GNU time measures, because a child of this process would inherit its peak memory.
    """
    report = folder / "time.txt"
    cpu_s = peak_mb = 0.0
    for command in commands:
        timed = [tool("time"), "--format=%U %S %M", f"--output={report}", *command]
        subprocess.run(timed, check=True, capture_output=True)
        user_s, system_s, peak_kb = map(float, report.read_text().split())
        cpu_s, peak_mb = cpu_s + user_s + system_s, max(peak_mb, peak_kb / 1024)
    return cpu_s, peak_mb


def rtklib_commands(folder: Path) -> list[Command]:
    """An SBAS single-point solution of each stream, which is less than Tribar does."""
    options = folder / "sbas.conf"
    options.write_text("\n".join(RTKLIB_OPTIONS) + "\nmisc-sbasatsel=128\n")
    commands: list[Command] = []
    for stream in bar_files():
        obs, nav, sbs, pos = (folder / f"{stream.stem}.{e}" for e in ("obs", "nav", "sbs", "pos"))
        commands += [
            [tool("convbin"), "-r", "ubx", "-o", obs, "-n", nav, "-s", sbs, stream],
            [tool("rnx2rtkp"), "-k", options, "-p", "0", "-m", "5", "-o", pos, obs, nav, sbs],
        ]
    return commands


def demo_start_s() -> float:
    start_s = time.monotonic()
    with Running("demo", "--port=0") as demo:
        wait_for_status(demo.url(), lambda status: (status["fix"] or {}).get("mode") == "sbas")
        elapsed_s = time.monotonic() - start_s
        demo.stop()
    return elapsed_s


def main() -> None:
    print(f"bar-drive, three streams of an hour; medians of {REPEATS} runs")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programs: dict[str, list[Command]] = {
            "Tribar": [[*TRIBAR, "solve", *bar_files(), "--csv", folder / "tribar.csv"]],
            "RTKLIB": rtklib_commands(folder),
        }
        # In turns, because a shared machine's speed drifts.
        turns = [[cost(commands, folder) for commands in programs.values()] for _ in range(REPEATS)]
        for program, costs in zip(programs, zip(*turns, strict=True), strict=True):
            cpu_s, peak_mb = map(median, zip(*costs, strict=True))
            print(f"    {program}: {cpu_s:.2f} s of CPU, {peak_mb:.0f} MB")
        ratios = sorted(ours[0] / theirs[0] for ours, theirs in turns)
        print(f"    ratio {median(ratios):.2f}, from {ratios[0]:.2f} to {ratios[-1]:.2f}")
        lines = [line for path in folder.glob("*.pos") for line in path.read_text().splitlines()]
        print(f"    RTKLIB solved {sum(line[0] != '%' for line in lines)} receiver epochs")
    print(f"tribar demo: an SBAS fix after {median(demo_start_s() for _ in range(REPEATS)):.1f} s")


if __name__ == "__main__":
    main()
