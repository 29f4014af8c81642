"""Solve in this process, or in a copy of it. That saves starting a worker."""

from __future__ import annotations

import time
from collections import deque
from contextlib import closing
from functools import partial

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.solving import methods, reports
from lowtide_optimizer.system.processes import Fork
from lowtide_optimizer.verifier import require_valid


def solve(
    network: Network,
    traffic: Traffic,
    settings: Settings,
    *,
    previous: Plan | None = None,
    solver_gap: float = 0,
    method: methods.Method | None = None,
    forked: bool = False,
) -> Plan:
    """The plan is verified. Its `seconds` are the method's alone, with no loading of libraries.

    HiGHS can overrun its time limit without end, and only a solve that is `forked` can be stopped then.
    """
    methods.check(settings)
    method = method or methods.load(settings.model, settings.method)
    if MODELS[settings.model].needs_kernels(settings.method):
        methods.load_kernels()
    began = time.monotonic()
    incumbent = Incumbent(Problem(network, traffic, settings), began + settings.time_limit, previous, solver_gap)
    if forked:
        with closing(Fork(partial(reports.send, method, incumbent))) as fork:
            (listener := reports.Listener(fork.connection)).wait(incumbent.deadline)
    else:
        deque(method(incumbent), 0)
    seconds = round(time.monotonic() - began, 3)
    plan = (listener.plan() if forked else None) or incumbent.plan()
    return require_valid(network, traffic, plan, settings).model_copy(update={"seconds": seconds})
