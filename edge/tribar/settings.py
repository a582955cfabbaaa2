"""Every setting: its default, what it may be, and how it is read from TOML and `--set`."""

import difflib
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tribar.core.config import Config
from tribar.core.fixed.units import METRE, SECOND, TURN
from tribar.errors import SettingError, TribarError
from tribar.formats.text import encoding_of, read_pieces

MAX_RECEIVERS = 8
_MAX_FILE_BYTES = 1_000_000
_MAX_OFFSET_M = 50

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Setting:
    default: Any
    expected: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and value.isprintable() and value != ""


def _is_name(value: Any) -> bool:
    return _is_text(value) and " " not in value


def _is_offset(value: Any) -> bool:
    parts = value if isinstance(value, list) and len(value) == 3 else [value]
    return all(_is_number(part, -_MAX_OFFSET_M, _MAX_OFFSET_M) for part in parts)


def _is_prn(value: Any) -> bool:
    return type(value) is int and 120 <= value <= 158


def _each_receiver(value: Any, accepts: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and len(value) <= MAX_RECEIVERS and all(map(accepts, value))


def _number(default: float, low: float, high: float) -> Setting:
    return Setting(default, f"a number from {low} to {high}", lambda v: _is_number(v, low, high))


def _whole(default: int, low: int, high: int) -> Setting:
    expected = f"a whole number from {low} to {high}"
    return Setting(default, expected, lambda v: type(v) is int and low <= v <= high)


def _choice(*choices: str) -> Setting:
    return Setting(choices[0], " or ".join(f'"{c}"' for c in choices), lambda v: v in choices)


SETTINGS = {
    "receivers.ports": Setting(
        ["/dev/tribar-rear", "/dev/tribar-middle", "/dev/tribar-front"],
        "a list of one to eight different ports",
        lambda v: _each_receiver(v, _is_text) and len(set(v)) == len(v) > 0,
    ),
    "receivers.names": Setting(
        [],
        "a list of different names without spaces",
        lambda v: _each_receiver(v, _is_name) and len(set(v)) == len(v),
    ),
    "receivers.baud": _whole(115_200, 1_200, 3_000_000),
    "receivers.simulated": Setting(False, "true or false", lambda v: isinstance(v, bool)),
    "bar.offsets_m": Setting(
        [],
        f"a list of metres forward, or of [forward, right, up], each within {_MAX_OFFSET_M}",
        lambda v: _each_receiver(v, _is_offset),
    ),
    "bar.vehicle": _choice("ground", "air"),
    "sbas.prn": Setting(
        "all",
        'a PRN from 120 to 158, a list of them, or "all"',
        lambda v: v == "all" or all(map(_is_prn, v if isinstance(v, list) else [v])),
    ),
    "solver.stage": _choice("fused", "snapshot"),
    "solver.mask_deg": _number(5, 0, 90),
    "solver.min_cn0_dbhz": _whole(20, 0, 60),
    "solver.smoothing_s": _number(100, 0, 3600),
    "solver.coast_s": _number(5, 0, 30),
    "log.folder": Setting("~/tribar-data", "a path", _is_text),
    "web.status_file": Setting("status.json", "a path", _is_text),
    "web.host": Setting("127.0.0.1", "an address", _is_text),
    "web.port": _whole(8080, 0, 65_535),
}


def with_defaults(chosen: Settings) -> Settings:
    for key, value in chosen.items():
        _check(key, value)
    return {key: chosen.get(key, setting.default) for key, setting in SETTINGS.items()}


def read_file(path: Path) -> Settings:
    data = next(read_pieces(path, _MAX_FILE_BYTES + 1), b"")
    if len(data) > _MAX_FILE_BYTES:
        raise TribarError(f"{path}: larger than 1 MB, so not a settings file")
    try:
        text = data.decode(encoding_of(data), errors="replace").rstrip("\x1a")
        # Line ends of any system, and the spaces that come with pasting from a web page.
        chosen = _flattened(tomllib.loads("\n".join(text.splitlines()).replace("\xa0", " ")))
        for key, value in chosen.items():
            _check(key, value)
            if "\ufffd" in str(value):
                raise SettingError(f"{key} has a letter that is not UTF-8. Save the file as UTF-8")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise TribarError(f"{path}: not valid TOML: {error}") from error
    except SettingError as error:
        raise TribarError(f"{path}: {error}") from error
    if "log.folder" in chosen:
        chosen["log.folder"] = str(path.absolute().parent / _expanded(chosen["log.folder"]))
    return chosen


def read_overrides(assignments: Iterable[str]) -> Settings:
    """From KEY=VALUE. Text needs no quotes, and a list no brackets."""
    chosen = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise SettingError(f"--set takes KEY=VALUE, not {assignment!r}")
        _check(key, SETTINGS[key].default if key in SETTINGS else None)
        words = [word.strip() for word in text.strip("[]").split(",")]
        readings = [_toml_value(text), _toml_value(f"[{text}]"), text, words]
        chosen[key] = next(filter(SETTINGS[key].accepts, readings), text)
        _check(key, chosen[key])
    return chosen


def receiver_names(settings: Settings, defaults: list[str]) -> list[str]:
    names: list[str] = settings["receivers.names"] or defaults
    _check_count("receivers.names", len(names), len(defaults))
    return names


def bar_names(settings: Settings, count: int) -> list[str]:
    """For receivers that have no file to be named after."""
    on_bar = {1: ["middle"], 2: ["rear", "front"], 3: ["rear", "middle", "front"]}
    return receiver_names(settings, on_bar.get(count, [f"rx{k + 1}" for k in range(count)]))


def bar_offsets_m(settings: Settings, count: int) -> tuple[tuple[float, float, float], ...]:
    """Forward, right and up. Unless set, the receivers are spread evenly over the 1 m bar."""
    evenly = [k / (count - 1) - 0.5 for k in range(count)] if count > 1 else [0]
    offsets = settings["bar.offsets_m"] or evenly
    _check_count("bar.offsets_m", len(offsets), count)
    return tuple((o[0], o[1], o[2]) if isinstance(o, list) else (o, 0, 0) for o in offsets)


def geo_prns(settings: Settings) -> tuple[int, ...] | None:
    """None for all."""
    prns = settings["sbas.prn"]
    return None if prns == "all" else tuple(prns) if isinstance(prns, list) else (prns,)


def log_folder(settings: Settings) -> Path:
    return _expanded(settings["log.folder"])


def status_file(settings: Settings) -> Path:
    return log_folder(settings) / _expanded(settings["web.status_file"])


def engine_config(settings: Settings, receiver_count: int) -> Config:
    offsets_m = bar_offsets_m(settings, receiver_count)
    return Config(
        offsets_um=tuple((_um(forward), _um(right), _um(up)) for forward, right, up in offsets_m),
        geo_prns=geo_prns(settings),
        mask=round(settings["solver.mask_deg"] * TURN / 360),
        min_cn0_dbhz=settings["solver.min_cn0_dbhz"],
        smoothing_ns=round(settings["solver.smoothing_s"] * SECOND),
        coast_ns=round(settings["solver.coast_s"] * SECOND),
        airborne=settings["bar.vehicle"] == "air",
        snapshot_only=settings["solver.stage"] == "snapshot",
    )


def _um(metres: float) -> int:
    return round(metres * METRE)


def _expanded(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError as error:
        raise TribarError(f"{text}: that home folder is unknown") from error


def _check_count(key: str, given: int, receiver_count: int) -> None:
    if given != receiver_count:
        raise SettingError(f"{key} lists {given} receivers, but there are {receiver_count}")


def _check(key: str, value: Any) -> None:
    if key not in SETTINGS:
        same_name = [known for known in SETTINGS if known.endswith("." + key.split(".")[-1])]
        close = same_name or difflib.get_close_matches(key.lower(), SETTINGS, n=1)
        raise SettingError(f"no setting {key!r}" + (f". Did you mean {close[0]}?" if close else ""))
    if not SETTINGS[key].accepts(value):
        raise SettingError(f"{key} must be {SETTINGS[key].expected}, not {value!r}")


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else None
        flat |= {prefix + key: value} if inner is None else inner
    return flat


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return None
