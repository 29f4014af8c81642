"""Load every kernel, compiling those that are not in the cache."""

from __future__ import annotations

import math
from itertools import islice

from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.papers import dpra
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.budget import Pace
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.search.path_search import Paths
from lowtide_optimizer.search.weight_search import Metrics

NETWORK = {
    "nodes": [{"id": "a"}, {"id": "b"}],
    "links": [{"id": "ab", "a": "a", "b": "b", "cable_mbps": 1, "cable_watts": 1}],
}


def load_kernels() -> None:
    """Numba loads a kernel when it is first called, so this solves the smallest of problems in every way."""
    problem = Problem(Network.model_validate(NETWORK), {("a", "b"): 1}, Settings())
    list(dpra.dpra(Incumbent(problem, math.inf)))
    next(Metrics(problem, Pace(0, math.inf)).explore())
    paths = Paths(problem, Pace(0, math.inf))
    paths.suggest([1])
    list(islice(paths.explore(), 2))
    packing.narrow_sides(problem, packing.traffic_matrix(problem), [1.0, 1.0], 1.0, 1)
    cache.mark_warm()


if __name__ == "__main__":
    load_kernels()
