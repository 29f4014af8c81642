"""`lowtide run`: put the controller together, and run it until it is told to stop.

The main thread owns the core, which makes the decisions, and the driver does its I/O. Around them this module sets up
the journal of sleeping ports, the optimizer's client, the HTTP server and the signal handlers.

A *rollout* is the step-by-step change of the switches to a new plan.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import math
import secrets
import signal
import socket
import time
from pathlib import Path

from lowtide_controller.adapters.journal import Journal
from lowtide_controller.adapters.planner import Planner
from lowtide_controller.adapters.recorder import Recorder
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import events
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS
from lowtide_controller.driver import Driver
from lowtide_controller.monitoring.recent_log import RecentLog
from lowtide_controller.monitoring.reporter import Reporter
from lowtide_controller.options import Options
from lowtide_controller.web import app as web
from lowtide_controller.web.metrics import Metrics
from lowtide_optimizer.service import http
from lowtide_optimizer.service.client import Client, OwnService

log = logging.getLogger(__name__)

# How long a stopping controller keeps trying to wake its ports. It promises to exit within 10 s of a signal.
STOP_SECONDS = 9.0
PROBE_SECRET_BYTES = 32  # of the key that discovery's probes are signed with, which is new for each run
# How many new objects it takes to start a garbage collection. At Python's default, a rollout would start very many.
GC_THRESHOLD = 20_000


def run(options: Options, switch_listener: socket.socket, http_listener: socket.socket) -> int:
    """Run the controller on these listening sockets until SIGTERM, SIGINT or SIGHUP, and return the exit status.

    The status is 1 if a port could not be woken, or a link brought back to its fastest, before exiting.
    """
    switch_address = http.Address.of(switch_listener)
    with contextlib.ExitStack() as cleanup:
        recent_log = RecentLog()
        metrics = Metrics()
        logging.getLogger("lowtide_controller").addHandler(recent_log)

        state_folder = options.access.state_folder(switch_address.port)
        journal = None if options.observe else cleanup.enter_context(contextlib.closing(Journal(state_folder)))
        core = _make_core(options, journal)
        recorder = _make_recorder(options, core)
        driver = Driver(core, options.access, switch_listener, journal)

        optimizer = Client(options.optimizer, options.token) if options.optimizer else OwnService()
        cleanup.callback(optimizer.close)
        planner = Planner(optimizer, driver.inbox.put, metrics.solves.observe)
        driver.ask_for_plan = planner.ask
        _install_signal_handlers(driver, paused=options.paused)

        reporter = Reporter(core, driver, recorder, metrics.rollouts.observe)
        app = web.create_app(reporter, recent_log, metrics, options.settings, options.token)
        http.serve_in_background(app, http_listener, web.THREADS, web.MOST_REQUEST_BYTES)

        _log_addresses(options, switch_address, http.Address.of(http_listener), state_folder)
        _warn_about_options(options, switch_address)
        tune_garbage_collector()
        _loop_until_stopped(core, driver, reporter)
        return _report_outcome(core, journal)


def _make_core(options: Options, journal: Journal | None) -> Controller:
    """Make a controller that takes over whatever the journal lists, or an observer if there is no journal."""
    secret = secrets.token_bytes(PROBE_SECRET_BYTES)
    has_power_hook = bool(options.access.power_hook)
    if journal is None:
        return Observer(options.network, options.settings, options.pace, secret, hooked=has_power_hook)
    return Controller(options.network, options.settings, options.pace, journal.read(), secret, hooked=has_power_hook)


def _make_recorder(options: Options, core: Controller) -> Recorder | None:
    """Make the recorder for --record. It writes a matrix each interval, but no faster than one can be measured."""
    if not options.record:
        return None
    step_seconds = max(options.pace.interval, SHORTEST_WINDOW_SECONDS)
    return Recorder(core, options.record, step_seconds)


def _install_signal_handlers(driver: Driver, *, paused: bool) -> None:
    """Turn the signals that end a process into a `Stop` event. If `paused`, also pause the core until SIGUSR1."""

    def stop(*_: object) -> None:
        driver.inbox.put(events.Stop())

    def resume(*_: object) -> None:
        driver.inbox.put(events.Resume())

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup, SIGHUP stays ignored
        signal.signal(signal.SIGHUP, stop)
    if paused:
        driver.inbox.put(events.Pause())
        signal.signal(signal.SIGUSR1, resume)


def _log_addresses(
    options: Options, switch_address: http.Address, http_address: http.Address, state_folder: Path
) -> None:
    log.info("waiting for switches on %s%s", switch_address, ", with TLS" if options.access.tls else "")
    mode = "observing, so no rule or port will be changed" if options.observe else f"state in {state_folder}"
    log.info("dashboard at http://%s/; %s", http_address, mode)


def _warn_about_options(options: Options, switch_address: http.Address) -> None:
    """Warn if the watts will be guesses, or if any machine could connect as a switch."""
    if options.network is None:
        log.warning("with no network file, speeds are what the ports report and watts are a preset's")
        log.warning("--cable-mbps and --power change them")
    if not (switch_address.is_loopback or options.access.tls):
        log.warning(
            "--listen %s is open to other machines, and without --tls-cert any can pose as a switch", switch_address
        )


def tune_garbage_collector() -> None:
    """Make Python's cyclic garbage collector run less often, and skip every object that exists at this point.

    A rollout makes many small values and no reference cycles, so collections find little. Each full collection would
    also go through all the objects of every imported library.
    """
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)


def _loop_until_stopped(core: Controller, driver: Driver, reporter: Reporter) -> None:
    """Run the event loop until the core has stopped, or has been trying to for STOP_SECONDS."""
    deadline = math.inf
    while not core.stopped and time.monotonic() < deadline:
        if core.stopping:
            deadline = min(deadline, core.stopping_since + STOP_SECONDS)
        driver.step(core.quiet_until)
        reporter.advance(time.monotonic())


def _report_outcome(core: Controller, journal: Journal | None) -> int:
    """Log the state that the network is left in, and return the exit status."""
    if journal is None:
        log.info("stopped; nothing was changed")
        return 0
    not_restored = [core.inventory.describe(port) for port in core.sleeper.ports_to_wake()]
    not_restored += [f"link {order.link}" for order in core.speeds.restoring_orders.values()]
    if not_restored:
        names = ", ".join(not_restored)
        log.error("could not wake %s; `lowtide wake` or the next run will, from %s", names, journal.path)
        return 1
    log.info("stopped; every port is awake, and the switches keep forwarding")
    return 0
