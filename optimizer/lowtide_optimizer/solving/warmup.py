"""Load the search's kernels, and compile those that are not in the cache, so that no solve has to wait for that.

A kernel is a function that Numba compiles to machine code, which it caches on disk. Installing runs this as a script:
`python -m lowtide_optimizer.solving.warmup`.
"""

from __future__ import annotations

import math

from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.papers import dpra
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.budget import WorkBudget
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.search.path_search import PathSearch
from lowtide_optimizer.search.weight_search import WeightSearch

SMALLEST_NETWORK = {
    "nodes": [{"id": "a"}, {"id": "b"}],
    "links": [{"id": "ab", "a": "a", "b": "b", "cable_mbps": 1, "cable_watts": 1}],
}


def load_kernels() -> None:
    """Load or compile every kernel, and mark the cache as warm.

    Numba does that when a kernel is first called, so this runs each algorithm that uses one on a tiny problem.
    """
    problem = Problem(Network.model_validate(SMALLEST_NETWORK), {("a", "b"): 1}, Settings())
    no_moves = WorkBudget(iterations=0, deadline=math.inf)

    next(dpra.dpra(Incumbent(problem, math.inf)))
    next(WeightSearch(problem, no_moves).explore())

    path_search = PathSearch(problem, no_moves)
    path_search.suggest([1])  # try the only link at level 1, with its cable awake
    slices = path_search.explore()
    next(slices)  # anneals the paths
    next(slices)  # runs the level search, on the suggestion

    traffic = packing.traffic_matrix(problem)
    packing.tight_cut_sides(problem, traffic, arc_capacity_mbps=[1.0, 1.0], cable_mbps=1.0, count=1)
    cache.mark_warm()


if __name__ == "__main__":
    load_kernels()
