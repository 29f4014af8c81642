"""The controller's routes."""

from __future__ import annotations

from concurrent.futures import TimeoutError as NoAnswer
from typing import Any

import flask

from controller.reporter import Reporter
from optimizer import http
from optimizer.formats.plan_file import plan_data

THREADS = 4
MOST_BYTES = 2**16  # in a request


def create_app(reporter: Reporter, token: str | None) -> flask.Flask:
    app = http.json_app(__name__, token)
    app.register_error_handler(NoAnswer, lambda _: ({"error": "the control loop is not answering"}, 503))

    @app.get("/v1/status")
    def full_status() -> dict[str, Any]:
        return reporter.status()

    @app.get("/v1/plan")
    def plan_in_force() -> dict[str, Any]:
        if (plan := reporter.plan()) is None:
            flask.abort(404, "no switch has connected yet")
        return plan_data(plan)

    @app.get("/health")
    def health() -> dict[str, Any]:
        return {"status": "ok", "switches": sum(node["connected"] for node in reporter.status()["nodes"])}

    return app
