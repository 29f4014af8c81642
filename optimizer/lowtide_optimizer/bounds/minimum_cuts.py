"""Find cuts that are too thin, by maximum flow. This is how violated connectivity inequalities are found.

A cut is given by its side: the set of nodes that holds the source. Its width is the total width of the arcs (directions
of links) that leave that side. Widths here come from a fractional solution, such as how far each link is awake.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import networkx as nx

from lowtide_optimizer.problem.problem import Problem

Side = frozenset[int]

# networkx finds exact cuts only with whole capacities, so widths are multiplied by this and rounded.
UNITS_PER_WIDTH = 10_000
# A cut that has this share of the width needed is not reported. It may be short only by rounding, and its inequality
# would hardly raise the lower bound on the watts.
WIDE_ENOUGH_SHARE = 0.99


def thin_cuts(
    problem: Problem, arc_widths: Sequence[float], pairs: Iterable[tuple[int, int]], needed_width: float
) -> Iterator[Side]:
    """Yield two minimum cuts for each (source, target) pair whose minimum cut is thinner than `needed_width`.

    The first is the nearest to the source, and the second the nearest to the target. They may be the same.
    """
    all_nodes = frozenset(range(len(problem.nodes)))
    graph = _capacity_graph(problem, arc_widths)
    residual = nx.algorithms.flow.build_residual_network(graph, "capacity")  # reused for every pair

    def is_unsaturated(tail: int, head: int) -> bool:
        edge = residual[tail][head]
        return bool(edge["flow"] < edge["capacity"])

    unsaturated = nx.subgraph_view(residual, filter_edge=is_unsaturated)
    enough_units = WIDE_ENOUGH_SHARE * needed_width * UNITS_PER_WIDTH
    for source, target in pairs:
        nx.algorithms.flow.edmonds_karp(graph, source, target, residual=residual, cutoff=enough_units)
        if residual.graph["flow_value"] < enough_units:
            yield frozenset({source, *nx.descendants(unsaturated, source)})
            yield all_nodes - {target, *nx.ancestors(unsaturated, target)}


def _capacity_graph(problem: Problem, arc_widths: Sequence[float]) -> nx.DiGraph:
    """A graph whose capacities are the widths in whole units. Parallel arcs are merged into one edge."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(problem.nodes)))
    for tail, head, width in zip(problem.tail, problem.head, arc_widths, strict=True):
        units = round(UNITS_PER_WIDTH * width)
        if units == 0:
            continue
        if graph.has_edge(tail, head):
            graph[tail][head]["capacity"] += units
        else:
            graph.add_edge(tail, head, capacity=units)
    return graph
