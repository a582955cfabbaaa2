"""The stage that weighs all signs, and names jamming or spoofing in the fix.

    strong   one direction; many contradicted ephemerides; a jump; a receiver that is sure
    weak     a system has vanished; a receiver suspects; the ranges or the own fixes disagree

One strong sign or two weak ones are spoofing, and any sign keeps that alarm up. A street or a new
upload gives one weak sign at most. When the last sign has gone, the engine forgets all that it has
heard, and the alarm ends once it has found a checked position from cold.

A sign that only compares the sky with its past cannot say which of the two is false. So if one such
sign stands alone for ten minutes, the new sky is believed. It is believed at once if it has brought
a system that the old one lacked.
"""

from tribar.core.decode.records import SURE, Epoch
from tribar.core.fix import (
    JAMMING,
    NONE,
    ONE_DIRECTION,
    POSITION_MODES,
    SOLVED_MODES,
    SPOOFING,
    Fix,
)
from tribar.core.fixed.units import METRE, SECOND
from tribar.core.fixed.vectors import length, subtract
from tribar.core.navigation.ephemeris import Ephemeris
from tribar.core.threats import signs

_ONE_DIRECTION = "all signals come from one direction"
_CONTRADICTED = "many satellites contradict their earlier ephemerides"
_JUMPED = "the position or the time has jumped"
_VANISHED = "a system has vanished while another is strong"
_FLAGGED = "a receiver reports spoofing"
_DISAGREE = "the ranges disagree by far"
_RECOVERING = "the signs have gone, and all is being learnt afresh"

_PATIENCE_NS, _LATELY_NS = 600 * SECOND, 60 * SECOND
# From the last sign until the alarm ends: with a position from raw data, and with an own fix.
_PROBATION_NS, _OWN_PROBATION_NS = 10 * SECOND, 60 * SECOND
_APART_UM = 500 * METRE  # of an own fix from the raw data's


class Threats:
    """`must_forget` tells the engine to drop all that was broadcast and learnt, after this fix."""

    def __init__(self) -> None:
        self.must_forget = False
        self._weakening = signs.Weakening()
        self._time_ns = self._now_ns = 0
        self._is_spoofed = self._is_jammed = self._was_lost = False
        self._slow: list[str] = []  # the signs that are sought once a second
        self._signs: list[str] = []
        self._alone_ns = self._quiet_ns = 0  # since when there has been one sign at most, and none
        self._believe_this_sky()

    def hear(self, ephemerides: list[Ephemeris]) -> None:
        for ephemeris in ephemerides:
            self._contradiction.hear(ephemeris)

    def judged(self, fix: Fix, epochs: dict[int, Epoch]) -> Fix:
        step_ns = fix.time_ns - self._time_ns
        is_new_second = fix.time_ns // SECOND != self._time_ns // SECOND
        self._time_ns = fix.time_ns
        self._now_ns += step_ns if 0 < step_ns <= signs.TIME_JUMP_NS else SECOND
        if is_new_second:
            self._seek_slow_signs(fix, epochs)
        flag = max([epoch.spoofing for epoch in epochs.values()])
        strong = [_ONE_DIRECTION] * (fix.bar.fault == ONE_DIRECTION)
        strong += [_CONTRADICTED] * (_CONTRADICTED in self._slow) + [_FLAGGED] * (flag == SURE)
        if strong:  # when these end the true sky is back, wherever it puts the vehicle
            self._jump = signs.Jump()
        elif self._jump.update(fix, self._now_ns, step_ns, self._was_lost):
            strong.append(_JUMPED)
        self._was_lost = fix.mode not in POSITION_MODES
        weak = [_VANISHED] * (_VANISHED in self._slow) + [_FLAGGED] * (0 < flag < SURE)
        # What was learnt from a false sky disagrees with the true one too, so this holds no alarm.
        weak += [_DISAGREE] * (not self._is_spoofed and _disagree(fix, epochs))
        self._weigh(fix, strong, weak)
        if self._is_spoofed:
            return _spoofed(fix, "; ".join(self._signs) or _RECOVERING)
        if self._is_jammed or self._signs:
            return fix._replace(threat=JAMMING * self._is_jammed, is_suspect=bool(self._signs))
        return fix

    def _seek_slow_signs(self, fix: Fix, epochs: dict[int, Epoch]) -> None:
        now_ns, may_learn = self._now_ns, not (self._is_spoofed or self._signs)
        flag = max([epoch.jamming for epoch in epochs.values()])
        is_weak = self._weakening.update(fix, now_ns, flag > 0, not self._is_spoofed)
        self._is_jammed = is_weak or flag == SURE
        may_learn = may_learn and not self._is_jammed and fix.bar.fault != ONE_DIRECTION
        strong = signs.strong_satellites(fix)
        is_contradicted = self._contradiction.update(strong, fix.time_ns, may_learn)
        has_vanished = self._vanishing.update(strong, now_ns, may_learn)
        self._slow = [_CONTRADICTED] * is_contradicted + [_VANISHED] * has_vanished

    def _weigh(self, fix: Fix, strong: list[str], weak: list[str]) -> None:
        now_ns, had_signs, found = self._now_ns, bool(self._signs), strong + weak
        self._is_spoofed = self._is_spoofed or bool(strong) or len(weak) > 1
        if found not in ([_CONTRADICTED], [_JUMPED], [_VANISHED]):
            self._alone_ns = now_ns
        elif now_ns - self._alone_ns > _PATIENCE_NS or (strong and self._has_gained_a_system()):
            self._believe_this_sky()
            found, had_signs = [], True
        self._signs, self.must_forget = found, self._is_spoofed and had_signs and not found
        if found or self.must_forget:
            self._quiet_ns = now_ns
        if self.must_forget:
            self._contradiction.forget_heard()
        wait_ns = _PROBATION_NS if fix.mode in SOLVED_MODES else _OWN_PROBATION_NS
        if fix.checked and now_ns - self._quiet_ns >= wait_ns:
            self._is_spoofed = False

    def _has_gained_a_system(self) -> bool:
        gained_ns = self._vanishing.gained_ns
        return gained_ns is not None and self._now_ns - gained_ns < _LATELY_NS

    def _believe_this_sky(self) -> None:
        self._contradiction, self._vanishing = signs.Contradiction(), signs.Vanishing()
        self._jump, self._slow = signs.Jump(), []


def _disagree(fix: Fix, epochs: dict[int, Epoch]) -> bool:
    """The ranges among themselves, or their position with every own fix."""
    owns_um = [e.own.position_um for e in epochs.values() if e.own and e.own.has_height]
    raw_um = fix.position_um if fix.checked and fix.mode in SOLVED_MODES else None
    apart_um = [length(subtract(own_um, raw_um)) for own_um in owns_um if own_um and raw_um]
    return fix.is_inconsistent or min(apart_um or [0]) > _APART_UM


def _spoofed(fix: Fix, why: str) -> Fix:
    """No output can pass on what the fix lacks. The receivers' parts show where they were led."""
    return fix._replace(
        threat=SPOOFING, is_suspect=True, mode=NONE, reason=why,
        position_um=None, has_height=False, velocity_um_s=None, pose=None, geoid_um=None,
        accuracy_h_um=None, accuracy_v_um=None, bar=fix.bar._replace(attitude=None),
        hpl_um=None, vpl_um=None, raim_hpl_um=None, raim_vpl_um=None, operations=(),
        geo_prns=(), corrections=(), has_flown=False,
    )  # fmt: skip
