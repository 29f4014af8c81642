"""Solve in this process, or in a fork of it, without the seconds that starting a worker process takes.

This suits callers that solve many times over, such as replays, experiments and tests.

A method is a solving algorithm. It writes to an `Incumbent`, the record of the best solution so far and of the best
lower bound on the objective. Some methods need kernels, which are functions that Numba compiles.
"""

from __future__ import annotations

import time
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
from lowtide_optimizer.system.processes import ForkedProcess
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
    """Find a plan and verify it. The plan's `seconds` are the method's alone, with no loading of libraries.

    `previous` is the current plan, which the search tries to change little. `solver_gap` is how far from its bound
    the HiGHS solver may stop, as a share of the objective. `method` replaces the method that the settings name. HiGHS
    can overrun its time limit without end, and only a solve that is `forked` can be stopped then.

    Raises InputError if the settings do not suit the model. A plan that fails verification is an error too.
    """
    methods.check(settings)
    method = method or methods.load(settings.model, settings.method)
    if MODELS[settings.model].needs_kernels(settings.method):
        methods.load_kernels()
    began = time.monotonic()
    incumbent = Incumbent(Problem(network, traffic, settings), began + settings.time_limit, previous, solver_gap)
    listener = None
    if forked:
        listener = _run_in_fork(method, incumbent)
    else:
        for _ in method(incumbent):
            pass  # nobody waits for the plans on the way
    seconds = round(time.monotonic() - began, 3)
    reported_plan = listener.plan() if listener else None
    plan = reported_plan or incumbent.plan()
    return require_valid(network, traffic, plan, settings).model_copy(update={"seconds": seconds})


def _run_in_fork(method: methods.Method, incumbent: Incumbent) -> reports.Listener:
    """Run a method in a fork that is killed at the deadline. Returns the listener, which holds its last plan."""
    with closing(ForkedProcess(partial(reports.send, method, incumbent))) as fork:
        listener = reports.Listener(fork.connection)
        listener.wait(incumbent.deadline)
    return listener
