"""A network and its traffic, numbered for the solvers.

Link i has arc 2i from a to b, and arc 2i + 1 back. Every arc belongs to one ladder, which sets its level, and to one
pool, whose arcs share that level's capacity. That is all that a solver needs to know of duplex, bundles or states.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic

Arcs = tuple[int, ...]
# Loads are sums of floats. This forgives their rounding, and is well inside what the verifier forgives.
SLACK = 1 + 2e-7


class Demand(NamedTuple):
    source: int
    target: int
    mbps: float


@dataclass(frozen=True)
class Ladder:
    link: Link
    arcs: Arcs
    pools: tuple[Arcs, ...]
    ends: tuple[int, int]
    capacity: tuple[float, ...]  # the Mb/s that a pool may carry, by level
    watts: tuple[float, ...]
    floor: int
    cheapest_from: tuple[int, ...]  # by level, that level or a higher one that draws less

    @property
    def top(self) -> int:
        return len(self.capacity) - 1

    def level_for(self, mbps: float) -> int | None:
        """The cheapest awake level with room for a load, if there is one."""
        level = bisect_left(self.capacity, mbps / SLACK, lo=self.floor or 1)
        return self.cheapest_from[level] if level < len(self.capacity) else None


class Problem:
    def __init__(self, network: Network, traffic: Traffic, settings: Settings) -> None:
        self.network, self.settings, self.nodes = network, settings, network.nodes
        self.rules = MODELS[settings.model].under(settings)
        self.caps = network.caps if self.rules.capped else {}
        number = {node.id: i for i, node in enumerate(network.nodes)}
        self.demands = [Demand(number[source], number[target], mbps) for (source, target), mbps in traffic.items()]
        self.terminals = {end for demand in self.demands for end in (demand.source, demand.target)}
        self.tail = [number[end] for link in network.links for end in (link.a, link.b)]
        self._link_id = [link.id for link in network.links for _ in range(2)]
        self.head = [self.tail[arc ^ 1] for arc in self.arcs]
        self.leaving: list[list[int]] = [[] for _ in self.nodes]
        for arc in self.arcs:
            self.leaving[self.tail[arc]].append(arc)
        self.entering = [[arc ^ 1 for arc in arcs] for arcs in self.leaving]
        self.node_capacity = [node.capacity_mbps or math.inf for node in self.nodes]
        self.ladders = [ladder for i, link in enumerate(network.links) for ladder in self._ladders(i, link)]
        self.ladder_of = [i for i, ladder in enumerate(self.ladders) for _ in ladder.arcs]
        self.pool_of = [pool for ladder in self.ladders for pool in ladder.pools for _ in pool]

    def _ladders(self, index: int, link: Link) -> Iterable[Ladder]:
        forth, back = 2 * index, 2 * index + 1
        layouts: dict[str, list[tuple[Arcs, ...]]] = {
            "full": [((forth,), (back,))],
            "half": [((forth, back),)],
            "simplex": [((forth,),), ((back,),)],
        }
        rungs = [link.state_at(level) for level in range(link.top_level + 1)]
        watts = tuple(rung.watts for rung in rungs)
        cheapest = list(range(len(rungs)))
        for level in reversed(range(link.top_level)):
            cheapest[level] = min(level, cheapest[level + 1], key=watts.__getitem__)
        for pools in layouts[self.network.duplex]:
            yield Ladder(
                link=link,
                arcs=tuple(arc for pool in pools for arc in pool),
                pools=pools,
                ends=(self.tail[forth], self.head[forth]),
                capacity=tuple(self.settings.max_utilization * rung.mbps for rung in rungs),
                watts=watts,
                floor=link.top_level if link.keep_awake else 0,
                cheapest_from=tuple(cheapest),
            )

    @property
    def arcs(self) -> range:
        return range(len(self.tail))

    @cached_property
    def groups(self) -> list[set[int]]:
        """The sets of nodes that talk to each other, directly or through others."""
        group_of = {n: {n} for n in sorted(self.terminals)}
        for source, target, _ in self.demands:
            if (one := group_of[source]) is not (other := group_of[target]):
                one |= other
                group_of.update(dict.fromkeys(other, one))
        return list({id(group): group for group in group_of.values()}.values())

    def top_capacity(self, arc: int) -> float:
        return self.ladders[self.ladder_of[arc]].capacity[-1]

    def sent_mbps(self) -> list[float]:
        """What each node sends."""
        sent = [0.0] * len(self.nodes)
        for demand in self.demands:
            sent[demand.source] += demand.mbps
        return sent

    def spare_node_capacity(self) -> list[float]:
        """What may enter each node, beside what it sends."""
        return [room - sent for room, sent in zip(self.node_capacity, self.sent_mbps(), strict=True)]

    def silent(self) -> Problem:
        """The same demands, at 0 Mb/s."""
        pairs = ((self.nodes[demand.source].id, self.nodes[demand.target].id) for demand in self.demands)
        return Problem(self.network, dict.fromkeys(pairs, 0.0), self.settings)

    def largest_first(self, demands: Iterable[int] | None = None) -> list[int]:
        return sorted(range(len(self.demands)) if demands is None else demands, key=lambda d: -self.demands[d].mbps)

    def name(self, demand: Demand) -> str:
        return f"{self.nodes[demand.source].id} to {self.nodes[demand.target].id}"

    def link_ids(self, arcs: Sequence[int]) -> tuple[str, ...]:
        return tuple(map(self._link_id.__getitem__, arcs))

    def cheapest_path(self, source: int, target: int, cost: Callable[[int], float]) -> Arcs | None:
        """Dijkstra's path, where an arc that costs infinity is closed."""
        best, heap = {source: 0.0}, [(0.0, source)]
        via: dict[int, int] = {}
        while heap:
            distance, node = heapq.heappop(heap)
            if node == target:
                return self.path_back(via, source, target)
            if distance > best[node]:
                continue
            for arc in self.leaving[node]:
                known = best.get(self.head[arc], math.inf)
                if known > distance and (further := distance + cost(arc)) < known:
                    best[self.head[arc]], via[self.head[arc]] = further, arc
                    heapq.heappush(heap, (further, self.head[arc]))
        return None

    def path_back(self, via: Mapping[int, int] | Sequence[int], source: int, target: int) -> Arcs:
        """The path that each node's entering arc makes."""
        path = []
        while target != source:
            path.append(via[target])
            target = self.tail[path[-1]]
        return tuple(reversed(path))
