"""Serves the app under waitress."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from waitress.server import create_server

from tribar.appliance.status import status_file
from tribar.errors import TribarError, cause
from tribar.settings.table import Settings
from tribar_web.app import create_app

_MAX_REQUEST_BYTES = 65_536


@contextmanager
def serving(settings: Settings) -> Iterator[str]:
    """Serves from other threads, which end with the process, and gives the page's address."""
    host, port = settings["web.host"], settings["web.port"]
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise TribarError(
            f"cannot serve on {host}, port {port}: {cause(error)}. Choose another host or port"
        ) from error
    # Waitress warns whenever a request has to queue, which is harmless here.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(
        create_app(status_file(settings)),
        sockets=[listener],
        max_request_header_size=_MAX_REQUEST_BYTES,
        max_request_body_size=_MAX_REQUEST_BYTES,
    )
    threading.Thread(target=server.run, name="web", daemon=True).start()
    shown_host = f"[{host}]" if ":" in host else host
    yield f"http://{shown_host}:{listener.getsockname()[1]}/"
