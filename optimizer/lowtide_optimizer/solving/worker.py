"""Solve in a process that can be killed: HiGHS overruns its time limit, and Pyomo can hang."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import socket
import subprocess
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic, checked
from lowtide_optimizer.problem.incumbent import Incumbent, out_of_time
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.solving import methods, reports
from lowtide_optimizer.system.processes import Child
from lowtide_optimizer.verifier import require_valid

START_SECONDS = 1.5
NICENESS = 10  # beside a controller or a lab, packets come first
COMPILING, LOADED = "compiling", "loaded"

log = logging.getLogger(__name__)


class _Request(NamedTuple):
    network: Network
    traffic: Traffic
    settings: Settings
    deadline: float
    previous: Plan | None


class Worker:
    """One solver process. It serves one caller at a time, and is replaced whenever it is killed or found dead.

    One that is made for given settings serves a single solve, and loads only what that needs.
    """

    def __init__(self, only: Settings | None = None) -> None:
        self._only, self._reusable = only, only is None
        self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._child = Child(
                _serve,
                theirs.fileno(),
                self._only,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        self._connection = Connection(ours.detach())

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def close(self) -> None:
        self._reusable = False
        self._child.kill()

    def revive(self) -> None:
        if not self._child.alive:
            self._replace()

    def _replace(self) -> None:
        self._child.kill()
        self._connection.close()
        if self._reusable:
            self._start()

    def wait_until_loaded(self) -> float:
        """For a worker that serves a single solve. Returns the seconds of waiting that count against the limit."""
        began, forgiven = time.monotonic(), START_SECONDS
        try:
            while self._connection.recv() == COMPILING:
                log.warning(cache.COMPILING)
                forgiven = math.inf
        except (EOFError, OSError):
            raise SolverError("the solver's process died while it started") from None
        return max(0.0, time.monotonic() - began - forgiven)

    def solve(
        self, network: Network, traffic: Traffic, settings: Settings, began: float, previous: Plan | None = None
    ) -> Plan:
        """The best plan by the time limit, counted from `began` on the clock of time.monotonic. It is verified."""
        methods.check(settings)
        request = _Request(network, checked(network, traffic), settings, began + settings.time_limit, previous)
        self.revive()
        plan = require_valid(network, request.traffic, self._best_plan(request), settings)
        return plan.model_copy(update={"seconds": round(time.monotonic() - began, 3)})

    def _best_plan(self, request: _Request) -> Plan:
        listener = reports.Listener(self._connection)
        try:
            with contextlib.suppress(OSError):  # it has just died, which listening will show
                self._connection.send(request)
            listener.wait(request.deadline)
        finally:
            if not (listener.ended and self._reusable):  # that also frees its memory before the plan is read
                self._replace()
        return listener.plan() or out_of_time(request.network, request.settings)


def solve(
    network: Network, traffic: Traffic, settings: Settings, began: float | None = None, previous: Plan | None = None
) -> Plan:
    """Solve once, in a worker of its own. The clock stands still while that compiles, and for START_SECONDS."""
    methods.check(settings)
    spent = 0 if began is None else time.monotonic() - began
    with contextlib.closing(Worker(settings)) as worker:
        spent += worker.wait_until_loaded()
        return worker.solve(network, traffic, settings, time.monotonic() - spent, previous)


def _serve(fd: int, only: Settings | None) -> None:
    connection = Connection(fd)
    with contextlib.suppress(EOFError, ConnectionError):
        if only is None:
            _load_for_service()
        else:
            _load_for(only, connection)
        while True:
            network, traffic, settings, deadline, previous = connection.recv()
            if only is None and _needs_kernels(settings) and not _have_kernels():
                settings = settings.model_copy(update={"method": "exact"})  # a controller cannot wait for the compiler
            incumbent = Incumbent(Problem(network, traffic, settings), deadline, previous)
            reports.send(methods.load(settings.model, settings.method), incumbent, connection)


def _load_for_service() -> None:
    os.nice(NICENESS)
    for model, rules in MODELS.items():
        methods.load(model, "exact" if "exact" in rules.method_names else "auto")
    _have_kernels()


def _load_for(settings: Settings, connection: Connection) -> None:
    if _needs_kernels(settings) and not _have_kernels():
        connection.send(COMPILING)
        methods.load_kernels()
    methods.load(settings.model, settings.method)
    connection.send(LOADED)


def _needs_kernels(settings: Settings) -> bool:
    return MODELS[settings.model].needs_kernels(settings.method)


def _have_kernels() -> bool:
    """Load them, unless that would mean compiling."""
    if warm := cache.is_warm():
        methods.load_kernels()
    return warm
