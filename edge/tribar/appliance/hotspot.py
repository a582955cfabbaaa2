"""The hotspot's settings, as hostapd and systemd-networkd want them."""

import hashlib
from pathlib import Path

from tribar.errors import TribarError
from tribar.settings.table import Settings


def write_hotspot(settings: Settings, run: Path) -> None:
    """Name and key go as hex, so that no character in them means anything to hostapd."""
    name, password = settings["wifi.name"].encode(), settings["wifi.password"].encode()
    if not (name and password):
        raise TribarError("no hotspot without wifi.name and wifi.password")
    # Without a country the kernel's world rules hold, which allow channels 1 to 11.
    country = settings["wifi.country"].upper().replace("UK", "GB")
    lines = [
        "interface=wlan0",
        f"ssid2={name.hex()}",
        "utf8_ssid=1",
        "hw_mode=g",
        f"channel={settings['wifi.channel']}",
        "ieee80211n=1",
        "wmm_enabled=1",
        *([f"country_code={country}", "ieee80211d=1"] if country else []),
        "auth_algs=1",
        "wpa=2",
        "wpa_key_mgmt=WPA-PSK",
        "rsn_pairwise=CCMP",
        f"wpa_psk={hashlib.pbkdf2_hmac('sha1', password, name, 4096, 32).hex()}",
    ]
    _write(run / "tribar-hotspot/hostapd.conf", lines, 0o600)
    gateway = ["[DHCPServer]", f"EmitRouter={'yes' if settings['wifi.offer_gateway'] else 'no'}"]
    _write(run / "systemd/network/10-tribar-hotspot.network.d/gateway.conf", gateway, 0o644)


def _write(path: Path, lines: list[str], mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode)
    path.write_text("\n".join(lines) + "\n")
