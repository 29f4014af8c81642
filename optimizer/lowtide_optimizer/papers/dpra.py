"""The Dijkstra-based Power-aware Routing Algorithm, by Garroppo, Giordano, Nencioni and Pagano."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.flow_decomposition import as_split, take_paths, with_silent_paths
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.kernels import dpra as increments
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.tables import Floats

STEP = 0.02  # of the mean demand


def dpra(incumbent: Incumbent) -> Iterator[None]:
    """It weighs node profiles only. Links and nodes that it happens not to use are left asleep."""
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.first(problem))
    if not incumbent.settled:
        flows, stuck = _route(problem)
        if stuck >= 0:
            name = problem.name(problem.demands[stuck])
            incumbent.give_up(f"DPRA's reservations left no path for {name}; --method exact may find a plan")
        else:
            splits = [
                as_split(take_paths(problem, demand, {int(a): float(flow[a]) for a in flow.nonzero()[0]}, demand.mbps))
                for demand, flow in zip(problem.demands, flows, strict=True)
            ]
            incumbent.offer(Solution.of(problem, with_silent_paths(problem, splits)))
    yield


def _route(problem: Problem) -> tuple[Floats, int]:
    ends = np.array([demand[:2] for demand in problem.demands], np.int64).reshape(-1, 2)
    mbps = np.array([demand.mbps for demand in problem.demands], np.float64)
    sent, received = (np.bincount(ends[:, end], mbps, len(problem.nodes)).astype(np.float64) for end in (0, 1))
    via, far = np.zeros(len(problem.nodes), np.int64), np.zeros(len(problem.nodes))
    state = increments.State(
        np.zeros(len(problem.arcs)), sent.copy(), mbps, sent, received, np.flatnonzero(mbps), via, far
    )
    flows, step = np.zeros((len(mbps), len(problem.arcs))), STEP * mbps.sum() / max(1, np.count_nonzero(mbps))
    segments = problem.settings.segments  # with them it sees the chords, as in the paper's comparison
    shapes = np.array(packing.shapes(problem), np.int64) * (segments is None)
    curves = increments.Curves(shapes, packing.points(problem, segments or 1))
    rng.seed(problem.settings.seed)
    return flows, increments.route(_graph(problem), curves, state, ends, float(step), flows)


def _graph(problem: Problem) -> increments.Graph:
    number = {demand[:2]: d for d, demand in enumerate(problem.demands)}
    return increments.Graph(
        first_out=np.cumsum([0, *map(len, problem.leaving)], dtype=np.int64),
        out=np.array([arc for arcs in problem.leaving for arc in arcs], np.int64),
        head=np.array(problem.head, np.int64),
        pool=np.array([pool[0] for pool in problem.pool_of], np.int64),
        beside=np.array([number.get(ends, -1) for ends in zip(problem.tail, problem.head, strict=True)], np.int64),
        arc_room=packing.NEARLY_SLACK * np.array([problem.top_capacity(arc) for arc in problem.arcs], np.float64),
        node_room=packing.NEARLY_SLACK * np.array(problem.node_capacity, np.float64),
    )
