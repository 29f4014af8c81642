"""The working state of the greedy heuristic: a path for each demand, and the loads and levels that follow from them.

They are kept up to date as demands move, so that it is cheap to ask how many watts a demand would add to an arc.

An arc is one direction of a link. A ladder is a set of arcs that sleep and wake together, usually a link's two, and its
level says how much of it is awake, with 0 for asleep. A pool is a set of a ladder's arcs that share its capacity.
A *cost* here is in watts, and is not an OSPF cost.

An arc runs from its tail node to its head node. A node's *profile* gives the further watts that depend on its load.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

# The price of using capacity that is awake already, as a share of the watts that so much capacity draws. If it were
# free, demands would take long detours, and use up the capacity that later demands need.
SPARE_CAPACITY_PRICE = 0.1
# A tiny cost for every hop, so that of paths that add no watts, the one with the fewest hops is taken.
HOP_COST_WATTS = 1e-6


class GreedyRouting:
    """One path for each demand, with every ladder at the cheapest level that carries its load. It starts with no paths.

    It minimises *priced* watts: a node's watts times its entry in `node_prices`, and a link's times the mean of its two
    nodes' prices.
    """

    def __init__(self, problem: Problem, node_prices: Sequence[float]) -> None:
        self._problem = problem
        self.paths: list[Arcs] = [() for _ in problem.demands]

        # By ladder.
        self._ladder_prices = [sum(node_prices[end] for end in ladder.ends) / 2 for ladder in problem.ladders]
        self._levels = [ladder.min_level for ladder in problem.ladders]
        self._max_levels = [ladder.top_level for ladder in problem.ladders]  # lower only during `try_lowering`
        self._demands_on_ladder: list[set[int]] = [set() for _ in problem.ladders]

        # By arc: the load of its pool.
        self._pool_mbps = [0.0] * len(problem.arcs)

        # By node. A node is awake while its use count is above 0. That counts the paths that enter it, plus one if it
        # must be awake in any case.
        self._node_prices = node_prices
        self._node_mbps = problem.sent_mbps()
        always_awake = set(problem.terminals)  # the demands' sources and targets
        for ladder in problem.ladders:
            if ladder.min_level > 0:  # the link is marked `keep_awake`
                always_awake.update(ladder.ends)
        self._node_use_counts = [1 if node in always_awake else 0 for node in range(len(problem.nodes))]
        self._node_has_watts_or_limit = [bool(node.watts or node.capacity_mbps) for node in problem.nodes]

    def solution(self) -> Solution | None:
        """Return the current paths as a solution, or None if they do not fit."""
        return Solution.from_paths(self._problem, self.paths)

    def set_path(self, demand_index: int, path: Arcs) -> None:
        """Move a demand to this path, and update the loads and levels. An empty path leaves the demand unrouted."""
        problem = self._problem
        mbps = problem.demands[demand_index].mbps
        old_path = self.paths[demand_index]
        self.paths[demand_index] = path
        for arc in old_path:
            self._demands_on_ladder[problem.ladder_of[arc]].remove(demand_index)
            self._node_use_counts[problem.head[arc]] -= 1
            self._add_load(arc, -mbps)
        for arc in path:
            self._demands_on_ladder[problem.ladder_of[arc]].add(demand_index)
            self._node_use_counts[problem.head[arc]] += 1
            self._add_load(arc, mbps)
        for arc in old_path + path:
            self._update_level(problem.ladder_of[arc])

    def route_greedily(self, demand_indices: Iterable[int]) -> bool:
        """Give each of these unrouted demands in turn the path that adds the fewest priced watts.

        Return whether all of them were routed. It stops at the first for which no path has the capacity.
        """
        for demand_index in demand_indices:
            source, target, mbps = self._problem.demands[demand_index]
            path = self._problem.cheapest_path(source, target, partial(self._arc_cost, mbps))
            if path is None:
                return False
            self.set_path(demand_index, path)
        return True

    def lowerable_ladders(self) -> list[int]:
        """Return the indices of the ladders that are above the lowest level that they are allowed."""
        return [i for i, ladder in enumerate(self._problem.ladders) if self._levels[i] > ladder.min_level]

    def last_level_utilization(self, ladder_index: int) -> float:
        """Return how much an awake ladder uses of the capacity that its current level adds, such as its last cable."""
        capacity = self._problem.ladders[ladder_index].capacity_mbps
        level = self._levels[ladder_index]
        added_capacity_mbps = capacity[level] - capacity[level - 1]
        used_mbps = self._ladder_mbps(ladder_index) - capacity[level - 1]
        return used_mbps / added_capacity_mbps

    def try_lowering(self, ladder_index: int) -> bool:
        """Reroute a ladder's demands while it is held one level lower, and return whether that saved priced watts.

        If it did not, the demands go back to their old paths. A ladder that carries no demand is left as it is.
        """
        if not self._demands_on_ladder[ladder_index]:
            return False
        old_watts = self._priced_watts()
        demand_indices = self._problem.demands_largest_first(sorted(self._demands_on_ladder[ladder_index]))
        old_paths = {demand_index: self.paths[demand_index] for demand_index in demand_indices}

        self._max_levels[ladder_index] = self._levels[ladder_index] - 1
        for demand_index in demand_indices:
            self.set_path(demand_index, ())
        all_routed = self.route_greedily(demand_indices)
        self._max_levels[ladder_index] = self._problem.ladders[ladder_index].top_level

        if all_routed and self._priced_watts() * TOLERANCE_FACTOR < old_watts:  # a saving must be more than rounding
            return True
        for demand_index, path in old_paths.items():
            self.set_path(demand_index, path)
        return False

    def _add_load(self, arc: int, mbps: float) -> None:
        """Add to the load of an arc's pool, and of the node that the arc enters."""
        self._node_mbps[self._problem.head[arc]] += mbps
        for pool_arc in self._problem.pool_of[arc]:
            self._pool_mbps[pool_arc] += mbps

    def _update_level(self, ladder_index: int) -> None:
        """Give a ladder the cheapest level for its load: its top if it is overloaded, and its lowest if unused."""
        ladder = self._problem.ladders[ladder_index]
        if self._demands_on_ladder[ladder_index]:
            self._levels[ladder_index] = ladder.cheapest_level_for(self._ladder_mbps(ladder_index)) or ladder.top_level
        else:
            self._levels[ladder_index] = ladder.min_level

    def _ladder_mbps(self, ladder_index: int) -> float:
        """Return the load of the ladder's busiest pool, which decides its level."""
        return max(self._pool_mbps[arc] for arc in self._problem.ladders[ladder_index].arcs)

    def _is_node_awake(self, node_index: int) -> bool:
        return self._node_use_counts[node_index] > 0

    def _priced_watts(self) -> float:
        """Return the total watts of the links and the awake nodes, each multiplied by its price."""
        link_watts = sum(
            self._ladder_prices[i] * ladder.watts[self._levels[i]] for i, ladder in enumerate(self._problem.ladders)
        )
        node_watts = sum(
            self._node_prices[i] * (node.watts + node.profile_watts(self._node_mbps[i]))
            for i, node in enumerate(self._problem.nodes)
            if self._is_node_awake(i)
        )
        return link_watts + node_watts

    def _arc_cost(self, mbps: float, arc: int) -> float:
        """Return the priced watts that this much more traffic would add to an arc and to the node that it enters.

        The cost is infinite if the traffic would not fit.
        """
        ladder_index = self._problem.ladder_of[arc]
        ladder = self._problem.ladders[ladder_index]
        level = self._levels[ladder_index]
        spare_capacity_watts = SPARE_CAPACITY_PRICE * ladder.watts[-1] * mbps / ladder.capacity_mbps[-1]
        watts = spare_capacity_watts + HOP_COST_WATTS

        new_pool_mbps = self._pool_mbps[arc] + mbps
        if level == 0 or new_pool_mbps > ladder.capacity_mbps[level]:
            new_level = ladder.cheapest_level_for(new_pool_mbps)
            if new_level is None or new_level > self._max_levels[ladder_index]:
                return math.inf
            watts += max(0.0, ladder.watts[new_level] - ladder.watts[level])

        cost = watts * self._ladder_prices[ladder_index]
        head = self._problem.head[arc]
        if self._node_has_watts_or_limit[head]:
            cost += self._node_cost(mbps, head)
        return cost

    def _node_cost(self, mbps: float, node_index: int) -> float:
        """Return the priced watts that this much more traffic would add to a node, or infinity if it would not fit."""
        node = self._problem.nodes[node_index]
        old_mbps = self._node_mbps[node_index]
        new_mbps = old_mbps + mbps
        if new_mbps > self._problem.node_capacity_mbps[node_index] * TOLERANCE_FACTOR:
            return math.inf
        old_watts = node.watts + node.profile_watts(old_mbps) if self._is_node_awake(node_index) else 0.0
        new_watts = node.watts + node.profile_watts(new_mbps)
        return self._node_prices[node_index] * max(0.0, new_watts - old_watts)
