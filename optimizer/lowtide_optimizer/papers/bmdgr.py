"""Balanced Multi-Domain Green Routing (BMDGR), the heuristic that Altan Akın and Gözüpek give for the `fair` model.

Demands are routed from the smallest up. Each has a few candidate paths, its lightest by the links' watts, and takes the
first one that keeps within the capacities and the power caps of the domains, which are sets of nodes such as one
operator's. If none does, the search backtracks: the demand before it moves on to its next candidate.

The incumbent is the record of the best solution so far. An arc is one direction of a link. A link's forward arc is
even, and arc `a ^ 1` is the reverse of arc `a`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import networkx as nx

from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution

CANDIDATE_PATHS = 5  # the paper's k, for Yen's k shortest paths


def bmdgr(incumbent: Incumbent) -> Iterator[None]:
    """Offer the incumbent the first choice of paths that fits, if one is found by the deadline. It yields at the end.

    Backtracking can take exponential time. It tries only some paths, so failing does not prove that there is no plan.
    If a simple check shows first that there is none, the incumbent is told why, and no path is tried.
    """
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.find_simple_cause(problem))
    graph = _simple_graph(problem)
    smallest_first = sorted(range(len(problem.demands)), key=lambda index: problem.demands[index].mbps)
    candidates: dict[int, list[Arcs]] = {}  # by demand, found when it is first reached
    tried_count = [0] * len(problem.demands)  # by demand, since the demands before it last changed
    paths: list[Arcs] = [() for _ in problem.demands]

    position = 0  # in `smallest_first`. The demands before it have paths that fit
    while 0 <= position < len(smallest_first) and not incumbent.is_proved and incumbent.seconds_left > 0:
        index = smallest_first[position]
        if index not in candidates:
            candidates[index] = _lightest_paths(problem, graph, problem.demands[index])
        if tried_count[index] == len(candidates[index]):  # backtrack
            paths[index] = ()
            tried_count[index] = 0
            position -= 1
            continue
        next_candidate = tried_count[index]
        paths[index] = candidates[index][next_candidate]
        tried_count[index] += 1
        if _fits(problem, paths):
            position += 1

    if position == len(smallest_first):
        incumbent.offer(Solution.from_paths(problem, paths))
    elif position < 0:
        incumbent.give_up(
            f"no choice among each demand's {CANDIDATE_PATHS} lightest paths fits the capacities and the caps"
        )
    yield


def _fits(problem: Problem, paths: Sequence[Arcs]) -> bool:
    """Whether the paths chosen so far keep within the capacities and the domains' caps."""
    solution = Solution.from_paths(problem, paths)
    return solution is not None and not solution.domains_over_cap()


def _simple_graph(problem: Problem) -> nx.Graph:
    """The network as a graph whose edges have a link's forward `arc`, and its watts at level 1 as their `weight`.

    Yen's algorithm allows no parallel edges. So a link that repeats another's ends becomes two edges, which meet at a
    midpoint vertex of their own. Midpoints have negative numbers.
    """
    graph = nx.Graph()
    for arc in problem.arcs[::2]:
        tail = problem.tail[arc]
        head = problem.head[arc]
        ladder = problem.ladders[problem.ladder_of[arc]]  # the link's table of levels, of which 0 is asleep
        watts = ladder.watts[1]
        if graph.has_edge(tail, head):
            midpoint = -1 - arc
            graph.add_edges_from([(tail, midpoint), (midpoint, head)], weight=watts / 2, arc=arc)
        else:
            graph.add_edge(tail, head, weight=watts, arc=arc)
    return graph


def _lightest_paths(problem: Problem, graph: nx.Graph, demand: Demand) -> list[Arcs]:
    """A demand's candidate paths, with the lightest first."""
    vertex_paths = nx.shortest_simple_paths(graph, demand.source, demand.target, "weight")
    return [_arcs_along(problem, graph, vertices) for vertices in islice(vertex_paths, CANDIDATE_PATHS)]


def _arcs_along(problem: Problem, graph: nx.Graph, vertices: Sequence[int]) -> Arcs:
    """Turn a path of the graph's vertices into a path of arcs."""
    arcs = []
    for vertex, next_vertex in pairwise(vertices):
        if vertex < 0:  # a midpoint, whose link was added on the way in
            continue
        forward_arc = graph.edges[vertex, next_vertex]["arc"]
        arcs.append(forward_arc if problem.tail[forward_arc] == vertex else forward_arc ^ 1)
    return tuple(arcs)
