"""Find integer OSPF weights under which routers choose given next hops.

The weights in the `ospf` model's program are real numbers, as in its paper, but routers need integers. Rounding would
make and break ties between paths, and so change the routing. A small integer program finds the weights instead.

An arc is one direction of a link, and runs from its tail node to its head node.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Mapping

import pyomo.environ as pyo

from lowtide_optimizer.heuristics import ecmp
from lowtide_optimizer.milp import highs
from lowtide_optimizer.milp.flows import senders_by_target
from lowtide_optimizer.milp.pyomo_model import Expression, Model, new_model
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

NextHops = Mapping[int, Collection[int]]  # by target, the arcs that are on shortest paths to it

# The integer program has a limit of its own, since the main program may have used up all the time.
TIME_LIMIT_SECONDS = 5.0
# Small weights are only tidier than large ones, so HiGHS need not prove that it has the smallest.
ACCEPTED_GAP = 0.5


def solution_with_next_hops(problem: Problem, next_hops: NextHops, awake_arcs: Collection[int]) -> Solution | None:
    """Route by small integer weights that give these next hops at every node that traffic reaches.

    Returns None if no such weights are found in time, or if the even splits that follow from them do not fit.
    """
    model = new_model()
    add_weights_and_distances(model, problem, next_hops, pyo.Integers)
    _add_required_next_hops(model, problem, next_hops, awake_arcs)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.weight.values()))
    if problem.arcs:  # otherwise there is nothing to solve
        outcome = highs.solve_once(model, time.monotonic() + TIME_LIMIT_SECONDS, seed=0, gap=ACCEPTED_GAP)
        if not outcome.has_solution:
            return None
    weights = [round(model.weight[arc].value) if arc in awake_arcs else math.inf for arc in problem.arcs]
    return ecmp.solution_for_weights(problem, weights)


def _add_required_next_hops(model: Model, problem: Problem, next_hops: NextHops, awake_arcs: Collection[int]) -> None:
    """Make the next hops, and no other arcs, lie on shortest paths. For each target t and each awake arc a:

    detour[t, a] = 0     if traffic for t reaches a's tail, and a is a next hop
    detour[t, a] >= 1    if traffic for t reaches a's tail, and a is not
    detour[t, a] >= 0    if none does, so that it does not matter which next hops that node has
    """
    senders = senders_by_target(problem)
    for target, hop_arcs in next_hops.items():
        nodes_with_traffic = reachable_nodes(problem, senders[target], hop_arcs)
        for arc in awake_arcs:
            tail = problem.tail[arc]
            if tail == target:
                continue
            arc_detour = detour(model, problem, target, arc)
            if tail not in nodes_with_traffic:
                model.rows.add(arc_detour >= 0)
            elif arc in hop_arcs:
                model.rows.add(arc_detour == 0)
            else:
                model.rows.add(arc_detour >= 1)


def add_weights_and_distances(model: Model, problem: Problem, targets: Collection[int], weight_domain: object) -> None:
    """Add the variables that `detour` is made of. `weight_domain` is Pyomo's set of the reals, or of the integers.

    weight[a]         arc a's weight, from 1 to the highest that OSPF allows
    distance[t, n]    the length of the shortest path from node n to target t
    """
    node_count = len(problem.nodes)
    longest_path = ecmp.MAX_WEIGHT * (node_count - 1)

    def distance_bounds(_model: Model, target: int, node: int) -> tuple[int, int]:
        return (0, 0) if node == target else (0, longest_path)

    model.weight = pyo.Var(problem.arcs, domain=weight_domain, bounds=(1, ecmp.MAX_WEIGHT), initialize=1)
    model.distance = pyo.Var(list(targets), range(node_count), bounds=distance_bounds)


def detour(model: Model, problem: Problem, target: int, arc: int) -> Expression:
    """How much longer the path from an arc's tail to a target gets by taking the arc. It is 0 on a shortest path."""
    return model.weight[arc] + model.distance[target, problem.head[arc]] - model.distance[target, problem.tail[arc]]


def reachable_nodes(problem: Problem, start_nodes: Collection[int], arcs: Collection[int]) -> set[int]:
    """The start nodes, and every node that can be reached from them over the given arcs."""
    queue = list(start_nodes)
    for node in queue:  # it grows as the search goes on
        neighbours = {problem.head[arc] for arc in problem.arcs_leaving[node] if arc in arcs}
        queue.extend(neighbours.difference(queue))
    return set(queue)
