"""The real installer on a stand-in for Raspberry Pi OS, booted under QEMU: make image-test

It takes too long to be part of `make test`. The steps run in order, on one card.
With TRIBAR_IMAGE_KEEP set, chosen steps run again on the card that the last run has left.
"""

import os
import random
import re
import time

import pytest

from tests.image.device import (
    CARD,
    CARD_BYTES,
    STICK,
    WORK,
    Device,
    access,
    flash,
    free_cluster,
    full_update,
    make_stand_in,
    new_stick,
    root_checksum,
    small_update,
)
from tests.image.machine import eventually, partitions, read_fat, run, write_fat
from tests.live.flight_app import FlightApp
from tests.support.commands import fetch, query, tribar
from tests.support.needs import ROOT
from tests.support.updates import unsigned
from tribar import __version__

UPDATE_STEPS = ("Checking", "Unpacking", "Starting", "Testing")
CUTS = 5
PORTS = ["/dev/ttyS0", "/dev/ttyS1", "/dev/ttyS2"]
SETTINGS = (
    f"[wifi]\r\ncountry = “de”\r\n[receivers]\r\nports = {PORTS}\r\n"
    "[output]\r\ngdl90 = ['udp://10.42.0.*:4000']\r\n"
).encode("utf-8-sig")
DHCP_SCRIPT = r"#!/bin/sh\n[ $1 != bound ] || ip addr add $ip/24 dev $interface; echo via $router."

# It broadcasts on the hotspot, and prints what comes to the port that it has named.
AS_FOREFLIGHT = """import json, socket
app = socket.socket(type=socket.SOCK_DGRAM)
app.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
app.settimeout(30)
app.bind(("", 4001))
hello = json.dumps(dict(App="ForeFlight", GDL90=dict(port=4001))).encode()
app.sendto(hello, ("10.42.0.255", 63093))
print(b"".join(app.recv(99) for _ in range(15)).hex())
"""
# The two requests by which Windows learns which driver a device wants, through Linux's usbfs.
AS_WINDOWS = """import ctypes, fcntl, struct, sys
def ask(kind, request, value, index, size):
    data = ctypes.create_string_buffer(size)
    setup = struct.pack("BBHHHIP", kind, request, value, index, size, 9000, ctypes.addressof(data))
    fcntl.ioctl(open(sys.argv[1], "r+b", 0), 0xC0185500, setup)
    return data.raw
string = ask(0x80, 6, 0x3EE, 0, 18)
print(string[2:16].decode("utf-16-le"), ask(0xC0, string[16], 0, 4, 40)[18:24].decode())
"""


@pytest.fixture(scope="module")
def card():
    make_stand_in()
    if not os.environ.get("TRIBAR_IMAGE_KEEP"):
        flash()
        os.truncate(CARD, CARD_BYTES)
        write_fat(CARD, "tribar.toml", SETTINGS)
    made = Device()
    made.root_as_flashed = root_checksum()
    yield made
    made.cut_power()


@pytest.fixture
def device(card):
    """Switched on."""
    if not card.machine or card.machine.process.poll() is not None:
        card.power_on()
    return card


def test_the_boot_partition_suits_imager_and_keeps_its_initramfs(card):
    assert read_fat(CARD, "user-data").startswith(b"#cloud-config")
    assert read_fat(CARD, "initramfs8") == read_fat(WORK / "base.img", "initramfs8")


def test_the_first_start_reaches_an_sbas_fix(device):
    status = device.status(lambda status: status["verdict"] == "good")
    assert (status["fix"]["mode"], status["warnings"]) == ("sbas", [])
    assert [each["baud"] for each in status["receivers"]] == [115_200] * 3
    assert status["board"]["free_mb"] > 0.9 * (CARD_BYTES - partitions(CARD)[2][0]) / 1e6
    assert "<title>Tribar</title>" in fetch(device.machine.url)


def test_the_system_is_as_promised(device):
    shell = device.machine.shell
    assert shell("systemctl is-system-running") == "running"
    assert shell(
        "for m in / /boot/firmware /data; do findmnt -no VFS-OPTIONS $m | cut -c1-2; done"
    ).split() == ["ro", "ro", "rw"]
    assert shell("date +%F") == "2026-01-07"  # from the simulated sky
    assert re.findall(r":(\d+) ", shell("ss -Htln")) == ["80"]
    assert shell("cut -d: -f2 /etc/shadow | grep -vc '^[!*]' || true") == "0"
    assert shell("cat /sys/class/watchdog/watchdog0/state") == "active"
    assert "tribar.local" in shell(
        "systemctl show -P StatusText avahi-daemon; busybox ps | grep avahi"
    )
    for unit, capabilities in (("tribar", 1 << 25), ("tribar-web", 0)):
        process = shell(f"cat /proc/$(systemctl show -P MainPID {unit})/status")
        assert re.search(r"Uid:\s+(\d+)", process)[1] == shell("id -u tribar")
        assert int(re.search(r"CapEff:\s+(\w+)", process)[1], 16) == capabilities
    for verb in ("reboot", "restart tribar", "start tribar-mount@vda1", "restart tribar-update"):
        shell(f"! runuser -u tribar -- systemctl --no-ask-password {verb}")
    shell("udevadm verify /etc/udev/rules.d/90-tribar.rules")
    assert "FIX" not in shell("runuser -u tribar -- /usr/local/bin/tribar-device doctor")


def test_a_phone_joins_the_hotspot_and_a_laptop_the_usb_link(device):
    """On the kernel's simulated radios and USB port, with the visitor in a namespace of its own."""
    shell, wifi = device.machine.shell, access()["wifi"]
    inside = "ip netns exec visitor"
    assert shell("modprobe rfkill; cat /sys/module/rfkill/parameters/default_state") == "0"
    shell("rfkill block wlan")  # again, lest the hotspot lean on NetworkManager to lift the block
    shell("modprobe mac80211_hwsim radios=2 && modprobe dummy_hcd && ip netns add visitor")
    eventually(lambda: "type AP" in shell("iw dev wlan0 info"), 120)
    eventually(lambda: "cdc_ncm" in shell("ls -l /sys/class/net/*/device/driver"), 120)
    shell("udevadm settle; iw phy phy1 set netns name visitor")
    cable = shell("grep -l 02:54:52:42:52:02 /sys/class/net/*/address").split("/")[4]
    shell(f"ip link set {cable} netns visitor; {inside} ip link set {cable} up")
    shell(f"wpa_passphrase {wifi['name']} {wifi['password']} > /run/phone.conf")
    shell(f"{inside} wpa_supplicant -B -i wlan1 -c /run/phone.conf -f /run/phone.log")
    shell(f"printf '{DHCP_SCRIPT}' > /tmp/dhcp; chmod +x /tmp/dhcp")
    for link, address, gateway in (("wlan1", "10.42.0.1", "10.42.0.1"), (cable, "10.42.1.1", "")):
        lease = shell(f"{inside} busybox udhcpc -i {link} -n -q -t 20 -s /tmp/dhcp")
        assert lease.endswith(f"via {gateway}.")
        assert '"verdict"' in shell(f"{inside} busybox wget -qO- http://{address}/api/status")
    assert "PTK=CCMP" in shell("cat /run/phone.log")
    assert "country DE" in shell("iw reg get")
    heard = shell(f"{inside} python3 -c '{AS_FOREFLIGHT}'")
    assert FlightApp().read(bytes.fromhex(heard)).positions
    gadget = "$(dirname $(grep -l Tribar /sys/bus/usb/devices/*/product))"
    node = shell(f"udevadm info --root --query=name {gadget}")
    assert shell(f"python3 -c '{AS_WINDOWS}' {node}") == "MSFT100 WINNCM"


def test_a_new_wifi_goes_back_unless_it_is_kept_from_there(device):
    """With the visitor of the step before."""

    def on_trial(name):
        device.post("api/access", settings={"wifi.name": name, "wifi.password": "new-password"})
        eventually(lambda: device.get("api/access")["trial"]["is_on_air"])
        eventually(lambda: f"ssid {name}" in shell("iw dev wlan0 info"), 120)

    shell, inside = device.machine.shell, "ip netns exec visitor"
    on_trial("Mistake")
    device.post("api/access/back")
    eventually(lambda: f"ssid {access()['wifi']['name']}" in shell("iw dev wlan0 info"), 120)
    on_trial("Hangar")
    shell("wpa_passphrase Hangar new-password > /run/phone.conf")
    shell("kill -HUP $(ip netns pids visitor)")  # wpa_supplicant reads its file again
    keep = (
        "--header 'Content-Type: application/json' --post-data {} http://10.42.0.1/api/access/keep"
    )
    eventually(lambda: "kept" in shell(f"{inside} busybox wget -qO- {keep} || true"), 180)
    assert device.get("api/access")["settings"]["wifi.name"] == "Hangar"


@pytest.mark.parametrize("kind", ["exfat", "vfat"])
def test_a_stick_receives_the_logs(device, kind, tmp_path):
    new_stick(kind)
    device.machine.plug(STICK)
    assert device.stick_says("done")["message"] == "1 log copied. Safe to remove."
    assert "/run/tribar-stick" not in device.machine.shell("cat /proc/*/mounts 2>&1; true")
    device.unplug()
    if kind == "vfat":
        run("mcopy", "-i", f"{STICK}@@1M", "::tribar/*", tmp_path)
        assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".gpx", ".sqlite"]
        assert query(next(tmp_path.glob("*.sqlite")), "SELECT 1 FROM fixes WHERE mode = 'sbas'")


def test_a_stick_that_a_pull_has_torn_is_repaired_and_keeps_its_files(device):
    new_stick("vfat")
    volume = ("-i", f"{STICK}@@1M")
    run("mcopy", *volume, "-", "::film", input=b"x")
    run("mmd", *volume, "::tribar")
    free_cluster(int(re.search(r"<(\d+)>", run("mshowfat", *volume, "::tribar", text=True))[1]))
    device.machine.plug(STICK)
    assert device.stick_says("done")["message"].endswith("copied. Safe to remove.")
    device.unplug()
    assert run("mtype", *volume, "::film") == b"x"
    assert ".sqlite\n" in run("mdir", "-b", *volume, "::tribar", text=True)


def test_sticks_that_are_full_read_only_foreign_or_pulled(device):
    def says(**options):
        device.machine.plug(STICK, **options)
        message = device.stick_says("done")["message"]
        device.unplug()
        return message

    new_stick("vfat")
    assert says(read_only=True).startswith("The stick is read-only.")
    run("mcopy", "-i", f"{STICK}@@1M", "-", "::film", input=bytes(62 * 2**20 - 100_000))
    assert says().startswith("The stick is full.")
    new_stick("ext4")
    assert "Format it as FAT32 or exFAT" in says()

    new_stick("vfat")
    run("mcopy", "-i", f"{STICK}@@1M", "-", "::film", input=b"x")  # mdir fails on an empty one
    device.machine.plug(STICK, write_bytes_a_second=20_000)
    device.status(lambda status: status["stick"] and status["stick"]["progress"] > 0)
    assert "noexec" in device.machine.shell("findmnt -no OPTIONS /run/tribar-stick/sd*")
    device.machine.unplug()
    assert device.stick_says("done")["message"].startswith("The stick was removed too early.")
    names = run("mdir", "-b", "-s", "-i", f"{STICK}@@1M", "::", text=True)
    assert "::/film\n" in names and ".sqlite\n" not in names
    device.machine.plug(STICK)
    device.status(lambda status: status["stick"] and status["stick"]["state"] == "done")
    device.unplug()


def test_the_watchdogs_restart_a_stalled_solver_and_page(device):
    earlier = {None, *device.logs()}
    for unit in ("tribar", "tribar-web"):
        device.machine.shell(f"systemctl kill --signal=STOP {unit}")
        restarts = f"systemctl show -P NRestarts {unit}"
        eventually(lambda restarts=restarts: device.machine.shell(restarts) == "1", 300)
    device.status(lambda status: not status["stale"] and status["log"]["name"] not in earlier)


def test_a_good_update_installs_through_the_page_and_outlasts_a_power_cut(device):
    device.post("api/settings", settings={"alert.horizontal_m": 35})
    logs, update = device.logs(), full_update("9.0.0", "markupsafe", "3.0.3")
    start_s = time.monotonic()
    device.send(update)
    assert device.update_outcome() == "Version 9.0.0 is installed."
    print(f"{len(update) / 1e6:.0f} MB took {time.monotonic() - start_s:.0f} s")
    assert device.power_on()["alert_limits"]["horizontal_m"] == 35
    assert device.version() == "9.0.0"
    assert device.logs() > logs
    loaded = device.machine.shell("grep '\\.so' /proc/$(systemctl show -P MainPID tribar-web)/maps")
    assert re.search(r"/data/updates/\S+/markupsafe/", loaded)
    assert "numpy" not in device.machine.shell("ls /opt/tribar/updates/current/")


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: unsigned(small_update("9.1.0")), "not a signed Tribar update"),
        (lambda: small_update("9.1.0")[:-100_000], "incomplete"),
        (lambda: small_update("9.1.0", {"device/service/loop.py": "1 / 0"}), "does not start"),
    ],
    ids=["unsigned", "cut", "fails-to-start"],
)
def test_a_bad_update_leaves_the_old_version_running(device, make, why):
    old = device.version()
    device.send(make())
    assert why in device.update_outcome()
    assert device.version() == old


def interrupt_update(device, step, signal):
    """The signal comes from inside, since some steps are shorter than a command's way there."""
    reached = f"until grep -qs {step} /run/tribar-update/state.json; do sleep 0.1; done"
    processes = "/sys/fs/cgroup/system.slice/tribar-update.service/cgroup.procs"
    kill = f"xargs busybox kill -{signal} <{processes}"
    device.machine.shell(f"systemd-run --unit=interrupt sh -c '{reached}; {kill}'")
    device.send(small_update("9.1.0"))
    eventually(lambda: not device.machine.shell("systemctl list-units --quiet 'interrupt.*'"))


@pytest.mark.parametrize("step", UPDATE_STEPS)
def test_a_killed_installer_leaves_the_old_version_running(device, step):
    old = device.version()
    interrupt_update(device, step, "KILL")
    assert device.update_outcome() == "The update broke off. The old version stays."
    assert device.version() == old


@pytest.mark.parametrize("step", UPDATE_STEPS)
def test_a_power_cut_in_an_update_leaves_the_old_version_running(device, step):
    old, logs = device.version(), device.logs()
    interrupt_update(device, step, "STOP")
    assert step in device.machine.shell("cat /run/tribar-update/state.json")
    device.power_on()
    assert device.version() == old
    assert device.logs() > logs


def test_an_update_installs_from_a_stick_after_the_button(device):
    """QEMU has no GPIO, so what the button calls is called in the solver's sandbox."""
    old = device.version()
    new_stick("vfat")
    run("mcopy", "-i", f"{STICK}@@1M", "-", "::tribar-9.2.0.update", input=small_update("9.2.0"))
    device.machine.plug(STICK)
    assert "To install version 9.2.0, press the button" in device.stick_says("done")["message"]
    device.unplug()
    assert device.get("api/update")["version"] == old
    press = "from tribar.device.update.inbox import accept_offer; print(accept_offer())"
    solver = "nsenter --mount --target $(systemctl show -P MainPID tribar) runuser -u tribar --"
    assert "Installing" in device.machine.shell(f"{solver} /opt/tribar/bin/python -c '{press}'")
    assert device.update_outcome() == "Version 9.2.0 is installed."
    assert device.version() == "9.2.0"


def test_power_cuts(device, tmp_path):
    first_access, chance, logs = access(), random.Random(1), len(device.logs())
    for _ in range(CUTS):
        time.sleep(chance.uniform(3, 10))
        seen = device.status(lambda status: not status["stale"])
        device.cut_power()
        assert device.power_on()["warnings"] == []
        assert "fsck" in device.machine.shell("journalctl -b | grep 'tribar-data.*check forced'")
        assert tribar("pull", device.machine.url, "--out", tmp_path).returncode == 0
        for log in tmp_path.glob("*.sqlite"):
            assert query(log, "PRAGMA integrity_check") == [{"integrity_check": "ok"}]
        (cut,) = tmp_path.glob(seen["log"]["name"].replace(".", "-*."))
        kept = query(cut, "SELECT gps_tow_s FROM fixes ORDER BY id")[-1]["gps_tow_s"]
        print(f"{cut.name} ends {seen['fix']['gps_tow_s'] - kept:.0f} s before the last fix shown")
        assert seen["fix"]["gps_tow_s"] - kept <= 2
    assert len(list(tmp_path.glob("*.sqlite"))) == logs + CUTS
    assert access() == first_access


def test_the_page_changes_a_setting_and_shuts_down_and_the_root_was_never_written(device):
    device.post("api/settings", settings={"alert.horizontal_m": 33})
    device.status(lambda status: status["alert_limits"]["horizontal_m"] == 33)
    device.post("api/shutdown")
    assert device.machine.process.wait(300) == 0
    assert root_checksum() == device.root_as_flashed


def test_a_new_image_on_the_card_keeps_logs_settings_and_key_and_ends_earlier_updates(device):
    logs = device.logs()
    device.post("api/shutdown")
    assert device.machine.process.wait(300) == 0
    files = ("tribar.toml", "tribar-access.txt", "config.txt", "cmdline.txt")
    before = [read_fat(CARD, name) for name in files]
    device.cut_power()
    run("bash", ROOT / "image/apply.sh", CARD)
    assert [read_fat(CARD, name) for name in files] == before
    assert device.power_on()["alert_limits"]["horizontal_m"] == 33
    assert (device.version(), device.get("api/update")["state"]) == (__version__, "ready")
    assert device.logs() > logs


def test_the_installer_updates_a_running_device(device):
    """It has every package already, so it needs no network."""
    logs = len(device.get("api/logs")["logs"])
    run("git", "-C", ROOT, "archive", "--format=tar", f"--output={STICK}", "HEAD")
    device.machine.plug(STICK)
    eventually(lambda: "sda" in device.machine.shell("ls /dev"))
    said = device.machine.shell("cd $(mktemp -d) && tar -xf /dev/sda && image/install.sh")
    assert said.splitlines()[-1].startswith("Done. Restart the Pi.")
    device.post("api/shutdown")
    assert device.machine.process.wait(300) == 0
    assert device.power_on()["alert_limits"]["horizontal_m"] == 33
    assert len(device.get("api/logs")["logs"]) == logs + 1
    assert device.machine.shell("findmnt -no VFS-OPTIONS /").startswith("ro")
