"""Serves the app under waitress."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from waitress.server import create_server

from tribar.errors import TribarError, cause
from tribar_web import downloads
from tribar_web.app import create_app
from tribar_web.site import Site

_MAX_REQUEST_BYTES = 65_536
_HELD_ANSWER_BYTES = 1 << 19  # under the size at which waitress would write to the card
_CLIENT_PATIENCE_MS = 60_000


@contextmanager
def serving(site: Site) -> Iterator[str]:
    """Serves from other threads, which end with the process, and gives the page's address."""
    host, port = site.settings["web.host"], site.settings["web.port"]
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise TribarError(
            f"cannot serve on {host}, port {port}: {cause(error)}. Choose another host or port"
        ) from error
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # a phone that has left must not keep its download
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _CLIENT_PATIENCE_MS)
    # Waitress warns whenever a request has to queue, which is harmless here.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(
        create_app(site),
        threads=downloads.AT_ONCE + 5,
        connection_limit=400,  # a browser keeps up to six
        outbuf_high_watermark=_HELD_ANSWER_BYTES,
        sockets=[listener],
        max_request_header_size=_MAX_REQUEST_BYTES,
        max_request_body_size=_MAX_REQUEST_BYTES,
    )
    threading.Thread(target=server.run, name="web", daemon=True).start()
    shown_host = f"[{host}]" if ":" in host else host
    yield f"http://{shown_host}:{listener.getsockname()[1]}/"
