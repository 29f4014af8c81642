"""Connectivity inequalities: the awake links must contain a tree that connects the nodes that exchange traffic.

This is the directed-cut formulation of the Steiner tree problem, whose linear relaxation gives a much higher lower
bound on the watts than an undirected one. The tree points away from a root. It must reach every node of the group,
which is the largest set of nodes that exchange traffic, directly or through others. It may pass through other nodes as
well.

An arc is one direction of a link, and arc `a ^ 1` is the reverse of arc `a`. A ladder stands for the arcs that sleep
together: a link or, on a simplex network, where each direction has its own cables, one direction of it.
`level_at_least[l, 1]` is 1 if ladder l is awake.
"""

from __future__ import annotations

from collections.abc import Sequence

import pyomo.environ as pyo

from lowtide_optimizer.bounds.minimum_cuts import thin_cuts
from lowtide_optimizer.milp import constraints
from lowtide_optimizer.milp.pyomo_model import Model, link_ladders_awake
from lowtide_optimizer.problem.problem import Problem

# Each node that is checked costs a maximum flow, so the nodes of a larger group take turns.
MAX_NODES_PER_ROUND = 80


class SteinerTree:
    """The tree's constraints, with the directed cuts that have been found so far. They hold in every program.

        in_tree[a]    from 0 to 1: how far arc a is part of the tree

    Where backup paths require two paths anyway, a tree would add nothing, and the methods here do nothing.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._group: list[int] = []  # in order, with the root first. It is empty if there is to be no tree
        if problem.rules.backup == "none" and problem.terminal_groups:
            largest_group = max(problem.terminal_groups, key=len)
            self._group = sorted(largest_group)
        self._cuts: list[list[int]] = []  # each is the arcs that leave a set of nodes that holds the root
        self._round = 0

    @property
    def connects_every_demand(self) -> bool:
        """Whether the tree alone gives each demand a path: there is one group, and links are awake both ways."""
        problem = self._problem
        return bool(self._group) and len(problem.terminal_groups) == 1 and problem.network.duplex != "simplex"

    def add_to(self, model: Model) -> None:
        """Add the tree's variables and constraints to a model, with all the cuts that were found in earlier ones."""
        if not self._group:
            return
        problem = self._problem
        root = self._group[0]

        def in_tree_bounds(_model: Model, arc: int) -> tuple[int, int]:
            return (0, 0) if problem.head[arc] == root else (0, 1)

        model.in_tree = pyo.Var(problem.arcs, bounds=in_tree_bounds)
        self._add_awake_links_only(model)
        self._add_parents(model)
        for arcs in self._cuts:
            _add_directed_cut(model, arcs)

    def _add_awake_links_only(self, model: Model) -> None:
        """The tree uses a link only if it is awake, and in one direction at most.

        in_tree[a] + in_tree[reverse of a] <= Σ level_at_least[l, 1]    over the ladders l of a's link
        """
        forward_arcs = self._problem.arcs[::2]  # one for each link
        for arc in forward_arcs:
            awake = pyo.quicksum(link_ladders_awake(model, self._problem, arc))
            model.rows.add(model.in_tree[arc] + model.in_tree[arc ^ 1] <= awake)

    def _add_parents(self, model: Model) -> None:
        """Each node of the tree but the root has one parent. Below, parents[n] = Σ in_tree[arcs that enter n].

            parents[n] = node_awake[n]                          if n must be in the tree whenever it is awake
            parents[n] <= node_awake[n]                         otherwise
            in_tree[a] + in_tree[reverse of a] <= parents[n]    for each arc a that enters a node n outside the group

        The last says that the tree can leave such a node only if it entered over another link.
        """
        problem = self._problem
        root = self._group[0]
        group = set(self._group)
        # With one group and no link fixed awake, some best plan has no awake node that is cut off from the rest.
        any_link_fixed = any(constraints.is_fixed_at_top(problem, ladder) for ladder in problem.ladders)
        spans_awake_nodes = len(problem.terminal_groups) == 1 and not any_link_fixed

        for node, entering in enumerate(problem.arcs_entering):
            if node == root or not entering:
                continue
            parents = pyo.quicksum(model.in_tree[arc] for arc in entering)
            if spans_awake_nodes or node in group:
                model.rows.add(parents == model.node_awake[node])
            else:
                model.rows.add(parents <= model.node_awake[node])
            if node not in group:
                for arc in entering:
                    model.rows.add(model.in_tree[arc] + model.in_tree[arc ^ 1] <= parents)

    def add_violated_cuts(self, model: Model) -> bool:
        """Add directed cuts that the model's solution violates, and return whether any were found."""
        if not self._group:
            return False
        problem = self._problem
        root, *other_nodes = self._group
        self._round += 1
        stride = len(other_nodes) // MAX_NODES_PER_ROUND + 1
        nodes_this_round = other_nodes[self._round % stride :: stride]
        root_and_node_pairs = [(root, node) for node in nodes_this_round]

        in_tree = [model.in_tree[arc].value or 0 for arc in problem.arcs]
        distinct_sides = dict.fromkeys(thin_cuts(problem, in_tree, root_and_node_pairs, needed_width=1))
        for side in distinct_sides:
            leaving = [arc for arc in problem.arcs if problem.tail[arc] in side and problem.head[arc] not in side]
            self._cuts.append(leaving)
            _add_directed_cut(model, leaving)
        return bool(distinct_sides)


def _add_directed_cut(model: Model, arcs: Sequence[int]) -> None:
    """The tree must leave any set of nodes that holds the root but not the whole group.

    Σ in_tree[a] >= 1    over the arcs a that leave the set
    """
    model.rows.add(pyo.quicksum(model.in_tree[arc] for arc in arcs) >= 1)
