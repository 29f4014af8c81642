"""Run the controller, with its optimizer, its status and its signals."""

from __future__ import annotations

import contextlib
import gc
import logging
import math
import secrets
import signal
import socket
import time

from lowtide_controller.adapters.journal import Journal
from lowtide_controller.adapters.planner import Planner
from lowtide_controller.adapters.recorder import Recorder
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS
from lowtide_controller.driver import Driver
from lowtide_controller.monitoring.recent_log import Logbook
from lowtide_controller.monitoring.reporter import Reporter
from lowtide_controller.options import Options
from lowtide_controller.web import app as web
from lowtide_controller.web.metrics import Metrics
from lowtide_optimizer.service import http
from lowtide_optimizer.service.client import Client, OwnService

log = logging.getLogger(__name__)
STOP_SECONDS = 9.0


def run(options: Options, switch_listener: socket.socket, http_listener: socket.socket) -> int:
    """Run until SIGTERM or SIGINT. The exit status is 1 if a port could not be woken, or a link sped up."""
    listening = http.Address.of(switch_listener)
    with contextlib.ExitStack() as stack:
        logbook, measures = Logbook(), Metrics()
        logging.getLogger("lowtide_controller").addHandler(logbook)
        folder = options.access.folder(listening.port)
        journal = None if options.observe else stack.enter_context(contextlib.closing(Journal(folder)))
        core = _core(options, journal)
        step = max(options.pace.interval, SHORTEST_WINDOW_SECONDS)
        recorder = Recorder(core, options.record, step) if options.record else None
        driver = Driver(core, options.access, switch_listener, journal)
        client = Client(options.optimizer, options.token) if options.optimizer else OwnService()
        stack.callback(client.close)
        driver.ask_for_plan = Planner(client, driver.inbox.put, measures.solves.observe).ask
        _follow_signals(driver, paused=options.paused)
        reporter = Reporter(core, driver, recorder, measures.rollouts.observe)
        app = web.create_app(reporter, logbook, measures, options.settings, options.token)
        http.serve_in_background(app, http_listener, web.THREADS, web.MOST_BYTES)
        log.info("waiting for switches on %s%s", listening, ", with TLS" * bool(options.access.tls))
        state = f"state in {folder}" if journal else "observing, so no rule or port will be changed"
        log.info("dashboard at http://%s/; %s", http.Address.of(http_listener), state)
        _state_assumptions(options, listening)
        spare_the_collector()
        deadline = math.inf
        while not core.stopped and time.monotonic() < deadline:
            if core.stopping:
                deadline = min(deadline, core.stopping_since + STOP_SECONDS)
            driver.step(core.quiet_until)
            reporter.advance(time.monotonic())
        return _conclude(core, journal)


def _core(options: Options, journal: Journal | None) -> Controller:
    start, secret = (options.network, options.settings, options.pace), secrets.token_bytes(32)
    hooked = bool(options.access.power_hook)
    if journal is None:
        return Observer(*start, secret, hooked=hooked)
    return Controller(*start, journal.read(), secret, hooked=hooked)


def spare_the_collector() -> None:
    """A rollout makes many small values and no cycles. Each full collection would go through every library's too."""
    gc.freeze()
    gc.set_threshold(20_000)


def _follow_signals(driver: Driver, *, paused: bool) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
            signal.signal(number, lambda *_: driver.inbox.put(on.Stop()))
    if paused:
        driver.inbox.put(on.Pause())
        signal.signal(signal.SIGUSR1, lambda *_: driver.inbox.put(on.Resume()))


def _state_assumptions(options: Options, listening: http.Address) -> None:
    if options.network is None:
        log.warning("with no network file, speeds are what the ports report and watts are a preset's")
        log.warning("--cable-mbps and --power change them")
    if not (listening.is_loopback or options.access.tls):
        log.warning("--listen %s is open to other machines, and without --tls-cert any can pose as a switch", listening)


def _conclude(core: Controller, journal: Journal | None) -> int:
    left = [*map(core.inventory.describe, core.sleeper.owed()), *(f"link {o.link}" for o in core.rates.owed.values())]
    if journal and left:
        log.error("could not wake %s; `lowtide wake` or the next run will, from %s", ", ".join(left), journal.path)
        return 1
    log.info(
        "stopped; %s", "every port is awake, and the switches keep forwarding" if journal else "nothing was changed"
    )
    return 0
