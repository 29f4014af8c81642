"""The controller's HTTP routes: what it shows, what it can be told, and the dashboard that uses both.

The handlers run in the HTTP server's threads, and reach the core only through `Reporter.ask`, which runs a function in
the control loop's thread. docs/http.md describes each route.

The *core* is the running `Controller`. Its *layout* is the network as it was discovered, with the switches and cables
that each node and link stands for. A *model* is the kind of problem that the optimizer is asked to solve.
"""

from __future__ import annotations

import logging
import time
from concurrent.futures import TimeoutError as LoopTimeout
from functools import lru_cache

import flask
from flask.typing import ResponseReturnValue

from lowtide_controller.core import status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import events
from lowtide_controller.core.rollout.route_compiler import wants_backups
from lowtide_controller.monitoring.recent_log import RecentLog
from lowtide_controller.monitoring.reporter import Reporter
from lowtide_controller.web.metrics import Metrics
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model import geometry
from lowtide_optimizer.model.errors import did_you_mean
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.settings import Backup, Fairness, Settings
from lowtide_optimizer.model.values import Id, Value, validate
from lowtide_optimizer.service import http, prometheus
from lowtide_optimizer.solving import methods

log = logging.getLogger(__name__)

THREADS = 4  # of the HTTP server. One control loop answers them all, so more would only queue there
MOST_REQUEST_BYTES = 2**16  # in a request. The largest body holds four short strings
MAP_SIZE = (1000, 700)  # the width and height of the dashboard's map, in its own units
# The dashboard loads nothing from other sites, and no other site may put it in a frame.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
)


class ModelChoice(Value):
    """The body of POST /v1/model. What is left out stays as the controller was started, if the model can honour it."""

    model: str
    method: str | None = None
    backup: Backup | None = None
    fairness: Fairness | None = None


class HoldChoice(Value):
    """The body of POST /v1/hold: a link to hold awake, or with `held` false, to release."""

    link: Id
    held: bool = True


def create_app(
    reporter: Reporter, recent_log: RecentLog, metrics: Metrics, started_with: Settings, token: str | None
) -> flask.Flask:
    """Return the application. With a `token`, every route needs it, apart from /health and the dashboard's files."""
    app = http.json_app(__name__, token, open_endpoints=("dashboard", "static"))
    app.register_error_handler(LoopTimeout, lambda _error: ({"error": "the control loop is not answering"}, 503))
    _add_dashboard_routes(app, reporter)
    _add_status_routes(app, reporter)
    _add_monitoring_routes(app, reporter, recent_log, metrics)
    _add_control_routes(app, reporter, started_with)
    return app


def _add_dashboard_routes(app: flask.Flask, reporter: Reporter) -> None:
    @app.get("/")
    def dashboard() -> ResponseReturnValue:
        """Serve the page. It and its files hold nothing of the network, so they need no token."""
        page = app.send_static_file("index.html")
        page.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY
        return page

    @app.get("/v1/map")
    def network_map() -> ResponseReturnValue:
        layout = reporter.ask(lambda core: core.layout)
        return _map_geometry(tuple(layout.nodes.values()), tuple(layout.links.values()))


@lru_cache(maxsize=1)
def _map_geometry(nodes: tuple[Node, ...], links: tuple[Link, ...]) -> dict[str, object]:
    """Return where the map has each node and link. Placing them is slow, so the result is kept until they change."""
    network = Network.model_construct(nodes=nodes, links=links)  # not validated, since there may be no nodes yet
    positions = geometry.positions(network, *MAP_SIZE) if nodes else {}
    curves = {link.id: curve for link, curve in zip(links, geometry.curves(network, positions), strict=True)}
    return {"size": MAP_SIZE, "nodes": positions, "links": curves}


def _add_status_routes(app: flask.Flask, reporter: Reporter) -> None:
    @app.get("/v1/status")
    def full_status() -> ResponseReturnValue:
        return reporter.status().to_json()

    @app.get("/v1/plan")
    def current_plan() -> ResponseReturnValue:
        plan = reporter.ask(status.current_plan)
        if plan is None:
            flask.abort(404, "no switch has connected yet")
        return plan_data(plan)

    @app.get("/v1/history")
    def history() -> ResponseReturnValue:
        link_id = flask.request.args.get("link")
        if link_id is None:
            return reporter.network_history().to_json()
        _abort_if_unknown("link", link_id, reporter.ask(lambda core: list(core.layout.links)))
        return reporter.link_history(link_id).to_json()

    @app.get("/v1/route")
    def route() -> ResponseReturnValue:
        source = flask.request.args.get("source", "")
        target = flask.request.args.get("target", "")
        node_ids = reporter.ask(lambda core: list(core.layout.dpids))
        _abort_if_unknown("node", source, node_ids)
        _abort_if_unknown("node", target, node_ids)
        return reporter.ask(lambda core: status.route(core, source, target)).to_json()


def _add_monitoring_routes(app: flask.Flask, reporter: Reporter, recent_log: RecentLog, metrics: Metrics) -> None:
    @app.get("/v1/events")
    def latest_events() -> ResponseReturnValue:
        return recent_log.latest().to_json()

    @app.get("/metrics")
    def scrape() -> ResponseReturnValue:
        return metrics.render(reporter.status()), prometheus.CONTENT_TYPE

    @app.get("/health")
    def health() -> ResponseReturnValue:
        connected_switches = reporter.ask(lambda core: len(core.inventory.connected()))
        return {"status": "ok", "switches": connected_switches}


def _add_control_routes(app: flask.Flask, reporter: Reporter, started_with: Settings) -> None:
    @app.post("/v1/pause")
    def pause() -> ResponseReturnValue:
        return _give_order(reporter, events.Pause(), "wake everything and pause")

    @app.post("/v1/resume")
    def resume() -> ResponseReturnValue:
        return _give_order(reporter, events.Resume(), "resume")

    @app.post("/v1/replan")
    def replan() -> ResponseReturnValue:
        if reporter.ask(lambda core: core.policy.paused):
            flask.abort(409, "the controller is paused; resume it first")
        return _give_order(reporter, events.Replan(), "plan now")

    @app.post("/v1/model")
    def change_model() -> ResponseReturnValue:
        choice = validate(ModelChoice, http.json_body())
        settings = methods.adapted(started_with, choice.model).model_copy(update=choice.model_dump(exclude_none=True))
        methods.check(settings)
        if wants_backups(started_with) and not wants_backups(settings):
            log.warning("with the model %s the routes have no backups", choice.model)
        return _give_order(reporter, events.Reconfigure(settings), f"use the model {choice.model}")

    @app.post("/v1/hold")
    def hold() -> ResponseReturnValue:
        choice = validate(HoldChoice, http.json_body())
        # A link that is held can be released even after it has been unplugged.
        link_ids = reporter.ask(lambda core: [*core.layout.links, *core.policy.held_links])
        _abort_if_unknown("link", choice.link, link_ids)
        verb = "hold" if choice.held else "release"
        return _give_order(reporter, events.Hold(choice.link, choice.held), f"{verb} link {choice.link}")


def _give_order(reporter: Reporter, order: events.Event, description: str) -> ResponseReturnValue:
    """Log an operator's order and pass it to the core. Return the status, which the switches have yet to follow."""

    def pass_to_core(core: Controller) -> None:
        log.info("told over HTTP to %s", description)
        core.handle(order, time.monotonic())

    reporter.ask(pass_to_core)
    return reporter.status().to_json()


def _abort_if_unknown(kind: str, name: str, known_names: list[str]) -> None:
    """Answer 404, suggesting a similar name, if there is no such node or link."""
    if name not in known_names:
        flask.abort(404, f"there is no {kind} {name!r}{did_you_mean(name, known_names)}")
