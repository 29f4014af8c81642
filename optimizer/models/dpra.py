"""The Dijkstra-based Power-aware Routing Algorithm, by Garroppo, Giordano, Nencioni and Pagano."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optimizer.models import obstacles
from optimizer.models.flows import as_split, take_paths, with_silent_paths
from optimizer.models.incumbent import Incumbent
from optimizer.models.knots import chord_knots
from optimizer.models.problem import SLACK, Problem
from optimizer.models.solution import Solution
from optimizer.search import increments

STEP = 0.02  # of the mean demand
SHAPES = {"cubic": increments.CUBIC, "log10": increments.LOG10, "log100": increments.LOG100}


def dpra(incumbent: Incumbent) -> Iterator[None]:
    """It weighs node profiles only. Links and nodes that it happens not to use are left asleep."""
    problem = incumbent.problem
    incumbent.prove_infeasible(obstacles.first(problem))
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


def _route(problem: Problem) -> tuple[increments.Floats, int]:
    ends = np.array([demand[:2] for demand in problem.demands], np.int64).reshape(-1, 2)
    mbps = np.array([demand.mbps for demand in problem.demands], np.float64)
    sent, received = (np.bincount(ends[:, end], mbps, len(problem.nodes)).astype(np.float64) for end in (0, 1))
    state = increments.State(np.zeros(len(problem.arcs)), sent.copy(), mbps, sent, received)
    flows, step = np.zeros((len(mbps), len(problem.arcs))), STEP * mbps.sum() / max(1, np.count_nonzero(mbps))
    stuck = increments.route(_graph(problem), _curves(problem), state, ends, step, problem.settings.seed, flows)
    return flows, stuck


def _graph(problem: Problem) -> increments.Graph:
    nearly_slack = (1 + SLACK) / 2  # many small sums round differently from one large one
    number = {demand[:2]: d for d, demand in enumerate(problem.demands)}
    return increments.Graph(
        first_out=np.cumsum([0, *map(len, problem.leaving)], dtype=np.int64),
        out=np.array([arc for arcs in problem.leaving for arc in arcs], np.int64),
        head=np.array(problem.head, np.int64),
        pool=np.array([pool[0] for pool in problem.pool_of], np.int64),
        beside=np.array([number.get(ends, -1) for ends in zip(problem.tail, problem.head, strict=True)], np.int64),
        arc_room=nearly_slack * np.array([problem.top_room(arc) for arc in problem.arcs], np.float64),
        node_room=nearly_slack * np.array(problem.node_room, np.float64),
    )


def _curves(problem: Problem) -> increments.Curves:
    """With `--segments`, it sees the chords, as in the paper's comparison."""
    segments, profiles = problem.settings.segments, [node.profile for node in problem.nodes]
    knots = [chord_knots(profile, segments or 1) if profile else [0.0, 1.0] for profile in profiles]
    width = max(map(len, knots))
    padded = [[*row, *range(2, 2 + width - len(row))] for row in knots]
    return increments.Curves(
        shape=np.array([SHAPES.get(p.shape or "", 0) if p and not segments else increments.POINTS for p in profiles]),
        scale=np.array([(p and p.watts) or 0 for p in profiles], np.float64),
        loads=np.array(padded, np.float64),
        watts=np.array(
            [[p.watts_at(x) if p else 0 for x in row] for p, row in zip(profiles, padded, strict=True)], float
        ),
    )
