"""Solve in the test's own process, which saves starting a worker for each case."""

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.solving import direct

# No test should reach this limit. A solve ends when its plan is proved optimal, or when its iterations run out.
TIME_LIMIT_SECONDS = 120
ITERATIONS = 3000
BRIEF_ITERATIONS = 300


def solve_here(network, traffic, settings=None, *, previous=None, **options):
    """Return the plan for `settings`, or else for the settings that `options` give.

    The method `search` can seldom prove a plan optimal, so in `options` it is stopped by a count of iterations.
    """
    if settings is None:
        limits = {"time_limit": TIME_LIMIT_SECONDS}
        if options.get("method") == "search":
            limits["iterations"] = ITERATIONS
        settings = Settings(**limits | options)
    return direct.solve(network, traffic, settings, previous=previous)


def solve_briefly(network, traffic, settings):
    """Return the plan of a short search, which is the same every time. A model with no search keeps its method."""
    method = "search" if "search" in MODELS[settings.model].method_names else settings.method
    iterations = ITERATIONS if settings.model == "ospf" else BRIEF_ITERATIONS
    changes = {"method": method, "iterations": iterations, "time_limit": TIME_LIMIT_SECONDS}
    return direct.solve(network, traffic, settings.model_copy(update=changes))
