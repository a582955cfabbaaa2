"""The service on a processor that cannot keep up: is what it calls valid still live?

Three simulated two-band receivers send at 10 Hz. The service is stopped and continued so that it
runs for only a share of each 0.1 s, or it stands still once. Ages run from the sending of an epoch
to the arrival of its NMEA or of the page's status. The peer is the last release.
"""

import json
import os
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path

from benchmarks.speed import release_source
from tests.support.commands import fetch, query
from tests.support.device import FIRST_LOG, service
from tests.support.pages import web
from tests.support.starved import Feed, Listener, hold_back, logged_bytes, stopped
from tests.support.whole_sky import whole_sky
from tribar.sim import simulate

RELEASE = "0c3f8c0"
RATE_HZ, HEAD_START_S, SETTLING_S, TIMED_S, STALL_S = 10, 70, 5, 30, 8
_SPARE_S = 60


def stand_still(process) -> None:
    time.sleep(2)
    with stopped(process):
        time.sleep(STALL_S)
    time.sleep(TIMED_S - STALL_S - 2)


LOADS = {
    "100 %": lambda _: time.sleep(TIMED_S),
    "15 %": partial(hold_back, share=0.15, seconds=TIMED_S),
    "5 %": partial(hold_back, share=0.05, seconds=TIMED_S),
    f"{STALL_S} s still": stand_still,
    "15 % of each 1 s": partial(hold_back, share=0.15, seconds=TIMED_S, period_s=1),
}


def measure(epochs, over_sockets: bool, load, environment: dict[str, str]) -> str:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        feed = stack.enter_context(Feed(epochs, RATE_HZ, over_sockets))
        app, log = stack.enter_context(Listener()), folder / FIRST_LOG
        settings = {"receivers.listen_only": True, "receivers.rate_hz": RATE_HZ}
        settings |= {"bar.vehicle": "air", "output.nmea": [app.address]}
        url = stack.enter_context(web(folder)).url() + "api/status"
        solver = stack.enter_context(service(folder, feed.ports, settings, env=environment))
        feed.start(log, HEAD_START_S)
        time.sleep(SETTLING_S)

        start_s, good_ages_s, asked = time.monotonic(), [], 0
        loading = threading.Thread(target=load, args=[solver.process])
        loading.start()
        while loading.is_alive():
            asked_s, status, asked = time.monotonic(), json.loads(fetch(url)), asked + 1
            if status["verdict"] == "good":
                good_ages_s.append(asked_s - feed.steady_s(status["fix"]["gps_tow_s"]))
            time.sleep(0.1)
        end_s, valid = time.monotonic(), app.valid(start_s)
        feed.stop()
        time.sleep(3)
        solver.stop()

        ages_s = [feed.rmc_age_s(*each) for each in valid]
        live_s = [at_s for (_, at_s), age_s in zip(valid, ages_s, strict=True) if age_s <= 2.5]
        gap_s = max(b - a for a, b in pairwise([start_s, *live_s, end_s]))
        unlogged = sum(len(sent) - len(logged_bytes(log, k)) for k, sent in enumerate(feed.sent))
        told = " ".join(row["message"] for row in query(log, "SELECT message FROM events"))
        words = [word for word in ("cannot keep up", "were lost") if word in told]
        return (
            f"oldest valid RMC {max(ages_s, default=0):.2f} s,"
            f" oldest Good {max(good_ages_s, default=0):.2f} s,"
            f" Good {len(good_ages_s) / asked:.0%} of the time;"
            f" {len(live_s) / (end_s - start_s):.1f} live fixes a second, at most {gap_s:.2f} s"
            f" apart; {feed.lost_bytes + unlogged} bytes not logged; told: {words}"
        )


def main() -> None:
    """Arguments choose among the loads by their first characters."""
    setup = whole_sky("flight", HEAD_START_S + SETTLING_S + TIMED_S + _SPARE_S, rate_hz=RATE_HZ)
    epochs = [tuple(tick.streams) for tick in simulate(setup)]
    with tempfile.TemporaryDirectory() as folder:
        peer = os.environ | {"PYTHONPATH": release_source(RELEASE, Path(folder))}
        for name, load in LOADS.items():
            if name.startswith(tuple(sys.argv[1:]) or ""):
                print(name)
                for kind, over_sockets in (("pseudo-terminals", False), ("socket://", True)):
                    print(f"    {kind}: {measure(epochs, over_sockets, load, dict(os.environ))}")
                print(f"    {RELEASE}, pseudo-terminals: {measure(epochs, False, load, peer)}")


if __name__ == "__main__":
    main()
