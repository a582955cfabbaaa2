"""The card under test, the release that is flashed onto it, and the device that it runs in."""

import json
import os
import shutil
import struct
import sys
import time
import tomllib
import urllib.request
import zipfile
from pathlib import Path

from tests.image.machine import Machine, eventually, partitions, read_fat, run
from tests.support.commands import fetch
from tests.support.device import rig
from tests.support.needs import AS_ROOT, ROOT, lacking
from tests.support.updates import new_key, send, zipped
from tribar import __version__
from tribar.device.update.signed import Update, pack

WORK = Path(os.environ.get("TRIBAR_IMAGE_WORK", ROOT / "build/image-test"))
CARD, STICK = WORK / "card.img", WORK / "stick.img"
CARD_BYTES = 8 << 30
DIST, KEY = WORK / "dist", WORK / "key"
MAKE = ("make", "--silent", f"PYTHON={sys.executable}", f"KEY={KEY}")


class Device:
    """The machine with its receivers, which lose their power together."""

    def __init__(self):
        self.machine = self._rig = None

    def power_on(self):
        self.cut_power()
        start_s = time.monotonic()
        receivers = rig(WORK, *["NEO-M8T"] * 3)
        self.machine = Machine(CARD, receivers.ports, WORK)
        assert self.machine.shell("systemctl is-system-running --wait") == "running"
        # Not sooner: a terminal would keep old data, which a UART that nobody reads has lost.
        self._rig = receivers.__enter__()
        status = self.status(lambda status: status["fix"] and status["log"]["name"])
        print(f"\nthe page has a fix {time.monotonic() - start_s:.0f} s after power-on")
        return status

    def cut_power(self):
        for part in filter(None, (self.machine, self._rig)):
            part.__exit__()
        self.machine = self._rig = None

    def get(self, route):
        return json.loads(fetch(self.machine.url + route))

    def status(self, accepts):
        return eventually(lambda: accepts(status := self.get("api/status")) and status)

    def post(self, route, **body):
        return self._post(route, {"pin": access()["web"]["pin"], **body})

    def _post(self, route, body):
        data, headers = json.dumps(body).encode(), {"Content-Type": "application/json"}
        return json.loads(fetch(urllib.request.Request(self.machine.url + route, data, headers)))

    def send(self, update):
        send(lambda body: self._post("api/update", body), access()["web"]["pin"], update)

    def update_outcome(self):
        def probe():
            state = self.get("api/update")
            return state["state"] in ("done", "failed") and state["message"]

        print("\n" + (message := eventually(probe, 1200)))
        return message

    def version(self):
        """Once it gives a position and records, with solver and page on the same version."""
        eventually(lambda: not self.machine.shell("systemctl list-jobs --no-legend"))
        status = self.status(lambda status: not status["stale"] and status["log"]["name"])
        log = f"sqlite3.connect('file:/data/logs/{status['log']['name']}?mode=ro', uri=True)"
        code = f"import sqlite3; print(dict({log}.execute('SELECT key, value FROM about')))"
        about = self.machine.shell(f'runuser -u tribar -- python3 -c "{code}"')
        assert f"'version': '{status['version']}'" in about
        return status["version"]

    def logs(self):
        return {log["name"] for log in self.get("api/logs")["logs"]}

    def stick_says(self, state):
        return self.status(lambda s: s["stick"] and s["stick"]["state"] in (state, "failed"))[
            "stick"
        ]

    def unplug(self):
        self.machine.unplug()
        self.status(lambda status: not status["stick"])
        eventually(lambda: not self.machine.shell("systemctl list-units --quiet 'tribar-stick@*'"))


def access():
    return tomllib.loads(read_fat(CARD, "tribar-access.txt").decode())


def root_checksum():
    start, size = partitions(CARD)[1]
    return run("sh", "-c", f"tail -c +{start + 1} {CARD} | head -c {size} | cksum")


def new_stick(kind, megabytes=64):
    STICK.write_bytes(b"")
    os.truncate(STICK, megabytes << 20)
    run("sfdisk", "--quiet", STICK, input=b"2048,,c")
    device = run("losetup", "--find", "--show", "--offset", 1 << 20, STICK, text=True).strip()
    run(f"mkfs.{kind}", *["-F32", "-s1"] * (kind == "vfat"), device)
    run("losetup", "--detach", device)


def free_cluster(number):
    """In both tables of a FAT32 stick, as when a pull has kept them from being written."""
    with STICK.open("r+b") as stick:
        stick.seek(1 << 20)
        reserved_sectors, table_sectors = struct.unpack("<14xH20xI", stick.read(40))
        for sector in (reserved_sectors, reserved_sectors + table_sectors):
            stick.seek((1 << 20) + 512 * sector + 4 * number)
            stick.write(bytes(4))


def make_stand_in():
    if os.geteuid() != 0:
        lacking("to build an image", AS_ROOT)
    WORK.mkdir(parents=True, exist_ok=True)
    if not (WORK / "base.img").exists():  # kept, since it holds nothing of Tribar
        run("bash", ROOT / "tests/image/stand-in.sh", WORK)


def flash():
    """As the release workflow builds, and as Imager checks what it writes."""
    shutil.rmtree(DIST, ignore_errors=True)
    run("rm", "-f", KEY)
    new_key(KEY)
    release = [f"BASE={WORK}/base.img", f"DIST={DIST}", "URL=https://example.org/v"]
    run(*MAKE, "-C", ROOT, "release", *release)
    (entry,) = json.loads((DIST / "imager.json").read_text())["os_list"]
    image = DIST / entry["url"].removeprefix("https://example.org/v/")
    run("sha256sum", "--check", f"{image}.sha256", cwd=DIST)
    run("sh", "-c", 'xz --decompress --stdout "$0" > "$1"', image, CARD)
    assert run("sha256sum", CARD, text=True).split()[0] == entry["extract_sha256"]
    assert CARD.stat().st_size == entry["extract_size"]


def full_update(version, package, its_version):
    """What `make update` gives in a later checkout, in which one package has changed too."""
    later = WORK / "later"
    shutil.rmtree(later, ignore_errors=True)
    later.mkdir()
    names = ("Makefile", "pyproject.toml", "README.md", "LICENSE", "edge", "web", "image")
    run("cp", "-r", *names, later, cwd=ROOT)
    run("sed", "-i", f"s/{__version__}/{version}/", later / "edge/tribar/__init__.py")
    run("sed", "-i", f"/^{package}==/s/=.*/=={its_version}/", later / "image/requirements.txt")
    run(*MAKE, "-C", later, "update")
    return (later / f"dist/tribar-{version}.update").read_bytes()


def small_update(version, added=None):
    """The release's own wheel under another version, with code added to some of its files."""
    with zipfile.ZipFile(next(DIST.glob("*.whl"))) as wheel:
        files = {name: wheel.read(name) for name in wheel.namelist()}
    for name, code in {"__init__.py": f"__version__ = '{version}'", **(added or {})}.items():
        files[f"tribar/{name}"] += code.encode()
    return pack(Update(version, {f"tribar-{version}-py3-none-any.whl": zipped(files)}), "3.13", KEY)
