"""An alarm that changes only when the epochs have said so for a while."""


class Debounce:
    def __init__(self, raise_ns: int, clear_ns: int, is_raised: bool = False) -> None:
        self.is_raised = is_raised
        self._raise_ns, self._clear_ns = raise_ns, clear_ns
        self._since_ns: int | None = None  # when the epochs began to contradict it

    def update(self, is_present: "bool | None", time_ns: int, may_raise: bool = True) -> bool:
        """None is an epoch that cannot tell, and starts the wait afresh."""
        if is_present is None or is_present == self.is_raised:
            self._since_ns = None
            return self.is_raised
        self._since_ns = time_ns if self._since_ns is None else self._since_ns
        wait_ns = self._raise_ns if is_present else self._clear_ns
        if time_ns - self._since_ns >= wait_ns and (may_raise or not is_present):
            self.is_raised, self._since_ns = is_present, None
        return self.is_raised
