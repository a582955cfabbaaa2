"""Epochs from an RTCM 3 stream: its frames, its week, and the messages that share an instant.

pyrtcm reads the fields. The framing is ours, because bytes come in any pieces.

An epoch goes out with the message whose multiple-message bit says that it is the last, or else when
the time changes. Some senders clear that bit too early, as after each system. Once a kind of
message has been seen to do so, its bit ends no epoch.
"""

from collections.abc import Iterator
from typing import Any

from tribar.core.decode.bits import Bits, crc24q
from tribar.core.decode.measurements import LockTimes, observations_of
from tribar.core.decode.records import MAX_HELD_MESSAGES, NO_STRENGTH, Epoch, Message, Observation
from tribar.core.fixed.units import LIGHT_M_S, WEEK
from tribar.core.gpstime import nearest_instant
from tribar.core.signals import KEYS_A_SATELLITE, L1_HZ, satellite_name
from tribar.formats import rtcm_ephemerides, rtcm_observations
from tribar.formats.rtcm_observations import Cell

_PREAMBLE = b"\xd3"
_MAX_FRAME_BYTES = 1029
_ANTENNA = 1006
_READ = {_ANTENNA, *rtcm_observations.SYSTEMS, *rtcm_ephemerides.SYSTEMS}
_ROLL_OVER_M = 1500 * LIGHT_M_S / L1_HZ
# Where each message of observations has that bit, be it of a system that is used or not.
_MORE_FOLLOWS_AT = {
    **dict.fromkeys(range(1001, 1005), 54),
    **dict.fromkeys(range(1009, 1013), 51),
    **{system + kind: 54 for system in range(1070, 1140, 10) for kind in range(1, 8)},
}


class RtcmDecoder:
    """RTCM tells no week. Epochs are dropped until an ephemeris or the caller has set `near_ns`."""

    def __init__(self) -> None:
        self.near_ns: int | None = None
        self.antenna_height_m: float | None = None
        self.sound_frames = self.undated_epochs = 0
        self.faults: list[tuple[str, str]] = []  # of the last `feed`: a cause, and what it cost
        self._pending = b""
        self._ephemerides: list[Message] = []
        self._ready: list[Epoch] = []
        self._tag_ns = 0
        self._is_open = False  # that instant's epoch has yet to go out
        # By PRN and signal: that instant's, and the carriers of the last epoch.
        self._cells: dict[tuple[int, int], Cell] = {}
        self._tracked: dict[tuple[int, int], Cell] = {}
        self._lock_times = LockTimes()
        self._last_end = 0
        self._false_ends: set[int] = set()
        self._undated_ns = 0

    def feed(self, data: bytes) -> list[Epoch]:
        self.faults = []
        for payload in self._payloads(data):
            if (number := int.from_bytes(payload[:2]) >> 4) in _READ:
                self._take(number, _parsed(payload))
            if _says_it_is_last(number, payload):
                self._last_end = number
                if number not in self._false_ends:
                    self._release()
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Epoch]:
        """What was waiting for more messages, now that none are coming."""
        # A damaged length at the end would wait for ever, with sound frames behind it.
        ready = self.feed(bytes(_MAX_FRAME_BYTES)) if self._pending else []
        self._release()
        return ready + self.feed(b"")

    def _payloads(self, data: bytes) -> Iterator[bytes]:
        data, start = self._pending + data, 0
        while 0 <= (start := data.find(_PREAMBLE, start)) <= len(data) - 3:
            size = int.from_bytes(data[start + 1 : start + 3])
            if size < 1024 and start + size + 6 > len(data):
                break
            if size >= 1024 or crc24q(data[start : start + size + 6]):
                start += 1
                continue
            self.sound_frames += 1
            yield data[start + 3 : start + size + 3]
            start += size + 6
        self._pending = data[start:] if start >= 0 else b""

    def _take(self, number: int, message: Any) -> None:
        if message is None:
            self.faults.append((f"message {number} is malformed", "message"))
        elif number == _ANTENNA:
            self.antenna_height_m = message.DF028
        elif number in rtcm_ephemerides.SYSTEMS:
            self._take_ephemeris(message)
        else:
            self._take_observations(message)

    def _take_ephemeris(self, message: Any) -> None:
        ephemeris = rtcm_ephemerides.read_ephemeris(message, self.near_ns)
        if ephemeris and ephemeris.plausible():
            self.near_ns = self.near_ns or (ephemeris.toe_ns if ephemeris.healthy else None)
            self._ephemerides = [*self._ephemerides[-MAX_HELD_MESSAGES:], ephemeris]
        elif ephemeris and ephemeris.healthy:
            cause = f"{satellite_name(ephemeris.prn)} has an orbit that no such satellite can have"
            self.faults.append((cause, "message"))

    def _take_observations(self, message: Any) -> None:
        of_week_ns = rtcm_observations.time_of_week_ns(message)
        if self.near_ns is None:
            self.undated_epochs += of_week_ns != self._undated_ns
            self._undated_ns = of_week_ns
            return
        cells = list(rtcm_observations.read_cells(message))
        tag_ns = nearest_instant(of_week_ns, WEEK, self.near_ns)
        if cells and tag_ns != self._tag_ns:
            self._release()
            self.near_ns, self._tag_ns, self._cells, self._is_open = tag_ns, tag_ns, {}, True
        for cell in cells:
            rival = self._cells.get((cell.prn, cell.signal))
            if rival is None or cell.rank > rival.rank:
                self._cells[cell.prn, cell.signal] = cell
                if not self._is_open:
                    self._false_ends.add(self._last_end)
                    self.faults.append(("its epoch had been marked as complete", "signal"))
            elif cell.rank == rival.rank:
                cause = f"{satellite_name(cell.prn)} is listed twice in an epoch"
                self.faults.append((cause, "signal"))

    def _release(self) -> None:
        if not self._is_open:
            return
        observations = {}
        tracked = {name: cell for name, cell in self._cells.items() if cell.carrier_m}
        for name, cell in self._cells.items():
            key, has_slipped = (
                cell.prn * KEYS_A_SATELLITE + cell.signal,
                _slipped(self._tracked.get(name), cell),
            )
            observations[key] = Observation(
                code_m=cell.code_m,
                carrier_m=cell.carrier_m,
                rate_mps=cell.rate_mps,
                cn0_dbhz=round(cell.cn0_dbhz) or NO_STRENGTH,
                lock_s=self._lock_times.lock_s(key, has_slipped, self._tag_ns),
                tracking=cell.half_cycle,
            )
        self._ready.append(Epoch(self._tag_ns, observations_of(observations), self._ephemerides))
        self._tracked, self._ephemerides, self._is_open = tracked, [], False


def _parsed(payload: bytes) -> Any:
    from pyrtcm import RTCMMessage

    try:
        return RTCMMessage(payload)
    except Exception:  # pyrtcm has several errors of its own, and lets others through
        return None


def _says_it_is_last(number: int, payload: bytes) -> bool:
    at = _MORE_FOLLOWS_AT.get(number)
    return at is not None and len(payload) > 6 and not Bits(payload[:7]).field(at, 1)


def _slipped(before: Cell | None, now: Cell) -> bool:
    """Encoders also move a carrier that has drifted too far from its code."""
    if before is None or now.lock_age < max(1, before.lock_age):
        return True
    if (now.rank, now.half_cycle) != (before.rank, before.half_cycle):
        return True
    lead_m, lead_before_m = (each.carrier_m - each.code_m for each in (now, before))
    return abs(lead_m - lead_before_m) > _ROLL_OVER_M / 2
