"""One receiver's bytes as epochs: its raw measurements, its own fixes, or both joined.

A raw epoch waits for the own fix of its instant only when one may be due. Own fixes become epochs
by themselves once two have come without a raw one. Neither depends on how the bytes were split.
"""

from tribar.core.decode.nmea import NmeaDecoder, SentenceFramer
from tribar.core.decode.records import (
    MAX_HELD_MESSAGES,
    SAME_EPOCH_NS,
    Epoch,
    Message,
    OwnFix,
    Pulse,
)
from tribar.core.decode.ubx import (
    BETWEEN,
    NAV_PVT,
    NAV_SOL,
    NAV_STATUS,
    SEC_SIG,
    TIM_TM2,
    Framer,
    PulseDecoder,
    UbxDecoder,
    pvt_fix,
    sol_fix,
    threat_flags,
)
from tribar.core.fixed.units import SECOND, WEEK
from tribar.core.gpstime import nearest_instant, rolled_over_ns

_RAW_PATIENCE_NS = 3 * SECOND
_LATE_NS = 2 * SECOND
_FLAGS_LIFE_NS = 10 * SECOND


class StreamDecoder:
    """A date before `earliest_ns` is taken for a missed week roll-over."""

    def __init__(self, earliest_ns: int = 0) -> None:
        self.ubx = UbxDecoder(earliest_ns)
        self.nmea = NmeaDecoder(earliest_ns)
        self._earliest_ns = earliest_ns
        self.sound_frames = 0
        self.late_fixes = 0  # dropped for coming after their successor of the same protocol
        self.own_only = False  # the last epoch had no raw measurements
        self._framer = Framer()
        self._sentences = SentenceFramer()
        self._edges = PulseDecoder()
        self._pulses: list[Pulse] = []
        self._own: OwnFix | None = None
        self._own_interval_ns, self._own_is_nmea = 0, False
        self._spare_geoid_um: int | None = None  # from a GGA behind a NAV-SOL, which has none
        self._lone: OwnFix | None = None
        self._raw_ns = 0
        self._held: Epoch | None = None
        self._carried: list[Message] = []
        self._ready: list[Epoch] = []
        # By message: the tag of the first epoch after it, if any yet, and its two flags.
        self._flags: dict[int, tuple[int | None, int, int]] = {}

    @property
    def damaged_frames(self) -> int:
        return self._framer.damaged_frames + self._sentences.damaged_sentences

    def feed(self, data: bytes) -> list[Epoch]:
        for message, payload in self._framer.feed(data):
            if message == BETWEEN:
                self._between(payload)
                continue
            self.sound_frames += 1
            if message in (NAV_PVT, NAV_SOL):
                fix = pvt_fix(payload) if message == NAV_PVT else sol_fix(payload)
                if fix:
                    fix.time_ns = rolled_over_ns(fix.time_ns, self._earliest_ns)
                    self.nmea.follow(fix.time_ns)
                    self._own_fix(fix, False)
            elif message == TIM_TM2:
                self._pulses = self._pulses[-MAX_HELD_MESSAGES:] + self._edges.feed(payload)
            elif message in (NAV_STATUS, SEC_SIG):
                self._flags[message] = (None,) + threat_flags(message, payload)
            else:
                self._raw(self.ubx.feed(message, payload))
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Epoch]:
        """What was waiting for more bytes, now that none are coming."""
        for fix in self.nmea.flush():
            self._own_fix(fix, True)
        self._release()
        self._release_lone()
        return self.feed(b"")

    def _between(self, data: bytes) -> None:
        for fields in self._sentences.feed(data):
            self.sound_frames += 1
            for fix in self.nmea.feed(fields):
                self._own_fix(fix, True)

    def _raw(self, epoch: "Epoch | None") -> None:
        if epoch is None:
            return
        self._release()
        is_first, self._lone = not self._raw_ns, None
        self._raw_ns = epoch.tag_ns
        self.nmea.follow(epoch.tag_ns)
        since_own_ns = epoch.tag_ns - self._own.time_ns if self._own else None
        has_own = since_own_ns is not None and abs(since_own_ns) < SAME_EPOCH_NS
        was_own_only, self.own_only = self.own_only, False
        if has_own and was_own_only:  # this instant has already gone out
            self._carried = epoch.messages
            return
        epoch.messages, self._carried = self._carried + epoch.messages, []
        epoch.own = self._own if has_own else None
        self._held = epoch
        if has_own or not (is_first or self._own_is_due(since_own_ns)):
            self._release()

    def _own_is_due(self, since_own_ns: "int | None") -> bool:
        if since_own_ns is None:
            return False
        if not self._own_interval_ns:
            return 0 < since_own_ns < _LATE_NS
        return abs(since_own_ns - self._own_interval_ns) < SAME_EPOCH_NS

    def _own_fix(self, fix: OwnFix, is_nmea: bool) -> None:
        if self._own:
            interval_ns = fix.time_ns - self._own.time_ns
            if -_LATE_NS < interval_ns < SAME_EPOCH_NS:  # the same again, in another form
                self._spare_geoid_um = fix.geoid_um or self._spare_geoid_um
                is_late = is_nmea == self._own_is_nmea and interval_ns < -SAME_EPOCH_NS
                self.late_fixes += self.own_only and is_late
                return
            self._own_interval_ns = max(0, interval_ns)
        fix.geoid_um, self._spare_geoid_um = fix.geoid_um or self._spare_geoid_um, None
        self._own, self._own_is_nmea = fix, is_nmea
        if self._held and abs(fix.time_ns - self._held.tag_ns) < SAME_EPOCH_NS:
            self._held.own = fix
        self._release()
        if abs(fix.time_ns - self._raw_ns) > _RAW_PATIENCE_NS:
            self._release_lone()
            self._lone = fix
            if self.own_only:
                self._release_lone()

    def _release_lone(self) -> None:
        if self._lone:
            self._give(Epoch(self._lone.time_ns, own=self._lone))
            self._lone, self.own_only = None, True

    def _release(self) -> None:
        if self._held:
            self._give(self._held)
        self._held = None

    def _give(self, epoch: Epoch) -> None:
        for message, (tag_ns, jamming, spoofing) in list(self._flags.items()):
            tag_ns = tag_ns or epoch.tag_ns
            self._flags[message] = tag_ns, jamming, spoofing
            if abs(epoch.tag_ns - tag_ns) < _FLAGS_LIFE_NS:
                epoch.jamming = max(epoch.jamming, jamming)
                epoch.spoofing = max(epoch.spoofing, spoofing)
        for pulse in self._pulses:  # in the epoch's week, as its own may be another system's
            epoch.messages.append(Pulse(nearest_instant(pulse.time_ns, WEEK, epoch.tag_ns)))
        self._pulses = []
        self._ready.append(epoch)
