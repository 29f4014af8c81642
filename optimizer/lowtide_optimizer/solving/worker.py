"""Solve in a separate process, which is killed at the deadline.

Only a kill keeps a time limit for certain: HiGHS overruns its own, and Pyomo can hang. `Worker` and `solve` are the
parent's side. `_serve` and the functions below it run in the worker's process.

Some methods need the search kernels, which are functions that Numba compiles and caches on disk. Compiling takes about
a minute. A single-use worker waits for that. A reusable one runs the method `exact` instead, for as long as the kernels
are not in the cache.
"""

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
from lowtide_optimizer.model.traffic import Traffic, validate_traffic
from lowtide_optimizer.problem.incumbent import Incumbent, out_of_time
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.solving import methods, reports
from lowtide_optimizer.system.processes import ChildProcess
from lowtide_optimizer.verifier import require_valid

START_SECONDS = 1.5  # this much of starting a worker does not count against the time limit
NICENESS = 10  # lowers a reusable worker's priority, so that a controller or a lab beside it gets the CPU first
# The messages that a single-use worker sends while it starts.
COMPILING = "compiling"
LOADED = "loaded"

log = logging.getLogger(__name__)


class _Request(NamedTuple):
    """What the parent sends to the worker's process for one solve."""

    network: Network
    traffic: Traffic
    settings: Settings
    deadline: float  # on the clock of time.monotonic, which all processes share
    previous: Plan | None


class Worker:
    """One solver process. It serves one caller at a time, and is replaced whenever it is killed or found dead.

    A worker that is given `single_use_settings` serves one solve, and loads only the libraries that those need.
    """

    def __init__(self, single_use_settings: Settings | None = None) -> None:
        self._single_use_settings = single_use_settings
        self._reusable = single_use_settings is None
        self._start()

    def _start(self) -> None:
        parent_end, child_end = socket.socketpair()
        with child_end:
            self._child = ChildProcess(
                _serve,
                child_end.fileno(),
                self._single_use_settings,
                pass_fds=[child_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        self._connection = Connection(parent_end.detach())

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def close(self) -> None:
        """Kill the process for good."""
        self._reusable = False
        self._child.kill()

    def revive(self) -> None:
        """Start a new process if this one has died."""
        if not self._child.alive:
            self._replace()

    def _replace(self) -> None:
        """Kill the process, and start another if the worker is to be used again."""
        self._child.kill()
        self._connection.close()
        if self._reusable:
            self._start()

    def wait_until_loaded(self) -> float:
        """Wait for a single-use worker to be ready. Returns the seconds of waiting that count against the time limit.

        If it had to compile the search kernels, none of the waiting counts.
        """
        began = time.monotonic()
        uncounted_seconds = START_SECONDS
        try:
            while self._connection.recv() == COMPILING:
                log.warning(cache.COMPILING)
                uncounted_seconds = math.inf
        except (EOFError, OSError):
            raise SolverError("the solver's process died while it started") from None
        return max(0.0, time.monotonic() - began - uncounted_seconds)

    def solve(
        self, network: Network, traffic: Traffic, settings: Settings, began: float, previous: Plan | None = None
    ) -> Plan:
        """Return the best plan found within the time limit, verified. The limit runs from `began`, by time.monotonic.

        Raises InputError if the settings or the traffic are invalid, and SolverError if the process dies with no plan.
        """
        methods.check(settings)
        request = _Request(network, validate_traffic(network, traffic), settings, began + settings.time_limit, previous)
        self.revive()
        plan = self._best_plan(request)
        plan = require_valid(network, request.traffic, plan, settings)
        return plan.model_copy(update={"seconds": round(time.monotonic() - began, 3)})

    def _best_plan(self, request: _Request) -> Plan:
        """Send a request, and return the last plan reported by its deadline. A process still at work then is killed.

        So is that of a single-use worker. If nothing was reported, the plan says that the time ran out.
        """
        listener = reports.Listener(self._connection)
        try:
            with contextlib.suppress(OSError):  # it has just died, which listening will show
                self._connection.send(request)
            listener.wait(request.deadline)
        finally:
            if not (listener.ended and self._reusable):  # killing it also frees its memory before the plan is read
                self._replace()
        return listener.plan() or out_of_time(request.network, request.settings)


def solve(
    network: Network, traffic: Traffic, settings: Settings, began: float | None = None, previous: Plan | None = None
) -> Plan:
    """Solve once, in a worker of its own, and return the verified plan.

    The time limit runs from `began`, by time.monotonic, or else from now. It is paused while the worker compiles the
    search kernels, and for up to START_SECONDS while the worker starts.
    """
    methods.check(settings)
    spent_seconds = 0 if began is None else time.monotonic() - began
    with contextlib.closing(Worker(settings)) as worker:
        spent_seconds += worker.wait_until_loaded()
        return worker.solve(network, traffic, settings, time.monotonic() - spent_seconds, previous)


def _serve(fd: int, single_use_settings: Settings | None) -> None:
    """Load the solvers, and answer the requests that come on the socket `fd` until the parent closes it."""
    connection = Connection(fd)
    is_reusable = single_use_settings is None
    with contextlib.suppress(EOFError, ConnectionError):
        if single_use_settings is None:
            _load_for_service()
        else:
            _load_for_one_solve(single_use_settings, connection)
        while True:
            network, traffic, settings, deadline, previous = connection.recv()
            if is_reusable and _needs_kernels(settings) and not _load_cached_kernels():
                settings = settings.model_copy(update={"method": "exact"})  # a controller cannot wait for the compiler
            incumbent = Incumbent(Problem(network, traffic, settings), deadline, previous)
            reports.send(methods.load(settings.model, settings.method), incumbent, connection)


def _load_for_service() -> None:
    """Lower this process's priority and load every model's solver, so that no request waits for an import."""
    os.nice(NICENESS)
    for model, rules in MODELS.items():
        methods.load(model, "exact" if "exact" in rules.method_names else "auto")
    _load_cached_kernels()


def _load_for_one_solve(settings: Settings, connection: Connection) -> None:
    """Load what the settings need, and send the parent COMPILING if that means compiling, and then LOADED."""
    if _needs_kernels(settings) and not _load_cached_kernels():
        connection.send(COMPILING)
        methods.load_kernels()
    methods.load(settings.model, settings.method)
    connection.send(LOADED)


def _needs_kernels(settings: Settings) -> bool:
    return MODELS[settings.model].needs_kernels(settings.method)


def _load_cached_kernels() -> bool:
    """Load the search kernels if they are already compiled. Returns whether they were."""
    if not cache.is_warm():
        return False
    methods.load_kernels()
    return True
