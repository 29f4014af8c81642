"""Solve in this process, which saves starting a worker for each case."""

import time

from optimizer import models
from optimizer.models import direct
from optimizer.models.incumbent import Incumbent
from optimizer.models.problem import Problem
from optimizer.settings import Settings


def solve_here(network, traffic, settings=None, **options):
    return direct.solve(network, traffic, settings or Settings(**{"time_limit": 120, **options}))


def solve_greedily(network, traffic, settings):
    """The first plan that the default method reports."""
    incumbent = Incumbent(Problem(network, traffic, settings), time.monotonic() + 120)
    for _ in models.load(settings.model, settings.method)(incumbent):
        if incumbent.plan().found:
            break
    return incumbent.plan()
