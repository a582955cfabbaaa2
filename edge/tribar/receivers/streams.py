"""A station's bytes from TCP, NTRIP or a serial port. It only listens, and reconnects for ever."""

import base64
import http.client
import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import closing
from urllib.parse import unquote, urlsplit

import serial

from tribar.errors import SettingError, cause
from tribar.receivers.link import PORT_ERRORS, Arrival
from tribar.settings.addresses import parse_address

_NTRIP_PORT = 2101
_USUAL_BAUD = 115_200
_SILENCE_S = 65  # some stations send every 30 s
_RETRY_S, _LONGEST_RETRY_S = 1, 30  # casters bar whoever knocks too often
_PIECE_BYTES = 4096
_FORMS = "tcp://HOST:PORT, ntrip://USER:PASSWORD@HOST:PORT/MOUNT or /dev/PORT@BAUD"


def is_stream(source: str) -> bool:
    return "://" in source or source.startswith("/dev/")


class Stream(threading.Thread):
    """Its messages never hold the password."""

    def __init__(self, receiver: int, source: str, arrivals: queue.Queue[Arrival]) -> None:
        super().__init__(daemon=True)
        self.closing = threading.Event()
        self._receiver, self._arrivals = receiver, arrivals
        self._serial = parse_address(source) if source.startswith("/") else None
        self.name = source if self._serial else source.rpartition("@")[2]
        try:
            self._url = url = urlsplit(source)
            is_tcp = url.scheme == "tcp" and url.port
            is_ntrip = url.scheme == "ntrip" and url.path.strip("/") and url.port != 0
            if not (self._serial or (url.hostname and (is_tcp or is_ntrip))):
                raise ValueError("not a source")
        except ValueError as error:
            raise SettingError(f"{self.name}: a source is {_FORMS}") from error

    def run(self) -> None:
        retry_s = _RETRY_S
        while not self.closing.is_set():
            why = "the connection was closed"
            try:
                for data in self._pieces():
                    retry_s = _RETRY_S
                    self._arrivals.put(Arrival(self._receiver, data))
                    if self.closing.is_set():
                        return
            except (*PORT_ERRORS, http.client.HTTPException) as error:
                why = cause(error)
            self._arrivals.put(
                Arrival(self._receiver, trouble=f"{self.name}: {why}. Trying again.")
            )
            self.closing.wait(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _pieces(self) -> Iterator[bytes]:
        if self._serial:
            baud = self._serial.number or _USUAL_BAUD
            with serial.Serial(
                self._serial.place, baud, timeout=_SILENCE_S, exclusive=True
            ) as port:
                yield from iter(lambda: port.read(port.in_waiting or 1), b"")
            raise TimeoutError("no data")
        place = self._url.hostname or "", self._url.port or _NTRIP_PORT
        with socket.create_connection(place, _SILENCE_S) as connection:
            if self._url.scheme == "ntrip":
                yield from self._from_caster(connection)
            else:
                yield from iter(lambda: connection.recv(_PIECE_BYTES), b"")

    def _from_caster(self, connection: socket.socket) -> Iterator[bytes]:
        """Version 1 answers "ICY", which the decoders skip. Version 2 answers in HTTP."""
        url = self._url
        login = f"{unquote(url.username or '')}:{unquote(url.password or '')}"
        lines = [f"GET {url.path} HTTP/1.1", f"Host: {url.hostname}", "Ntrip-Version: Ntrip/2.0"]
        lines += ["User-Agent: NTRIP Tribar", "Connection: close"]
        lines += [f"Authorization: Basic {base64.b64encode(login.encode()).decode()}"] * (
            login != ":"
        )
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        start = connection.recv(4, socket.MSG_PEEK)
        if start.startswith(b"I"):
            yield from iter(lambda: connection.recv(_PIECE_BYTES), b"")
            return
        if start.startswith(b"S"):  # its source table
            raise ValueError("the caster has no such mount point")
        with closing(http.client.HTTPResponse(connection)) as response:
            response.begin()
            if response.status in (401, 403):
                raise ValueError("the caster refuses the user or password")
            if response.status != 200 or "sourcetable" in response.getheader("Content-Type", ""):
                raise ValueError("the caster has no such mount point")
            yield from iter(lambda: response.read1(_PIECE_BYTES), b"")
