"""Gathers the receivers' epochs into rounds of one GPS instant.

A round is released when every awaited receiver has reached it. So the rounds do not depend on how
the streams interleave, and a file gives the same fixes as a serial port. The core has no clock:
the caller says when to stop waiting for a receiver.

An epoch that comes later than its receiver's rate suggests follows a gap, or else is dated wrongly.
It waits for the next one, which tells the two apart.
"""

from tribar.core.decode.records import MAX_HELD_MESSAGES, SAME_EPOCH_NS, Epoch
from tribar.core.fixed.units import MILLISECOND, SECOND

# Fixes fall on this grid, which serves rates up to 20 Hz.
_GRID_NS = 50 * MILLISECOND
# A receiver this little behind is worth waiting for again.
_REJOIN_NS = 500 * MILLISECOND
# Further behind than this, it is not late but keeps another time.
_OTHER_TIME_NS = 60 * SECOND
_MAX_QUEUED_EPOCHS = 1200


class Round:
    """The epochs of one instant by receiver number. `rewound`: time has jumped backwards."""

    def __init__(self, time_ns: int, epochs: dict[int, Epoch], rewound: bool) -> None:
        self.time_ns = time_ns
        self.epochs = epochs
        self.rewound = rewound


class Aligner:
    def __init__(self, receiver_count: int) -> None:
        self._queues: list[list[Epoch]] = [[] for _ in range(receiver_count)]
        self._awaited = set(range(receiver_count))
        self._in_the_past: set[int] = set()
        self._released_ns = 0
        self._unconfirmed: dict[int, Epoch] = {}
        # By receiver: the tag of its last epoch, and the interval before that.
        self._rhythms: dict[int, tuple[int, int]] = {}
        self.dropped_epochs = [0] * receiver_count

    def queued(self, receiver: int) -> int:
        return len(self._queues[receiver])

    def holding_up(self) -> list[int]:
        """The receivers for which another's epoch is waiting."""
        if not any(self._queues):
            return []
        return [receiver for receiver in sorted(self._awaited) if not self._queues[receiver]]

    def far_ahead(self) -> list[int]:
        """The receivers whose next epoch lies in another time than the last round."""
        limit_ns = self._released_ns + _OTHER_TIME_NS
        return [k for k, queue in enumerate(self._queues) if queue and queue[0].tag_ns > limit_ns]

    def stop_waiting(self, receiver: int) -> None:
        """Go on without this receiver until it is up to date again."""
        if receiver in self._unconfirmed:
            self._enqueue(receiver, self._unconfirmed.pop(receiver))
        self._awaited.discard(receiver)

    def add(self, receiver: int, epoch: Epoch) -> None:
        intervals = 1.5
        if held := self._unconfirmed.pop(receiver, None):
            if held.tag_ns < epoch.tag_ns:
                self._enqueue(receiver, held)
            else:
                self._replace(receiver, held, epoch)
                intervals += 1  # the wrongly dated epoch stood for one
        last_ns, interval_ns = self._rhythms.get(receiver, (epoch.tag_ns, SECOND))
        is_paced_by_others = receiver not in self._awaited and self._awaited
        if epoch.tag_ns - last_ns > intervals * interval_ns and not is_paced_by_others:
            self._unconfirmed[receiver] = epoch
        else:
            self._enqueue(receiver, epoch)

    def _replace(self, receiver: int, dropped: Epoch, successor: Epoch) -> None:
        successor.messages = (dropped.messages + successor.messages)[-MAX_HELD_MESSAGES:]
        self.dropped_epochs[receiver] += 1

    def _enqueue(self, receiver: int, epoch: Epoch) -> None:
        queue = self._queues[receiver]
        behind_ns = self._released_ns - epoch.tag_ns
        if behind_ns > _OTHER_TIME_NS:
            self._in_the_past.add(receiver)
            if len(self._in_the_past) > len(self._awaited - self._in_the_past):
                self._queues = [[epoch] if other is queue else [] for other in self._queues]
                self._awaited.add(receiver)
                self._rhythms = {}
            else:
                self.dropped_epochs[receiver] += 1
            return
        step_ns = epoch.tag_ns - self._rhythms.get(receiver, (epoch.tag_ns, 0))[0]
        self._rhythms[receiver] = epoch.tag_ns, step_ns if step_ns > _GRID_NS // 2 else SECOND
        self._in_the_past.discard(receiver)
        if behind_ns < _REJOIN_NS:
            self._awaited.add(receiver)
        if -behind_ns < _GRID_NS // 2:
            self.dropped_epochs[receiver] += 1
            return
        # An epoch dated after its successor was dated wrongly, and would block the queue.
        while queue and queue[-1].tag_ns > epoch.tag_ns - _GRID_NS // 2:
            self._replace(receiver, queue.pop(), epoch)
        queue.append(epoch)
        if len(queue) > _MAX_QUEUED_EPOCHS:
            del queue[0]
            self.dropped_epochs[receiver] += 1

    def next_round(self) -> "Round | None":
        while any(self._queues):
            first_ns = min([queue[0].tag_ns for queue in self._queues if queue])
            rewound = self._released_ns - first_ns > _OTHER_TIME_NS
            if self.holding_up() and not rewound:
                return None
            epochs = {}
            for receiver, queue in enumerate(self._queues):
                if queue and queue[0].tag_ns - first_ns < SAME_EPOCH_NS:
                    epochs[receiver] = queue.pop(0)
            time_ns = (first_ns + _GRID_NS // 2) // _GRID_NS * _GRID_NS
            if rewound or time_ns > self._released_ns:
                self._released_ns = time_ns
                self._in_the_past = set()
                return Round(time_ns, epochs, rewound)
        return None
