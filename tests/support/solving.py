"""Solve in this process, which saves starting a worker for each case."""

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.solving import direct

ITERATIONS = 3000


def solve_here(network, traffic, settings=None, *, previous=None, **options):
    """No test waits for the time limit: `search`, which proves little, ends on its iterations."""
    limits = {"time_limit": 120} | ({"iterations": ITERATIONS} if options.get("method") == "search" else {})
    return direct.solve(network, traffic, settings or Settings(**limits | options), previous=previous)


def solve_briefly(network, traffic, settings):
    """A short search, which gives the same plan every time."""
    method = "search" if "search" in MODELS[settings.model].method_names else settings.method
    iterations = ITERATIONS if settings.model == "ospf" else 300
    brief = settings.model_copy(update={"method": method, "iterations": iterations, "time_limit": 120})
    return direct.solve(network, traffic, brief)
