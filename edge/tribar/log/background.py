"""Writes the log from its own thread, so that a slow or full card never delays a fix."""

import logging
import threading
from collections import deque

from tribar.errors import TribarError
from tribar.log.rows import Row
from tribar.log.writer import LogWriter

_logger = logging.getLogger(__name__)

_COMMIT_INTERVAL_S = 1.0
_MAX_HELD_ROWS = 100_000  # some minutes at 10 Hz


class BackgroundLog:
    """`trouble` is empty while writing works. Rows are held meanwhile, up to a limit."""

    def __init__(self, writer: LogWriter) -> None:
        self.path = writer.path
        self.trouble = ""
        self._writer = writer
        self._rows: deque[tuple[str, Row]] = deque(maxlen=_MAX_HELD_ROWS)
        self._unwritten: list[tuple[str, Row]] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def put(self, table: str, row: Row) -> None:
        self._rows.append((table, row))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._commit()  # what failed before
        self._commit()
        self._writer.close()

    def _run(self) -> None:
        while not self._closing.wait(_COMMIT_INTERVAL_S):
            self._commit()

    def _commit(self) -> None:
        if not self._unwritten:
            self._unwritten = [self._rows.popleft() for _ in range(len(self._rows))]
        try:
            self._writer.write(self._unwritten)
        except TribarError as error:
            if not self.trouble:
                _logger.warning("%s", error)
            self.trouble = str(error)
        else:
            self._unwritten, self.trouble = [], ""
