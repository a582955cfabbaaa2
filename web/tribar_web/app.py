"""The Flask app."""

from pathlib import Path

from flask import Flask, Response, jsonify

from tribar.appliance.status import read_status
from tribar.appliance.verdict import verdict


def create_app(status_file: Path) -> Flask:
    app = Flask(__name__)

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/status")
    def status() -> Response:
        current = read_status(status_file)
        word, reason = verdict(current)
        response = jsonify({**current, "verdict": word, "verdict_reason": reason})
        response.cache_control.no_store = True
        return response

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = "default-src 'self'; img-src data:"
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return app
