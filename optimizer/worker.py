"""Solve in a process that can be killed: HiGHS overruns its time limit, and Pyomo can hang."""

from __future__ import annotations

import contextlib
import os
import socket
import subprocess
import time
from multiprocessing.connection import Connection

from optimizer import models
from optimizer.catalog import MODELS
from optimizer.children import Child
from optimizer.errors import LowtideError, SolverError
from optimizer.models.incumbent import Incumbent, out_of_time
from optimizer.models.problem import Problem
from optimizer.network import Network
from optimizer.plan import Plan
from optimizer.settings import Settings
from optimizer.traffic import Traffic, checked
from optimizer.verifier import require_valid

# A worker with nothing to show gets this much longer, so that even a tiny time limit has an answer.
FIRST_ANSWER_GRACE_SECONDS = 2.0
NICENESS = 10  # beside a controller or a lab, packets come first


class Worker:
    """One solver process. It serves one caller at a time, and is replaced whenever it is killed or found dead."""

    def __init__(self, *, reusable: bool = True) -> None:
        self._reusable = reusable
        self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._child = Child(
                _serve,
                theirs.fileno(),
                self._reusable,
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

    def solve(self, network: Network, traffic: Traffic, settings: Settings, began: float) -> Plan:
        """The best plan by the time limit, counted from `began` on the clock of time.monotonic. It is verified."""
        models.check(settings)
        traffic = checked(network, traffic)
        self.revive()
        plan = self._best_plan(network, traffic, settings, began + settings.time_limit)
        require_valid(network, traffic, plan, settings)
        return plan.model_copy(update={"seconds": round(time.monotonic() - began, 3)})

    def _best_plan(self, network: Network, traffic: Traffic, settings: Settings, deadline: float) -> Plan:
        best, finished = out_of_time(network, settings), False
        try:
            self._connection.send((network, traffic, settings, deadline))
            patience = FIRST_ANSWER_GRACE_SECONDS
            while not finished and self._connection.poll(max(0.0, deadline + patience - time.monotonic())):
                answer, finished = self._connection.recv()
                if isinstance(answer, LowtideError):
                    raise answer
                best, patience = answer, 0 if answer.found else patience
        except (EOFError, OSError):
            if not best.found:
                raise SolverError("the solver's process died before it had a plan") from None
        finally:
            if not finished:
                self._replace()
        return best


def solve(network: Network, traffic: Traffic, settings: Settings, began: float | None = None) -> Plan:
    """Solve once, in a worker of its own."""
    began = time.monotonic() if began is None else began
    with contextlib.closing(Worker(reusable=False)) as worker:
        return worker.solve(network, traffic, settings, began)


def _serve(fd: int, in_background: bool) -> None:
    if in_background:
        os.nice(NICENESS)
        for model in MODELS:
            models.load(model, "auto")
    connection = Connection(fd)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            network, traffic, settings, deadline = connection.recv()
            incumbent = Incumbent(Problem(network, traffic, settings), deadline)
            try:
                for _ in models.load(settings.model, settings.method)(incumbent):
                    connection.send((incumbent.plan(), False))
                connection.send((incumbent.plan(), True))
            except LowtideError as error:
                connection.send((error, True))
