"""How a solving process sends its plans to the process that waits for them.

The solver may be killed at any moment, so it sends each better plan as it finds it, and the listener keeps the latest.
The plans come from a method, which is a solving algorithm written as a generator, by way of its `Incumbent`, the record
of the best solution so far.
"""

from __future__ import annotations

import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from pydantic_core import to_json

from lowtide_optimizer.model.errors import LowtideError, SolverError
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import garbage_collector_paused
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.solving.methods import Method

# A solver with nothing to show gets this much longer, so that even a tiny time limit has an answer.
FIRST_ANSWER_GRACE_SECONDS = 2.0


class _Report(NamedTuple):
    """One message from the solver: its best plan so far."""

    plan_json: bytes  # left unparsed, because only the latest report has to be read
    found: bool  # whether it has a solution, rather than only a bound on the objective, or why there is no plan
    last: bool  # whether the method has ended


def send(method: Method, incumbent: Incumbent, connection: Connection) -> None:
    """Run a method, and send a report at each of its yields and at its end. An error for the user is sent instead."""

    def report(*, last: bool) -> None:
        with garbage_collector_paused():
            plan_json = to_json(incumbent.plan_data())
            connection.send(_Report(plan_json, found=incumbent.solution is not None, last=last))

    try:
        for _ in method(incumbent):
            report(last=False)
        report(last=True)
    except LowtideError as error:
        connection.send(error)


class Listener:
    """The waiting end of the connection, which keeps the solver's latest report."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._latest = _Report(b"", found=False, last=False)
        self.ended = False  # the solver has sent all that it will

    def wait(self, deadline: float) -> None:
        """Take reports until the solver ends, or until the deadline on the clock of time.monotonic.

        Until a solution has come, the deadline is extended by FIRST_ANSWER_GRACE_SECONDS. An error that the solver
        sends is raised here. The solver's death is an error only if it had sent no solution.
        """
        try:
            while not self.ended:
                grace_seconds = 0 if self._latest.found else FIRST_ANSWER_GRACE_SECONDS
                if not self._connection.poll(max(0.0, deadline + grace_seconds - time.monotonic())):
                    return
                answer = self._connection.recv()
                if isinstance(answer, LowtideError):
                    self.ended = True
                    raise answer
                self._latest = answer
                self.ended = answer.last
        except (EOFError, OSError):
            if not self._latest.found:
                raise SolverError("the solver's process died before it had a plan") from None

    def plan(self) -> Plan | None:
        """The plan in the latest report, or None if no report has come."""
        with garbage_collector_paused():
            return Plan.model_validate_json(self._latest.plan_json) if self._latest.plan_json else None
