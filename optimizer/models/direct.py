"""Solve in this process. That saves starting a worker, but nothing stops HiGHS if it overruns the time limit."""

from __future__ import annotations

import time

from optimizer import models
from optimizer.models.incumbent import Incumbent
from optimizer.models.problem import Problem
from optimizer.network import Network
from optimizer.plan import Plan
from optimizer.settings import Settings
from optimizer.traffic import Traffic
from optimizer.verifier import require_valid


def solve(
    network: Network,
    traffic: Traffic,
    settings: Settings,
    *,
    solver_gap: float = 0,
    method: models.Method | None = None,
) -> Plan:
    """The plan is verified. Its `seconds` are the method's alone, with no loading of libraries."""
    models.check(settings)
    method = method or models.load(settings.model, settings.method)
    began = time.monotonic()
    incumbent = Incumbent(Problem(network, traffic, settings), began + settings.time_limit, solver_gap)
    for _ in method(incumbent):
        pass
    seconds = round(time.monotonic() - began, 3)
    return require_valid(network, traffic, incumbent.plan(), settings).model_copy(update={"seconds": seconds})
