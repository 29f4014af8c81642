"""The service's routes, and running it."""

from __future__ import annotations

import contextlib
import logging
import signal
import socket
import time
from typing import Any

import flask

from optimizer import http, metrics, models
from optimizer.errors import SolverError
from optimizer.formats.plan_file import plan_data
from optimizer.presets import Presets
from optimizer.service import openapi
from optimizer.service.metrics import Metrics
from optimizer.service.pool import Busy, Pool
from optimizer.service.schemas import SolveRequest
from optimizer.traffic import add_up
from optimizer.values import validate

log = logging.getLogger(__name__)
SPARE_THREADS = 2  # for the health route and for refusals, while every other thread waits on a worker


def create_app(pool: Pool, token: str | None = None) -> flask.Flask:
    app, measures = http.json_app(__name__, token), Metrics()

    @app.errorhandler(Busy)
    def busy(error: Busy) -> flask.typing.ResponseReturnValue:
        measures.busy.inc()
        return {"error": str(error)}, 503, {"Retry-After": "1"}

    @app.errorhandler(SolverError)
    def crashed(error: SolverError) -> flask.typing.ResponseReturnValue:
        measures.crashed.inc()
        return {"error": str(error)}, 500

    @app.post("/v1/solve")
    def solve() -> dict[str, Any]:
        began, request = time.monotonic(), validate(SolveRequest, http.json_body())
        models.check(request.settings)
        network, _ = Presets(request.settings.cable_mbps, request.settings.power).fill(request.network)
        plan = pool.solve(network, add_up(request.traffic), request.settings, began, request.previous)
        log.info("%r, %d demands: %s in %.2f s", network.name, len(request.traffic), plan.status, plan.seconds)
        measures.note(plan)
        return plan_data(plan)

    @app.get("/metrics")
    def scrape() -> flask.typing.ResponseReturnValue:
        return measures.text(pool.health()), metrics.CONTENT_TYPE

    @app.get("/health")
    def health() -> dict[str, Any]:
        return pool.health().model_dump()

    @app.get("/openapi.json")
    def description() -> dict[str, Any]:
        return openapi.describe()

    return app


def serve(listener: socket.socket, workers: int, queue: int, token: str | None = None) -> None:
    """Serve until SIGINT or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.closing(Pool(workers, queue)) as pool, contextlib.suppress(KeyboardInterrupt):
        http.serve_in_background(create_app(pool, token), listener, workers + queue + SPARE_THREADS)
        log.info("optimizer at http://%s, described at /openapi.json", http.Address.of(listener))
        while True:
            time.sleep(1)
            pool.health()  # replaces any worker that died while idle
