"""A real gpsd reads the service's NMEA over loopback. Expected values: the log and the status."""

import json
import math
import socket
import subprocess
from datetime import datetime

from pytest import approx

from tests.support.commands import PATIENCE_S, logged_fixes, wait_for
from tests.support.device import FIRST_LOG, hurry, rig, service, status_once
from tests.support.needs import tool
from tribar.sim import SYSTEMS

LETTERS = {0: "G", 2: "E", 3: "C", 5: "J"}  # by gpsd's gnssid
BEYOND_GPSD = (*range(198, 203), *range(437, 464))  # gpsd 3.22 drops these


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def connected(port):
    try:
        return socket.create_connection(("127.0.0.1", port), PATIENCE_S)
    except ConnectionRefusedError:
        return None


def test_gpsd_reports_the_satellites_time_position_and_heading(tmp_path):
    program, source, own, reports = tool("gpsd"), free_port(), free_port(), []
    sky = {"systems": SYSTEMS, "bands": 2, "lat_deg": 35, "lon_deg": 139}
    with (
        rig(tmp_path, "ZED-F9P", "ZED-F9P", **sky) as receivers,
        service(
            tmp_path, receivers.ports, {"output.nmea": [f"tcp://127.0.0.1:{source}"]}
        ) as running,
    ):
        hurry(receivers, tmp_path, 60)
        command = [program, "-N", "-n", "-b", "-S", str(own), f"tcp://127.0.0.1:{source}"]
        with subprocess.Popen(command) as gpsd:
            try:
                with wait_for(lambda: connected(own)) as client:
                    client.sendall(b'?WATCH={"enable":true,"json":true}\n')
                    for line in client.makefile():
                        reports.append(json.loads(line))
                        if sum(each["class"] == "ATT" for each in reports) == 4:
                            break
            finally:
                gpsd.kill()
        in_view = status_once(tmp_path, lambda now: now["satellites"])["satellites"]
        running.stop()

    last = {each["class"]: each for each in reports}
    place, fixes = last["TPV"], {fix["utc"]: fix for fix in logged_fixes(tmp_path / FIRST_LOG)}
    fix = fixes[place["time"]]
    assert datetime.fromisoformat(place["time"]).year == 2026 and place["mode"] == 3
    assert (place["lat"], place["lon"]) == approx((fix["lat_deg"], fix["lon_deg"]), abs=2e-8)
    assert place["altHAE"] == approx(fix["height_m"], abs=0.01)
    assert last["ATT"]["heading"] in [each["heading_deg"] for each in list(fixes.values())[-4:]]
    told = {f"{LETTERS[s['gnssid']]}{s['svid']:02}": s for s in last["SKY"]["satellites"]}
    known = [each for each in in_view if each["prn"] not in BEYOND_GPSD or each["name"] in told]
    assert told.keys() == {each["name"] for each in known} and len(known) > 24
    assert {name[0] for name in told} == set(LETTERS.values())
    for each in known:
        assert told[each["name"]]["used"] == each["used"]
    for each in (each for each in known if each["used"]):
        assert told[each["name"]]["el"] == approx(each["elevation_deg"], abs=1)
        assert abs(math.remainder(told[each["name"]]["az"] - each["azimuth_deg"], 360)) < 1.5
