"""The controller's routes."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import TimeoutError as NoAnswer
from typing import Any

import flask

from optimizer import http

THREADS = 4
MOST_BYTES = 2**16  # in a request


def create_app(status: Callable[[], dict[str, Any]], token: str | None) -> flask.Flask:
    """`status` asks the thread that owns the state, so an answer also shows that this thread is alive."""
    app = http.json_app(__name__, token)
    app.register_error_handler(NoAnswer, lambda _: ({"error": "the control loop is not answering"}, 503))

    @app.get("/v1/status")
    def full_status() -> dict[str, Any]:
        return status()

    @app.get("/health")
    def health() -> dict[str, Any]:
        return {"status": "ok", "switches": sum(node["connected"] for node in status()["nodes"])}

    return app
