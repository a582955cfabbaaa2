"""A card image booted under QEMU, which can reach nothing outside itself.

The root shell on its console is asked for on the kernel's command line. The image has none.
"""

import json
import os
import re
import socket
import subprocess
import threading
import time
from base64 import b64encode
from contextlib import suppress

from tests.support.needs import tool

BOOT_PATIENCE_S = 400
LISTENING = "server=on,wait=off"


def run(name, *arguments, **options):
    command = [tool(name), *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def partitions(image):
    """Each one's first byte and size."""
    table = json.loads(run("sfdisk", "--json", image))["partitiontable"]["partitions"]
    return [(512 * each["start"], 512 * each["size"]) for each in table]


def read_fat(image, name):
    return run("mtype", "-i", f"{image}@@{partitions(image)[0][0]}", f"::{name}")


def write_fat(image, name, data):
    run("mcopy", "-o", "-i", f"{image}@@{partitions(image)[0][0]}", "-", f"::{name}", input=data)


def eventually(probe, patience_s=BOOT_PATIENCE_S):
    """The first true value. Until the machine is up, its port refuses or drops connections."""
    deadline_s = time.monotonic() + patience_s
    while True:
        with suppress(OSError):
            if value := probe():
                return value
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.5)


class Machine:
    """`ports` are terminals, which become /dev/ttyS0 and so on, with the baud rate passed on."""

    def __init__(self, image, ports, folder):
        for name in ("kernel8.img", "initramfs8"):
            (folder / name).write_bytes(read_fat(image, name))
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}/"
        words = re.sub(r"console=\S+", "", read_fat(image, "cmdline.txt").decode()).split()
        words += ["console=ttyAMA0", "quiet", "systemd.debug_shell=ttyAMA0", "systemd.getty_auto=0"]
        words += ["loglevel=1"]
        uarts = ",".join(f"chardev{k + 1}=uart{k}" for k in range(len(ports)))
        arguments = {
            "-machine": "virt",
            "-cpu": "cortex-a72",  # a Pi 4's
            "-m": "1024",
            "-smp": "2",
            "-display": "none",
            "-kernel": folder / "kernel8.img",
            "-initrd": folder / "initramfs8",
            "-append": " ".join(words),
            "-drive": f"if=virtio,format=raw,file={image}",
            "-device": "virtio-net-pci,netdev=lan,romfile=",
            "-netdev": f"user,id=lan,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:80",
            "-chardev": f"socket,id=tty,path={folder}/console,logfile={folder}/log,{LISTENING}",
            "-serial": "chardev:tty",
            "-qmp": f"unix:{folder}/monitor,{LISTENING}",
        }
        command = [tool("qemu-system-aarch64"), "-no-reboot"]
        command += [str(word) for pair in arguments.items() for word in pair]
        for k, path in enumerate(ports):
            command += ["-chardev", f"serial,id=uart{k},path={os.path.realpath(path)}"]
        for device in (f"pci-serial-4x,{uarts}", "qemu-xhci", "i6300esb", "virtio-rng-pci"):
            command += ["-device", device]
        self.process = subprocess.Popen(command)
        self._console, self._monitor = (self._connect(folder / n) for n in ("console", "monitor"))
        self._heard = ""
        threading.Thread(target=self._listen, daemon=True).start()
        self._answers = self._monitor.makefile()
        self._ask("qmp_capabilities")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        for each in (self._answers, self._monitor, self._console):
            each.close()

    def shell(self, command):
        """Its output, which must come with the exit status 0."""
        eventually(lambda: "root@tribar" in self._heard)
        start = len(self._heard)
        script = f"echo {b64encode(command.encode()).decode()} | base64 -d"
        line = f'echo BEGIN$((1)); bash -c "$({script})" 2>&1 | cat; echo END$PIPESTATUS.\n'
        self._console.sendall(line.encode())
        done = eventually(lambda: re.search(r"BEGIN1(.*)END(\d+)\.", self._heard[start:], re.S))
        assert done[2] == "0", (command, done[1])
        return done[1].strip()

    def plug(self, image, read_only=False, write_bytes_a_second=0):
        drive = f"0 if=none,id=stick,format=raw,file={image},bps_wr={write_bytes_a_second}"
        options = ",readonly=on" * read_only
        self._ask("human-monitor-command", **{"command-line": f"drive_add {drive}{options}"})
        self._ask("device_add", driver="usb-storage", drive="stick", id="usb-stick")

    def unplug(self):
        self._ask("device_del", id="usb-stick")

    def _listen(self):
        """All the time, because QEMU stands still while its console is not read."""
        with suppress(OSError):
            while piece := self._console.recv(65_536):
                self._heard += piece.decode(errors="replace").replace("\r", "")

    def _ask(self, name, **arguments):
        self._monitor.sendall(json.dumps({"execute": name, "arguments": arguments}).encode())
        while not {"return", "error"} & (answer := json.loads(self._answers.readline())).keys():
            pass
        assert "error" not in answer, answer

    def _connect(self, path):
        connection = socket.socket(socket.AF_UNIX)
        eventually(lambda: self.process.poll() or connection.connect(str(path)) is None, 30)
        return connection
