"""Tribar's observations beside those in a RINEX 3 file that RTKLIB wrote."""

import re
from collections import Counter

from tribar.core.config import Config
from tribar.core.decode.table import tabulate
from tribar.core.signals import SIGNALS, satellite_name
from tribar.core.slips import find_slips

LIGHT_M_S = 299_792_458
# By system and signal: megahertz, and RINEX 3.04's codes for it, the best first.
KNOWN = {
    ("G", "L1"): (1575.42, "1C 1W 1P"), ("G", "L2C"): (1227.6, "2L 2X 2S"),
    ("G", "L2P"): (1227.6, "2W 2P 2Y 2D"), ("G", "L5"): (1176.45, "5Q 5X 5I"),
    ("E", "E1"): (1575.42, "1C 1X 1B"), ("E", "E5b"): (1207.14, "7Q 7X 7I"),
    ("E", "E5a"): (1176.45, "5Q 5X 5I"),
    ("C", "B1I"): (1561.098, "2I 2X"), ("C", "B3I"): (1268.52, "6I 6X"),
    ("C", "B2I"): (1207.14, "7I 7X"),
    ("J", "L1"): (1575.42, "1C"), ("J", "L2C"): (1227.6, "2L 2X 2S"),
    ("J", "L5"): (1176.45, "5Q 5X 5I"),
}  # fmt: skip


def rinex_values(path):
    """Code, carrier, Doppler and strength by the second of the day, satellite and signal's name."""
    head, body = path.read_text().split("END OF HEADER")
    listed = " ".join(line[:60] for line in head.splitlines() if "OBS TYPES" in line)
    types = {m[1]: m[2].split() for m in re.finditer(r"\b([A-Z]) +\d+((?: +[CLDS]\d\w)+)", listed)}
    values = {}
    for line in body.splitlines():
        if line.startswith(">") and line[31] in "01":
            hour, minute, second = map(float, line.split()[4:7])
            now = round(3600 * hour + 60 * minute + second, 1)
        elif re.match(r"[GECJ][ \d]\d", line):
            fields = (line[3 + 16 * k :][:14].strip() for k in range(len(types[line[0]])))
            row = {n: float(f or 0) for n, f in zip(types[line[0]], fields, strict=True)}
            for (letter, name), (_, codes) in KNOWN.items():
                code = next((code for code in codes.split() if row.get("C" + code)), None)
                if code and letter == line[0]:
                    four = [row.get(kind + code, 0) for kind in "CLDS"]
                    values[now, line[:3].replace(" ", "0"), name] = four
    return values


def assert_same_signals(epochs, theirs, code_m=1e-6):
    """Returns how often each signal was compared."""
    counts, unseen, tolerances = Counter(), set(theirs), (code_m, 0.001, 0.001, 0.5)
    for epoch in epochs:
        now = round(epoch.tag_ns % (86_400 * 10**9) / 1e9, 1)
        for prn, signals in epoch.observations.by_satellite().items():
            for signal, each in signals.items():
                key = now, satellite_name(prn), SIGNALS[signal].name
                wavelength_m = LIGHT_M_S / KNOWN[key[1][0], key[2]][0] / 1e6
                cycles, hertz = each.carrier_m / wavelength_m, -each.rate_mps / wavelength_m
                ours = each.code_m, cycles, hertz, max(0, each.cn0_dbhz)
                for mine, other, tolerance in zip(ours, theirs[key], tolerances, strict=True):
                    assert abs(mine - other) <= tolerance, (key, ours, theirs[key])
                counts[signal] += 1
                unseen.remove(key)
    assert not unseen, sorted(unseen)[:9]
    return counts


def unbroken(epochs):
    """For each of one receiver's epochs, the PRNs and signals whose carriers have not slipped."""
    table = arcs = None
    for epoch in epochs:
        table = tabulate(epoch.tag_ns, {0: epoch}, table, Config(offsets_um=((0, 0, 0),)))
        arcs, columns = find_slips(arcs, table), table.columns
        is_older = arcs.since_s[0] < epoch.tag_ns / 1e9 - 0.01
        yield {(columns.prn[j], columns.signal[j]) for j in is_older.nonzero()[0]}
