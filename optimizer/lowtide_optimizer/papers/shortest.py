"""The `shortest` model, a baseline that saves nothing: every link stays awake, and demands take the fewest hops.

A demand is split evenly over its shortest paths. Whatever does not fit on them spills onto the shortest paths that
still have spare capacity. An arc is one direction of a link, and a unit flow gives the share of a demand on each arc.
The incumbent is the record of the best solution so far.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

import pyomo.environ as pyo

from lowtide_optimizer.milp import highs, program
from lowtide_optimizer.milp.profiles import ProfileCurves
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.flow_decomposition import NEGLIGIBLE_SHARE, as_split, take_paths
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution, Split


def auto(incumbent: Incumbent) -> Iterator[None]:
    """The model's only method: route the demands one at a time, or by a linear program if that fails.

    If a simple check shows first that there is no plan, the incumbent is told why, and nothing is routed.
    """
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.find_simple_cause(problem))
    if incumbent.is_proved:
        return
    splits = route_largest_first(problem)
    if splits is None:
        _minimize_total_load(incumbent)
    else:
        incumbent.offer(Solution.from_splits(problem, splits))
    yield


def route_largest_first(problem: Problem) -> list[Split] | None:
    """Route the demands one at a time, largest first. Return each one's paths and shares, or None if one is blocked."""
    spare = _SpareCapacity(problem)
    splits: list[Split] = [() for _ in problem.demands]
    for index in problem.demands_largest_first():
        split = _route_demand(problem, problem.demands[index], spare)
        if split is None:
            return None
        splits[index] = split
    return splits


def _route_demand(problem: Problem, demand: Demand, spare: _SpareCapacity) -> Split | None:
    """Fill a demand's shortest usable paths, again and again, until all of it is routed. None if no path is left."""

    def is_usable(arc: int) -> bool:
        return demand.mbps == 0 or spare.is_left_on(arc)  # a demand of 0 Mb/s can cross a full link

    share_by_path: dict[Arcs, float] = defaultdict(float)
    unrouted_share = 1.0
    while unrouted_share > NEGLIGIBLE_SHARE:
        unit_flow = _even_unit_flow(problem, demand, is_usable)
        if not unit_flow:
            return None
        if demand.mbps:
            routed_share = spare.reserve(unit_flow, unrouted_share * demand.mbps) / demand.mbps
        else:
            routed_share = unrouted_share
        for path, share_of_flow in take_paths(problem, demand, unit_flow, 1).items():
            share_by_path[path] += routed_share * share_of_flow
        unrouted_share -= routed_share
    return as_split(share_by_path)


def _even_unit_flow(problem: Problem, demand: Demand, is_usable: Callable[[int], bool]) -> dict[int, float]:
    """A unit flow that gives each fewest-hop path over the usable arcs the same share. It is empty if there is none."""
    # Search breadth first from the source, and count the shortest paths to each node.
    path_count = {demand.source: 1}
    searched_arcs: list[int] = []
    frontier = [demand.source]
    while frontier and demand.target not in path_count:
        layer: list[int] = []  # the arcs from the frontier to nodes that have not been reached
        for node in frontier:
            layer += [
                arc for arc in problem.arcs_leaving[node] if problem.head[arc] not in path_count and is_usable(arc)
            ]
        for arc in layer:
            head = problem.head[arc]
            path_count[head] = path_count.get(head, 0) + path_count[problem.tail[arc]]
        frontier = list(dict.fromkeys(problem.head[arc] for arc in layer))
        searched_arcs += layer

    # Go back from the target, and divide each node's flow among the arcs into it by how many paths come over each.
    flow_through = defaultdict(float, {demand.target: 1.0})
    unit_flow = {}
    for arc in reversed(searched_arcs):
        tail = problem.tail[arc]
        head = problem.head[arc]
        leads_to_target = flow_through[head] != 0
        if leads_to_target:
            unit_flow[arc] = flow_through[head] * (path_count[tail] / path_count[head])
            flow_through[tail] += unit_flow[arc]
    return unit_flow


class _SpareCapacity:
    """The Mb/s that each arc and each node can still take, with every link fully awake."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._arc_mbps = [problem.top_capacity_mbps(arc) for arc in problem.arcs]
        self._node_mbps = problem.spare_node_mbps()

    def is_left_on(self, arc: int) -> bool:
        """Whether an arc, and the node that it enters, both have more than a rounding error of capacity left."""
        spare_mbps = min(self._arc_mbps[arc], self._node_mbps[self._problem.head[arc]])
        return spare_mbps > NEGLIGIBLE_SHARE * self._problem.top_capacity_mbps(arc)

    def reserve(self, unit_flow: dict[int, float], wanted_mbps: float) -> float:
        """Reserve as much of `wanted_mbps` along a unit flow as fits, and return how much that was."""
        share_by_node: dict[int, float] = defaultdict(float)
        for arc, share in unit_flow.items():
            share_by_node[self._problem.head[arc]] += share
        arc_limits = [self._arc_mbps[arc] / share for arc, share in unit_flow.items()]
        node_limits = [self._node_mbps[node] / share for node, share in share_by_node.items()]
        mbps = min(wanted_mbps, *arc_limits, *node_limits)

        for node, share in share_by_node.items():
            self._node_mbps[node] -= mbps * share
        for arc, share in unit_flow.items():
            for pooled_arc in self._problem.pool_of[arc]:  # on a half-duplex link, this includes the reverse arc
                self._arc_mbps[pooled_arc] -= mbps * share
        return mbps


def _minimize_total_load(incumbent: Incumbent) -> None:
    """Route all the demands at once by a linear program, which minimizes the sum of Mb/s times hops.

    Routing one at a time can block a later demand although a routing exists. The program finds one, or proves that
    there is none.
    """
    problem = incumbent.problem
    routing = SplitFlows(problem)
    model = program.build(routing, ProfileCurves(problem))
    model.objective.set_value(pyo.quicksum(model.arc_mbps))
    outcome = highs.solve_once(model, incumbent.deadline, problem.settings.seed)
    if outcome.infeasible:
        incumbent.prove_infeasible(infeasibility.explain_solver_proof(problem))
    if outcome.has_solution:
        (solution,) = routing.read_solutions(model)
        incumbent.offer(solution)
