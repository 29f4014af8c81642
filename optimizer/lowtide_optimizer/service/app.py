"""The optimizer service, which `lowtide serve` runs: its HTTP routes, and its main loop.

A controller posts a network and its traffic to /v1/solve, and gets a plan back: which cables may sleep, and how to
route the traffic. The solving is done in a pool of worker processes, so that a solver that hangs or crashes does not
take the service with it.
"""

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
from lowtide_optimizer.model.traffic import traffic_from_demands
from lowtide_optimizer.model.values import validate
from lowtide_optimizer.service import http, openapi, prometheus
from lowtide_optimizer.service.metrics import Metrics
from lowtide_optimizer.service.pool import Busy, Pool
from lowtide_optimizer.service.schemas import SolveRequest
from lowtide_optimizer.solving import methods

log = logging.getLogger(__name__)
SPARE_THREADS = 2  # for the health route and for refusals, while every other thread waits on a worker
WORKER_CHECK_SECONDS = 1


def create_app(pool: Pool, token: str | None = None) -> flask.Flask:
    """Build the Flask application, which solves in `pool`. With a `token`, every route but /health asks for it."""
    app = http.json_app(__name__, token)
    metrics = Metrics()

    @app.errorhandler(Busy)
    def answer_no_free_worker(error: Busy) -> flask.typing.ResponseReturnValue:
        metrics.busy_requests.inc()
        return {"error": str(error)}, 503, {"Retry-After": "1"}

    @app.errorhandler(SolverError)
    def answer_solver_crash(error: SolverError) -> flask.typing.ResponseReturnValue:
        metrics.crashed_requests.inc()
        return {"error": str(error)}, 500

    @app.post("/v1/solve")
    def solve() -> dict[str, Any]:
        began = time.monotonic()
        request = validate(SolveRequest, http.json_body())
        methods.check(request.settings)
        presets = Presets(request.settings.cable_mbps, request.settings.power)
        network, _ = presets.fill(request.network)  # adds the speeds and watts that the network leaves out
        plan = pool.solve(network, traffic_from_demands(request.traffic), request.settings, began, request.previous)
        log.info("%r, %d demands: %s in %.2f s", network.name, len(request.traffic), plan.status, plan.seconds)
        metrics.record(plan)
        return plan_data(plan)

    @app.get("/metrics")
    def scrape() -> flask.typing.ResponseReturnValue:
        return metrics.render(pool.health()), prometheus.CONTENT_TYPE

    @app.get("/health")
    def health() -> dict[str, Any]:
        return pool.health().model_dump()

    @app.get("/openapi.json")
    def description() -> dict[str, Any]:
        return openapi.describe()

    return app


def serve(listener: socket.socket, worker_count: int, queue_limit: int, token: str | None = None) -> None:
    """Serve on a listening socket until SIGINT or SIGTERM. Up to `queue_limit` requests may wait for a worker."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.closing(Pool(worker_count, queue_limit)) as pool, contextlib.suppress(KeyboardInterrupt):
        thread_count = worker_count + queue_limit + SPARE_THREADS
        http.serve_in_background(create_app(pool, token), listener, thread_count)
        log.info("optimizer at http://%s, described at /openapi.json", http.Address.of(listener))
        while True:
            time.sleep(WORKER_CHECK_SECONDS)
            pool.health()  # replaces any worker that died while idle
