"""The prover: a process beside the search that raises the bound, and passes on the plans that it comes across."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.system.processes import Fork

MOST_DEMANDS_TOLD = 20_000  # with more, no program is small enough to start from a solution


class Prover:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._running = incumbent, True
        self._fork = Fork(partial(_prove, incumbent))

    def close(self) -> None:
        self._fork.close()

    def tell(self, solution: Solution) -> None:
        if self._running and len(solution.splits) <= MOST_DEMANDS_TOLD:
            with contextlib.suppress(OSError):  # it has just ended
                self._fork.connection.send(_parts(solution))

    def listen(self, suggest: Callable[[Sequence[int]], None] | None) -> None:
        """Take in what it has proved. With somewhere to suggest their levels, take its solutions too."""
        while self._running and self._fork.connection.poll():
            try:
                kind, value = self._fork.connection.recv()
            except (EOFError, OSError):
                self._running = False
                return
            if kind.startswith("prove_"):
                getattr(self._incumbent, kind)(value)
            elif suggest and kind == "offer":
                self._incumbent.offer(solution := Solution(self._incumbent.problem, *value))
                suggest(solution.levels)
            elif suggest:
                suggest(value)

    def wait(self, deadline: float) -> None:
        """Until it has proved all that it can."""
        while self._running and self._fork.connection.poll(max(0.0, deadline - time.monotonic())):
            self.listen(None)


class _Relay(Incumbent):
    """The prover's own incumbent. It hears of the search's solutions, and sends back whatever it gains itself."""

    def __init__(self, original: Incumbent, connection: Connection) -> None:
        super().__init__(original.problem, original.deadline)
        self.bound, self._connection, self._lock = original.bound, connection, threading.Lock()

    def follow(self) -> None:
        while parts := self._connection.recv():
            with self._lock:
                super().offer(Solution(self.problem, *parts))

    def offer(self, solution: Solution | None) -> None:
        with self._lock:
            super().offer(solution)
        if solution is not None and self.solution is solution:
            self._connection.send(("offer", _parts(solution)))

    def suggest(self, levels: Sequence[int]) -> None:
        self._connection.send(("suggest", levels))

    def prove_bound(self, bound: float | None) -> None:
        before = self.bound
        super().prove_bound(bound)
        if self.bound != before:
            self._connection.send(("prove_bound", bound))

    def prove_least_watts(self, watts: float | None) -> None:
        super().prove_least_watts(watts)
        self._connection.send(("prove_least_watts", watts))

    def prove_infeasible(self, why: str | None) -> None:
        super().prove_infeasible(why)
        self._connection.send(("prove_infeasible", why))


def _parts(solution: Solution) -> list[Any]:
    """Both processes have the problem already."""
    return [getattr(solution, field.name) for field in fields(solution) if field.type != Problem.__name__]


def _prove(incumbent: Incumbent, connection: Connection) -> None:
    relay = _Relay(incumbent, connection)
    threading.Thread(target=relay.follow, daemon=True).start()
    from lowtide_optimizer.solving import prover_stages  # Pyomo loads here, while the search is already running

    prover_stages.prove(relay, relay.suggest)
