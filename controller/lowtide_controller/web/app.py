"""The controller's routes: what it shows, what it can be told, and the dashboard that uses both."""

from __future__ import annotations

import logging
import time
from concurrent.futures import TimeoutError as LoopTimeout
from functools import lru_cache
from typing import Any

import flask

from lowtide_controller.core import status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import events as on
from lowtide_controller.monitoring.recent_log import Logbook
from lowtide_controller.monitoring.reporter import Reporter
from lowtide_controller.web.metrics import Metrics
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model import geometry
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import suggestion
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Backup, Fairness, Settings
from lowtide_optimizer.model.values import Id, Value, validate
from lowtide_optimizer.service import http, prometheus
from lowtide_optimizer.solving import methods

log = logging.getLogger(__name__)
THREADS = 4
MOST_BYTES = 2**16  # in a request
MAP_SIZE = (1000, 700)
PAGE_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
Json = dict[str, Any]


class ModelChoice(Value):
    """What is left out stays as the controller was started, where the model can honour it."""

    model: str
    method: str | None = None
    backup: Backup | None = None
    fairness: Fairness | None = None


class HoldChoice(Value):
    link: Id
    held: bool = True


def create_app(
    reporter: Reporter, logbook: Logbook, measures: Metrics, started_with: Settings, token: str | None
) -> flask.Flask:
    app = http.json_app(__name__, token, open_endpoints=("dashboard", "static"))
    app.register_error_handler(LoopTimeout, lambda _: ({"error": "the control loop is not answering"}, 503))
    _add_dashboard(app)
    _add_readings(app, reporter)
    _add_controls(app, reporter, started_with)

    @app.get("/v1/events")
    def latest_events() -> Json:
        return {"events": logbook.latest()}

    @app.get("/metrics")
    def scrape() -> flask.typing.ResponseReturnValue:
        return measures.text(reporter.status()), prometheus.CONTENT_TYPE

    @app.get("/health")
    def health() -> Json:
        return {"status": "ok", "switches": reporter.ask(lambda core: len(core.inventory.connected()))}

    return app


def _add_dashboard(app: flask.Flask) -> None:
    """Its files hold nothing of the network, so they need no token."""

    @app.get("/")
    def dashboard() -> flask.Response:
        (page := app.send_static_file("index.html")).headers["Content-Security-Policy"] = PAGE_POLICY
        return page


def _add_readings(app: flask.Flask, reporter: Reporter) -> None:
    @app.get("/v1/status")
    def full_status() -> Json:
        return reporter.status()

    @app.get("/v1/plan")
    def plan_in_force() -> Json:
        if (plan := reporter.ask(status.plan_in_force)) is None:
            flask.abort(404, "no switch has connected yet")
        return plan_data(plan)

    @app.get("/v1/history")
    def history() -> Json:
        if (link_id := flask.request.args.get("link")) is not None:
            _require("link", link_id, reporter.ask(lambda core: list(core.layout.links)))
        return reporter.history(link_id)

    @app.get("/v1/route")
    def route() -> Json:
        source, target = (flask.request.args.get(end, "") for end in ("source", "target"))
        nodes = reporter.ask(lambda core: list(core.layout.dpids))
        for end in (source, target):
            _require("node", end, nodes)
        return reporter.ask(lambda core: status.route(core, source, target))

    @app.get("/v1/map")
    def drawing() -> Json:
        layout = reporter.ask(lambda core: core.layout)
        return _drawing(tuple(layout.nodes.values()), tuple(layout.links.values()))


@lru_cache(maxsize=1)
def _drawing(nodes: Any, links: Any) -> Json:
    network = Network.model_construct(nodes=nodes, links=links)
    places = geometry.positions(network, *MAP_SIZE) if nodes else {}
    curves = {link.id: curve for link, curve in zip(links, geometry.curves(network, places), strict=True)}
    return {"size": MAP_SIZE, "nodes": places, "links": curves}


def _require(kind: str, name: str, known: list[str]) -> None:
    if name not in known:
        flask.abort(404, f"there is no {kind} {name!r}{suggestion(name, known)}")


def _add_controls(app: flask.Flask, reporter: Reporter, started_with: Settings) -> None:
    def order(event: on.Event, told: str) -> Json:
        def carry_out(core: Controller) -> None:
            log.info("told over HTTP to %s", told)
            core.handle(event, time.monotonic())

        reporter.ask(carry_out)
        return reporter.status()

    @app.post("/v1/pause")
    def pause() -> Json:
        return order(on.Pause(), "wake everything and pause")

    @app.post("/v1/resume")
    def resume() -> Json:
        return order(on.Resume(), "resume")

    @app.post("/v1/replan")
    def replan() -> Json:
        if reporter.ask(lambda core: core.policy.paused):
            flask.abort(409, "the controller is paused; resume it first")
        return order(on.Replan(), "plan now")

    @app.post("/v1/model")
    def change_model() -> Json:
        choice = validate(ModelChoice, http.json_body())
        settings = methods.adapted(started_with, choice.model).model_copy(update=choice.model_dump(exclude_none=True))
        methods.check(settings)
        had, has = (MODELS[each.model].under(each).backup != "none" for each in (started_with, settings))
        if had and not has:
            log.warning("with the model %s the routes have no backups", choice.model)
        return order(on.Reconfigure(settings), f"use the model {choice.model}")

    @app.post("/v1/hold")
    def hold() -> Json:
        choice = validate(HoldChoice, http.json_body())
        _require("link", choice.link, reporter.ask(lambda core: [*core.layout.links, *core.policy.held]))
        return order(on.Hold(choice.link, choice.held), f"{'hold' if choice.held else 'release'} link {choice.link}")
