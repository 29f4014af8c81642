"""`shortest`: the baseline. Everything is awake, and demands take the fewest hops that have room, split evenly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

import pyomo.environ as pyo

from lowtide_optimizer.milp import highs, program
from lowtide_optimizer.milp.profiles import Curves
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.flow_decomposition import DUST, as_split, take_paths
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution, Split


def auto(incumbent: Incumbent) -> Iterator[None]:
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.first(problem))
    if incumbent.settled:
        return
    if (splits := fill_in_turn(problem)) is None:
        _fewest_hops_overall(incumbent)
    else:
        incumbent.offer(Solution.of(problem, splits))
    yield


def fill_in_turn(problem: Problem) -> list[Split] | None:
    """Largest demand first. What does not fit on the shortest paths spills onto the next shortest."""
    room = _Room(problem)
    splits: list[Split] = [() for _ in problem.demands]
    for d in problem.largest_first():
        demand, left = problem.demands[d], 1.0
        shares: dict[Arcs, float] = defaultdict(float)
        while left > DUST:
            flow = _even_flow(problem, demand, room.is_open if demand.mbps else lambda arc: True)
            if not flow:
                return None
            share = room.take(flow, left * demand.mbps) / demand.mbps if demand.mbps else left
            for path, part in take_paths(problem, demand, flow, 1).items():
                shares[path] += share * part
            left -= share
        splits[d] = as_split(shares)
    return splits


def _even_flow(problem: Problem, demand: Demand, is_open: Callable[[int], bool]) -> dict[int, float]:
    """A unit flow that gives each fewest-hop path over the open arcs the same share."""
    paths_to = {demand.source: 1}
    frontier, steps = [demand.source], []
    while frontier and demand.target not in paths_to:
        arcs = [a for node in frontier for a in problem.leaving[node] if problem.head[a] not in paths_to and is_open(a)]
        for arc in arcs:
            paths_to[problem.head[arc]] = paths_to.get(problem.head[arc], 0) + paths_to[problem.tail[arc]]
        frontier = list(dict.fromkeys(problem.head[arc] for arc in arcs))
        steps += arcs
    through, flow = defaultdict(float, {demand.target: 1.0}), {}
    for arc in reversed(steps):
        tail, head = problem.tail[arc], problem.head[arc]
        if through[head]:
            flow[arc] = through[head] * (paths_to[tail] / paths_to[head])
            through[tail] += flow[arc]
    return flow


class _Room:
    """The Mb/s left on each arc and node."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._arcs = [problem.top_capacity(arc) for arc in problem.arcs]
        self._nodes = problem.spare_node_capacity()

    def is_open(self, arc: int) -> bool:
        return min(self._arcs[arc], self._nodes[self._problem.head[arc]]) > DUST * self._problem.top_capacity(arc)

    def take(self, flow: dict[int, float], mbps: float) -> float:
        """Send as much of `mbps` along a unit flow as fits, and say how much that was."""
        through: dict[int, float] = defaultdict(float)
        for arc, part in flow.items():
            through[self._problem.head[arc]] += part
        mbps = min(
            mbps, *(self._arcs[a] / p for a, p in flow.items()), *(self._nodes[n] / p for n, p in through.items())
        )
        for node, part in through.items():
            self._nodes[node] -= mbps * part
        for arc, part in flow.items():
            for sharer in self._problem.pool_of[arc]:
                self._arcs[sharer] -= mbps * part
        return mbps


def _fewest_hops_overall(incumbent: Incumbent) -> None:
    """Filling in turn can block a later demand where a routing exists. A linear program settles that."""
    problem, routing = incumbent.problem, SplitFlows(incumbent.problem)
    model = program.formulate(routing, Curves(problem))
    model.objective.set_value(pyo.quicksum(model.carried))
    outcome = highs.run(model, incumbent.deadline, problem.settings.seed)
    if outcome.infeasible:
        incumbent.prove_infeasible(infeasibility.in_general(problem))
    if outcome.solved:
        incumbent.offer(*routing.read(model))
