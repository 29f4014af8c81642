"""How a process that solves reports its plans to one that waits for them, and that may kill it at any moment."""

from __future__ import annotations

import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from pydantic_core import to_json

from lowtide_optimizer.model.errors import LowtideError, SolverError
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import in_bulk
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.solving.methods import Method

# A solver with nothing to show gets this much longer, so that even a tiny time limit has an answer.
FIRST_ANSWER_GRACE_SECONDS = 2.0


class _Report(NamedTuple):
    plan: bytes  # as JSON, so that only the last has to be read
    found: bool
    last: bool


def send(method: Method, incumbent: Incumbent, connection: Connection) -> None:
    """Run a method, with a report at each of its yields and at its end."""

    def report(*, last: bool) -> None:
        with in_bulk():
            connection.send(_Report(to_json(incumbent.plan_data()), incumbent.solution is not None, last))

    try:
        for _ in method(incumbent):
            report(last=False)
        report(last=True)
    except LowtideError as error:
        connection.send(error)


class Listener:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._latest = _Report(b"", found=False, last=False)
        self.ended = False  # the solver has sent all that it will

    def wait(self, deadline: float) -> None:
        try:
            while not self.ended:
                patience = 0 if self._latest.found else FIRST_ANSWER_GRACE_SECONDS
                if not self._connection.poll(max(0.0, deadline + patience - time.monotonic())):
                    return
                if isinstance(answer := self._connection.recv(), LowtideError):
                    self.ended = True
                    raise answer
                self._latest, self.ended = answer, answer.last
        except (EOFError, OSError):
            if not self._latest.found:
                raise SolverError("the solver's process died before it had a plan") from None

    def plan(self) -> Plan | None:
        with in_bulk():
            return Plan.model_validate_json(self._latest.plan) if self._latest.plan else None
