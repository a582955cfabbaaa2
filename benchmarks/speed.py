"""CPU time and memory of `tribar solve` beside its peers, and how soon the demo shows a fix."""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import hatanaka

from tests.support.commands import TRIBAR, Running, wait_for_status
from tests.support.needs import ROOT, recording, tool
from tests.support.runs import BAR, bar_files
from tests.support.truths import STATIONS
from tests.support.whole_sky import whole_sky
from tribar.sim import write_files

REPEATS = 3
RELEASE = "0c3f8c0"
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


def rtklib_commands(streams: list[Path], geo_prn: int, folder: Path) -> list[Command]:
    """An SBAS single-point solution of each stream, which is less than Tribar does."""
    options = folder / "sbas.conf"
    options.write_text("\n".join(RTKLIB_OPTIONS) + f"\nmisc-sbasatsel={geo_prn}\n")
    commands: list[Command] = []
    for stream in streams:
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


def compare(title: str, programs: dict[str, list[Command]], folder: Path) -> None:
    """In turns, because a shared machine's speed drifts. The first is held against the rest."""
    print(f"{title}; medians of {REPEATS} runs")
    turns = [[cost(commands, folder) for commands in programs.values()] for _ in range(REPEATS)]
    first = next(iter(programs))
    for k, program in enumerate(programs):
        cpu_s, peak_mb = (median(turn[k][what] for turn in turns) for what in (0, 1))
        low, *_, high = ratios = sorted(turn[0][0] / turn[k][0] for turn in turns)
        beside = f"; {first} takes {median(ratios):.2f} times that, from {low:.2f} to {high:.2f}"
        print(f"    {program}: {cpu_s:.2f} s of CPU, {peak_mb:.0f} MB{beside if k else ''}")


def rtklib_epochs(folder: Path) -> int:
    lines = [line for path in folder.glob("*.pos") for line in path.read_text().splitlines()]
    return sum(line[0] != "%" for line in lines)


def single_point(observations: Path, navigation: list[Path], folder: Path) -> Command:
    options = "-p", "0", "-m", "5", "-sys", "G,E,C,J"
    position = folder / f"{observations.stem}.pos"
    return [tool("rnx2rtkp"), *options, "-o", position, observations, *navigation]


def street_drive(folder: Path) -> dict[str, list[Command]]:
    files = [recording(f"street-drive/{name}.obs") for name in ("f9p", "f9p.splitter", "m8t.GC")]
    navigation = recording("street-drive/hksc137c.nav")
    return {
        **solvers([*files, navigation, "--set", "bar.offsets_m=0,0,0"], folder),
        "RTKLIB": [single_point(path, [navigation], folder) for path in files],
    }


def release_source(commit: str, folder: Path) -> str:
    """Unpacks it there, and gives the PYTHONPATH that runs it."""
    archive = [tool("git"), "-C", str(ROOT), "archive", commit, "edge", "web"]
    packed = subprocess.run(archive, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
    return f"{folder}/edge:{folder}/web"


def solvers(arguments: Command, folder: Path) -> dict[str, list[Command]]:
    solve: Command = [*TRIBAR, "solve", *arguments, "--csv", folder / "tribar.csv"]
    source = release_source(RELEASE, folder)
    return {"Tribar": [solve], RELEASE: [["env", f"PYTHONPATH={source}", *solve]]}


def bar_drive(folder: Path) -> dict[str, list[Command]]:
    return {**solvers([*bar_files()], folder), "RTKLIB": rtklib_commands(bar_files(), 128, folder)}


def simulated(duration_s: int, rate_hz: int, folder: Path) -> dict[str, list[Command]]:
    write_files(whole_sky("drive", duration_s, rate_hz=rate_hz), folder, BAR)
    streams = [folder / f"{name}.ubx" for name in BAR]
    return {**solvers([*streams], folder), "RTKLIB": rtklib_commands(streams, 136, folder)}


def station_day(folder: Path) -> dict[str, list[Command]]:
    """RTKLIB gets the files unpacked, as it needs other programs for that."""
    files = STATIONS["station-nya1"].files()
    plain = [folder / f"{k}.rnx" for k in range(len(files))]
    for packed, path in zip(files, plain, strict=True):
        path.write_bytes(hatanaka.decompress(packed))
    return {
        **solvers([*files], folder),
        "RTKLIB": [single_point(plain[0], plain[1:], folder)],
    }


def main() -> None:
    for title, programs in {
        "Three two-band receivers, 20 minutes at 1 Hz (simulated)": partial(simulated, 1200, 1),
        "The same, 5 minutes at 10 Hz": partial(simulated, 300, 10),
        "street-drive, three receivers with all systems": street_drive,
        "bar-drive, three streams of an hour": bar_drive,
        "station-nya1, a day at 30 s": station_day,
    }.items():
        with tempfile.TemporaryDirectory() as name:
            compare(title, programs(Path(name)), Path(name))
            print(f"    RTKLIB solved {rtklib_epochs(Path(name))} receiver epochs")
    print(f"tribar demo: an SBAS fix after {median(demo_start_s() for _ in range(REPEATS)):.1f} s")


if __name__ == "__main__":
    main()
