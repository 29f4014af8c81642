"""The service's routes, and running it."""

from __future__ import annotations

import contextlib
import logging
import signal
import socket
import time
from typing import Any

import flask

from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.traffic import add_up
from lowtide_optimizer.model.values import validate
from lowtide_optimizer.service import http, openapi, prometheus
from lowtide_optimizer.service.metrics import Metrics
from lowtide_optimizer.service.pool import Busy, Pool
from lowtide_optimizer.service.schemas import SolveRequest
from lowtide_optimizer.solving import methods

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
        methods.check(request.settings)
        network, _ = Presets(request.settings.cable_mbps, request.settings.power).fill(request.network)
        plan = pool.solve(network, add_up(request.traffic), request.settings, began, request.previous)
        log.info("%r, %d demands: %s in %.2f s", network.name, len(request.traffic), plan.status, plan.seconds)
        measures.note(plan)
        return plan_data(plan)

    @app.get("/metrics")
    def scrape() -> flask.typing.ResponseReturnValue:
        return measures.text(pool.health()), prometheus.CONTENT_TYPE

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
