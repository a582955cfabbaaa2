"""The ground monitor's page, and the route that bars ask."""

from collections.abc import Callable
from typing import Any

from flask import Flask, Response

from tribar_web.guard import restricted


def monitor_app(status: Callable[[], dict[str, Any]]) -> Flask:
    app = Flask(__name__)
    app.after_request(restricted)
    app.add_url_rule("/api/monitor", "status", status)

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("monitor.html")

    return app
