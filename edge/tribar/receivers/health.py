"""Whether a receiver is delivering, and if not, what to tell its owner."""

NO_PORT = "no-port"
SILENT = "silent"
NO_RAW_DATA = "no-raw-data"

_PATIENCE_S = 5.0


class Health:
    """Times are seconds on any steady clock."""

    def __init__(self, port: str, baud: int) -> None:
        self._port, self._baud = port, baud
        self._port_trouble = ""
        self._last_byte_s = self._last_epoch_s = 0.0
        self.is_open = False

    def port_news(self, now_s: float, trouble: str) -> None:
        self._port_trouble, self.is_open = trouble, not trouble
        self._last_byte_s = self._last_epoch_s = now_s

    def heard(self, now_s: float, epoch_count: int) -> None:
        if now_s - self._last_byte_s > _PATIENCE_S or epoch_count:
            self._last_epoch_s = now_s
        self._last_byte_s = now_s

    def trouble(self, now_s: float) -> tuple[str, str] | None:
        """A state and its message."""
        if self._port_trouble:
            return NO_PORT, self._port_trouble
        if now_s - self._last_byte_s > _PATIENCE_S:
            return SILENT, f"no data on {self._port} for 5 s. Check its power and its TX wire."
        if self._last_byte_s - self._last_epoch_s > _PATIENCE_S:
            return NO_RAW_DATA, (
                f"data on {self._port}, but no dated raw measurements. "
                f"It needs open sky, {self._baud} baud, and RXM-RAWX switched on."
            )
        return None
