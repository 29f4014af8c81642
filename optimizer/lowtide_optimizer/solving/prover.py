"""The prover: a second process that raises the lower bound on the cost while the local search looks for plans.

The cost is the objective, usually the watts. The method `auto` runs both processes. The search lowers the cost from
above and the prover raises the bound from below, and the plan is proved optimal when the two meet. Each process has its
own `Incumbent`, which holds its best solution and bound. This module keeps the two in step over a socket, and
`prover_stages.py` has the programs that the prover solves.

The search sends its solutions to the prover, for HiGHS to start from. The prover sends back each kind of `_Message`.
One is a hint: a level (a number of awake cables, or a speed) for each link, taken from the solution of an easier
problem. A real plan may fit on much the same levels.
"""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import fields
from enum import Enum, auto
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.system.processes import ForkedProcess

# A solution with more demands than this is not sent, since no program that could start from it is small enough to run.
MAX_DEMANDS_TO_SEND = 20_000


class _Message(Enum):
    """The kinds of message from the prover. Each is sent as a tuple of its kind and its value."""

    BOUND = auto()  # no plan costs less than this
    LEAST_WATTS = auto()  # no plan with the best cost draws fewer watts than this
    INFEASIBLE = auto()  # the reason why there is no plan
    SOLUTION = auto()  # a packed solution that is the best that the prover knows of
    LEVELS = auto()  # the links' levels in a relaxation's solution, as a hint for the search


class Prover:
    """The search's handle on a prover process. Creating it forks that process, and `close` must be called to end it."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._running = True
        self._process = ForkedProcess(partial(_run_prover, incumbent))

    def close(self) -> None:
        """Kill the prover's process, whatever it is doing."""
        self._process.close()

    def send_solution(self, solution: Solution) -> None:
        """Send the prover a solution that the search has found, unless it is too large or the prover has ended."""
        if self._running and len(solution.splits) <= MAX_DEMANDS_TO_SEND:
            with contextlib.suppress(OSError):  # the prover has just ended
                self._process.connection.send(_pack(solution))

    def receive_pending(self, suggest: Callable[[Sequence[int]], None] | None) -> None:
        """Pass the proofs that have arrived to the incumbent, without waiting for more.

        Given `suggest`, the prover's solutions are offered to the incumbent too, and `suggest` is called with their
        levels and with any other levels that the prover hints at. Without it, solutions and hints are dropped.
        """
        while self._running and self._process.connection.poll():
            try:
                kind, value = self._process.connection.recv()
            except (EOFError, OSError):
                self._running = False
                return
            self._handle(kind, value, suggest)

    def _handle(self, kind: _Message, value: Any, suggest: Callable[[Sequence[int]], None] | None) -> None:
        if kind is _Message.BOUND:
            self._incumbent.prove_bound(value)
        elif kind is _Message.LEAST_WATTS:
            self._incumbent.prove_least_watts(value)
        elif kind is _Message.INFEASIBLE:
            self._incumbent.prove_infeasible(value)
        elif kind is _Message.SOLUTION and suggest:
            solution = _unpack(self._incumbent.problem, value)
            self._incumbent.offer(solution)
            suggest(solution.levels)
        elif kind is _Message.LEVELS and suggest:
            suggest(value)

    def wait_for_proofs(self, deadline: float) -> None:
        """Take in proofs, but no solutions, until the prover ends or the deadline passes on `time.monotonic`."""
        while self._running and self._process.connection.poll(max(0.0, deadline - time.monotonic())):
            self.receive_pending(suggest=None)


class _RelayingIncumbent(Incumbent):
    """The incumbent in the prover's process. It receives the search's solutions, and sends back its own results."""

    def __init__(self, original: Incumbent, connection: Connection) -> None:
        super().__init__(original.problem, original.deadline)
        self.bound = original.bound
        self._connection = connection
        self._offer_lock = threading.Lock()  # two threads offer solutions

    def receive_solutions(self) -> None:
        """Take in the search's solutions for as long as the process lives, without echoing them. Run it in a thread."""
        while True:
            solution = _unpack(self.problem, self._connection.recv())
            with self._offer_lock:
                super().offer(solution)

    def offer(self, solution: Solution | None) -> None:
        """Consider one of the prover's own solutions, and send it to the search if it is the best so far."""
        with self._offer_lock:
            super().offer(solution)
        if solution is not None and self.solution is solution:
            self._connection.send((_Message.SOLUTION, _pack(solution)))

    def suggest_levels(self, levels: Sequence[int]) -> None:
        """Send the search a level for each link, as a hint of where to look."""
        self._connection.send((_Message.LEVELS, levels))

    def prove_bound(self, bound: float | None) -> None:
        """Record a bound, and send it only if it is an improvement, since HiGHS reports the same one many times."""
        previous_bound = self.bound
        super().prove_bound(bound)
        if self.bound != previous_bound:
            self._connection.send((_Message.BOUND, bound))

    def prove_least_watts(self, watts: float | None) -> None:
        super().prove_least_watts(watts)
        self._connection.send((_Message.LEAST_WATTS, watts))

    def prove_infeasible(self, why: str | None) -> None:
        super().prove_infeasible(why)
        self._connection.send((_Message.INFEASIBLE, why))


def _pack(solution: Solution) -> dict[str, Any]:
    """A solution's fields for sending, less its problem, which is large and which both processes already have."""
    return {field.name: getattr(solution, field.name) for field in fields(solution) if field.name != "problem"}


def _unpack(problem: Problem, packed: dict[str, Any]) -> Solution:
    return Solution(problem, **packed)


def _run_prover(original: Incumbent, connection: Connection) -> None:
    """The main function of the prover's process."""
    incumbent = _RelayingIncumbent(original, connection)
    threading.Thread(target=incumbent.receive_solutions, daemon=True).start()
    # Pyomo is slow to import, so it is loaded only here, while the search is already running.
    from lowtide_optimizer.solving import prover_stages

    prover_stages.prove(incumbent, incumbent.suggest_levels)
