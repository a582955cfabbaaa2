"""The page's Mark button."""

import threading
from typing import Any

from flask import Blueprint, abort

from tribar.appliance import marks
from tribar.appliance.status import status_file
from tribar_web.guard import own_request
from tribar_web.site import site

routes = Blueprint("marks", __name__)

_marking = threading.Lock()


@routes.post("/api/mark")
def set_mark() -> dict[str, Any]:
    """Without the PIN, like the button: it only adds to the log, and must take a single tap."""
    own_request()
    if not _marking.acquire(blocking=False):
        abort(429, "Another mark is being set.")
    try:
        if not (site().status()["running"] and marks.ask(status_file(site().settings))):
            abort(503, "The solver is not running.")
    finally:
        _marking.release()
    return {}
