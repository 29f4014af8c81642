"""The input of every solver: a network, its traffic and the settings, with everything numbered from 0.

Solvers refer to nodes, demands, arcs and ladders by their indices in the lists of a `Problem`.

- An *arc* is one direction of a link, from its *tail* node to its *head* node. Link i has arc 2i from a to b, and arc
  2i + 1 back. So `arc ^ 1` is the opposite arc, and `arc // 2` is the link.
- A *ladder* is a set of arcs that sleep and wake together, with the *levels* that they can be at. Level 0 is asleep,
  and each higher level has a capacity and a wattage. A solver chooses one level for each ladder.
- A *pool* is a set of a ladder's arcs whose loads count together against the capacity of its level.
- A *terminal* is a node that is the source or the target of a demand.

The network's `duplex` decides how the two arcs of a link are grouped:

    full       one ladder, with a pool for each arc
    half       one ladder, with both arcs in one pool
    simplex    two ladders, each with one arc, because each direction has its own cables

That is all that a solver needs to know of duplex, bundles or rate states.

`Problem.rules` defines the *model*, which is the variant of the problem that the user chose with `--model`; these are
not a switch's flow rules.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic

Arcs = tuple[int, ...]  # the arcs of a path in order, or those of a ladder or a pool

# A load fits a limit if it is at most the limit times this factor. Loads are sums of floats, and this forgives their
# rounding. It must stay well inside what the verifier forgives.
TOLERANCE_FACTOR = 1 + 2e-7


class Demand(NamedTuple):
    """The traffic from one node to another, with the nodes given by their indices."""

    source: int
    target: int
    mbps: float


@dataclass(frozen=True)
class Ladder:
    """The levels that a link can be at or, on a simplex network, that one direction of a link can be at."""

    link: Link
    arcs: Arcs
    pools: tuple[Arcs, ...]  # its arcs, in groups that each have the level's capacity to share
    ends: tuple[int, int]  # the link's nodes a and b
    capacity_mbps: tuple[float, ...]  # by level, the Mb/s that each pool may carry, with `max_utilization` applied
    watts: tuple[float, ...]  # by level
    min_level: int  # the lowest level allowed: 0, or the top level if the link is marked `keep_awake`
    cheapest_level_from: tuple[int, ...]  # by level, whichever of that level and those above it draws the fewest watts

    @property
    def top_level(self) -> int:
        """The highest level, at which the link is fully awake."""
        return len(self.capacity_mbps) - 1

    def cheapest_level_for(self, mbps: float) -> int | None:
        """Return the awake level that carries this load for the fewest watts, or None if no level carries it."""
        lowest_awake_level = self.min_level or 1
        level = bisect_left(self.capacity_mbps, mbps / TOLERANCE_FACTOR, lo=lowest_awake_level)
        return self.cheapest_level_from[level] if level < len(self.capacity_mbps) else None


class Problem:
    """A network, its traffic and the settings, as lists that are indexed by node, demand, arc or ladder."""

    def __init__(self, network: Network, traffic: Traffic, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self.rules = MODELS[settings.model].with_settings(settings)
        # The most watts that each capped domain (a group of nodes) may draw. The baseline models ignore the caps.
        self.domain_caps = network.domain_caps if self.rules.capped else {}

        self.nodes = network.nodes
        self.node_capacity_mbps = [node.capacity_mbps or math.inf for node in self.nodes]
        index_of = {node.id: i for i, node in enumerate(self.nodes)}

        self.demands = [Demand(index_of[source], index_of[target], mbps) for (source, target), mbps in traffic.items()]
        self.terminals = {end for demand in self.demands for end in (demand.source, demand.target)}

        # By arc: the node that it leaves, the node that it enters, and its link's id.
        self.tail: list[int] = []
        self.head: list[int] = []
        self._link_id: list[str] = []
        for link in network.links:
            self.tail += (index_of[link.a], index_of[link.b])
            self.head += (index_of[link.b], index_of[link.a])
            self._link_id += (link.id, link.id)

        # By node: the arcs that leave it, and the arcs that enter it.
        self.arcs_leaving: list[list[int]] = [[] for _ in self.nodes]
        self.arcs_entering: list[list[int]] = [[] for _ in self.nodes]
        for arc in self.arcs:
            self.arcs_leaving[self.tail[arc]].append(arc)
            self.arcs_entering[self.tail[arc]].append(arc ^ 1)

        self.ladders: list[Ladder] = []
        for link_index, link in enumerate(network.links):
            self.ladders.extend(self._ladders_of_link(link_index, link))

        # By arc: the index of its ladder, and the arcs of its pool. The ladders list the arcs in ascending order.
        self.ladder_of: list[int] = []
        self.pool_of: list[Arcs] = []
        for ladder_index, ladder in enumerate(self.ladders):
            for pool in ladder.pools:
                self.ladder_of += [ladder_index] * len(pool)
                self.pool_of += [pool] * len(pool)

    def _ladders_of_link(self, link_index: int, link: Link) -> Iterator[Ladder]:
        """Yield the link's one ladder or, on a simplex network, its two."""
        forward = 2 * link_index
        backward = forward + 1
        pools_of_each_ladder: list[tuple[Arcs, ...]]
        if self.network.duplex == "full":
            pools_of_each_ladder = [((forward,), (backward,))]
        elif self.network.duplex == "half":
            pools_of_each_ladder = [((forward, backward),)]
        else:
            pools_of_each_ladder = [((forward,),), ((backward,),)]

        states = [link.state_at(level) for level in range(link.top_level + 1)]
        watts = tuple(state.watts for state in states)
        for pools in pools_of_each_ladder:
            yield Ladder(
                link=link,
                arcs=tuple(arc for pool in pools for arc in pool),
                pools=pools,
                ends=(self.tail[forward], self.head[forward]),
                capacity_mbps=tuple(self.settings.max_utilization * state.mbps for state in states),
                watts=watts,
                min_level=link.top_level if link.keep_awake else 0,
                cheapest_level_from=_cheapest_level_from_each(watts),
            )

    @property
    def arcs(self) -> range:
        """The indices of all the arcs."""
        return range(len(self.tail))

    @cached_property
    def terminal_groups(self) -> list[set[int]]:
        """The terminals, in groups that exchange traffic directly or through others. Links must connect each group."""
        group_of = {node: {node} for node in sorted(self.terminals)}
        for demand in self.demands:
            source_group = group_of[demand.source]
            target_group = group_of[demand.target]
            if source_group is not target_group:
                source_group |= target_group
                for node in target_group:
                    group_of[node] = source_group
        distinct_groups = {id(group): group for group in group_of.values()}
        return list(distinct_groups.values())

    def top_capacity_mbps(self, arc: int) -> float:
        """Return the Mb/s that the arc's pool may carry when its link is fully awake."""
        return self.ladders[self.ladder_of[arc]].capacity_mbps[-1]

    def sent_mbps(self) -> list[float]:
        """Return, by node, the total rate of the demands that start there."""
        sent_mbps = [0.0] * len(self.nodes)
        for demand in self.demands:
            sent_mbps[demand.source] += demand.mbps
        return sent_mbps

    def spare_node_mbps(self) -> list[float]:
        """Return, by node, the Mb/s that may enter it over links: its capacity, less the demands that start there."""
        return [capacity - sent for capacity, sent in zip(self.node_capacity_mbps, self.sent_mbps(), strict=True)]

    def with_zero_traffic(self) -> Problem:
        """Return the same problem with every demand at 0 Mb/s. The demands still need paths."""
        zero_traffic = {(self.nodes[source].id, self.nodes[target].id): 0.0 for source, target, _ in self.demands}
        return Problem(self.network, zero_traffic, self.settings)

    def demands_largest_first(self, demands: Iterable[int] | None = None) -> list[int]:
        """Return these indices of demands, or all of them, sorted by falling rate. Equal demands keep their order."""
        if demands is None:
            demands = range(len(self.demands))
        return sorted(demands, key=lambda index: -self.demands[index].mbps)

    def describe_demand(self, demand: Demand) -> str:
        """Return how a message names the demand, such as "ams to ber"."""
        return f"{self.nodes[demand.source].id} to {self.nodes[demand.target].id}"

    def link_ids(self, arcs: Sequence[int]) -> tuple[str, ...]:
        """Return the id of each arc's link, which is how a plan file lists a path."""
        return tuple(map(self._link_id.__getitem__, arcs))  # faster than a loop, for plans with very many paths

    def cheapest_path(self, source: int, target: int, cost: Callable[[int], float]) -> Arcs | None:
        """Return the path with the least total `cost(arc)`, by Dijkstra's algorithm, or None if there is no path.

        No cost may be negative. An arc that costs infinity is never used.
        """
        best_distance = {source: 0.0}
        arc_into: dict[int, int] = {}
        heap = [(0.0, source)]
        while heap:
            distance, node = heapq.heappop(heap)
            if node == target:
                return self.trace_path(arc_into, source, target)
            if distance > best_distance[node]:
                continue  # a shorter path to this node was found after this entry was pushed
            for arc in self.arcs_leaving[node]:
                neighbour = self.head[arc]
                known_distance = best_distance.get(neighbour, math.inf)
                if known_distance <= distance:
                    continue  # no cost could improve on that, and `cost` may be slow
                new_distance = distance + cost(arc)
                if new_distance < known_distance:
                    best_distance[neighbour] = new_distance
                    arc_into[neighbour] = arc
                    heapq.heappush(heap, (new_distance, neighbour))
        return None

    def trace_path(self, arc_into: Mapping[int, int] | Sequence[int], source: int, target: int) -> Arcs:
        """Return the path to `target` that a search from `source` found, given the arc that led it into each node."""
        arcs_backwards = []
        node = target
        while node != source:
            arc = arc_into[node]
            arcs_backwards.append(arc)
            node = self.tail[arc]
        return tuple(reversed(arcs_backwards))


def _cheapest_level_from_each(watts: Sequence[float]) -> tuple[int, ...]:
    """Return, for each level, whichever of it and the levels above it draws the fewest watts. The lowest wins a tie.

    That is usually the level itself, but a link's faster state may draw less than a slower one.
    """
    cheapest = list(range(len(watts)))
    for level in reversed(range(len(watts) - 1)):
        cheapest_above = cheapest[level + 1]
        if watts[cheapest_above] < watts[level]:
            cheapest[level] = cheapest_above
    return tuple(cheapest)
