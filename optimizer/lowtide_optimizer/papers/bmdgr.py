"""Balanced Multi-Domain Green Routing, by Altan Akın and Gözüpek."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import networkx as nx

from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution

PATHS = 5


def bmdgr(incumbent: Incumbent) -> Iterator[None]:
    """Smallest demand first, each takes the first of its paths that fits. If none does, the one before moves on."""
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.first(problem))
    order, graph = sorted(range(len(problem.demands)), key=lambda d: problem.demands[d].mbps), _graph(problem)
    candidates: dict[int, list[Arcs]] = {}
    paths: list[Arcs] = [() for _ in problem.demands]
    tried, turn = [0] * len(order), 0
    while 0 <= turn < len(order) and not incumbent.settled and incumbent.seconds_left > 0:
        d = order[turn]
        if d not in candidates:
            candidates[d] = _lightest_paths(problem, graph, problem.demands[d])
        if tried[turn] == len(candidates[d]):
            paths[d], tried[turn], turn = (), 0, turn - 1
            continue
        paths[d] = candidates[d][tried[turn]]
        tried[turn] += 1
        so_far = Solution.of_paths(problem, paths)
        turn += so_far is not None and not so_far.domains_over_cap()
    if turn == len(order):
        incumbent.offer(Solution.of_paths(problem, paths))
    elif turn < 0:
        incumbent.give_up(f"no choice among each demand's {PATHS} lightest paths fits the capacities and the caps")
    yield


def _graph(problem: Problem) -> nx.Graph:
    """A link that repeats another's ends gets a vertex of its own in the middle, since Yen's graph must be simple."""
    graph = nx.Graph()
    for arc in problem.arcs[::2]:
        a, b, watts = problem.tail[arc], problem.head[arc], problem.ladders[problem.ladder_of[arc]].watts[1]
        if graph.has_edge(a, b):
            graph.add_edges_from([(a, ~arc), (~arc, b)], weight=watts / 2, arc=arc)
        else:
            graph.add_edge(a, b, weight=watts, arc=arc)
    return graph


def _lightest_paths(problem: Problem, graph: nx.Graph, demand: Demand) -> list[Arcs]:
    def arcs(nodes: list[int]) -> Arcs:
        steps = ((tail, graph.edges[tail, head]["arc"]) for tail, head in nx.utils.pairwise(nodes) if tail >= 0)
        return tuple(arc if problem.tail[arc] == tail else arc ^ 1 for tail, arc in steps)

    return list(map(arcs, islice(nx.shortest_simple_paths(graph, demand.source, demand.target, "weight"), PATHS)))
