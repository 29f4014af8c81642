"""Connectivity inequalities: the awake links hold a tree, directed from a root, that reaches the nodes that talk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import networkx as nx
import pyomo.environ as pyo

from lowtide_optimizer.milp import constraints
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.problem.problem import Problem

UNITS = 10_000  # networkx finds exact cuts only with whole capacities
MOST_PAIRS = 80  # in each round


class Tree:
    """Where backups ask for two paths anyway, a tree would add nothing, and is left out."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._entries, self._round = problem, list[list[int]](), 0
        self._group = sorted(max(problem.groups, key=len, default=())) if problem.rules.backup == "none" else []
        self.covers_all = len(problem.groups) == 1 and problem.network.duplex != "simplex"

    def add_to(self, model: Model) -> None:
        """branch[a] + branch[its reverse] <= on, and one branch enters each node of the tree but the root."""
        problem, group = self._problem, set(self._group)
        if not group:
            return
        model.branch = pyo.Var(problem.arcs, bounds=lambda _, arc: (0, int(problem.head[arc] != self._group[0])))
        for arc in problem.arcs[::2]:
            awake = pyo.quicksum(model.on[i, 1] for i in {problem.ladder_of[arc], problem.ladder_of[arc ^ 1]})
            model.rows.add(model.branch[arc] + model.branch[arc ^ 1] <= awake)
        # Then some best plan has no awake router that is apart from the rest, so the tree may span them all.
        spans = len(problem.groups) == 1 and not any(
            constraints.is_fixed(problem, ladder) for ladder in problem.ladders
        )
        for n, arcs in enumerate(problem.entering):
            entering = pyo.quicksum(model.branch[arc] for arc in arcs)
            if arcs and n != self._group[0]:
                model.rows.add(entering == model.awake[n] if spans or n in group else entering <= model.awake[n])
            for arc in () if n in group else arcs:
                model.rows.add(model.branch[arc] + model.branch[arc ^ 1] <= entering)
        for arcs in self._entries:
            _add_entry(model, arcs)

    def separate(self, model: Model) -> bool:
        """A branch enters every set that holds a node of the group, but not the root."""
        problem, known = self._problem, len(self._entries)
        if not self._group:
            return False
        root, *others = self._group
        self._round, stride = self._round + 1, len(others) // MOST_PAIRS + 1
        pairs = [(root, n) for n in others[self._round % stride :: stride]]
        for side in dict.fromkeys(thin_sides(problem, [model.branch[a].value or 0 for a in problem.arcs], pairs, 1)):
            self._entries.append([a for a in problem.arcs if problem.tail[a] in side and problem.head[a] not in side])
            _add_entry(model, self._entries[-1])
        return len(self._entries) > known


def _add_entry(model: Model, arcs: Sequence[int]) -> None:
    model.rows.add(pyo.quicksum(model.branch[arc] for arc in arcs) >= 1)


def thin_sides(
    problem: Problem, widths: Sequence[float], pairs: Iterable[tuple[int, int]], need: float
) -> Iterator[frozenset[int]]:
    """For each pair whose minimum cut is under the need, the smallest and the largest side of the source."""
    graph, everyone = nx.DiGraph(), frozenset(range(len(problem.nodes)))
    graph.add_nodes_from(everyone)
    for tail, head, width in zip(problem.tail, problem.head, widths, strict=True):
        if units := round(UNITS * width):
            graph.add_edge(tail, head, capacity=units + graph.get_edge_data(tail, head, {"capacity": 0})["capacity"])
    residual, enough = nx.algorithms.flow.build_residual_network(graph, "capacity"), 0.99 * need * UNITS
    spare = nx.subgraph_view(residual, filter_edge=lambda a, b: residual[a][b]["flow"] < residual[a][b]["capacity"])
    for source, target in pairs:
        nx.algorithms.flow.edmonds_karp(graph, source, target, residual=residual, cutoff=enough)
        if residual.graph["flow_value"] < enough:
            yield frozenset({source, *nx.descendants(spare, source)})
            yield everyone - {target, *nx.ancestors(spare, target)}
