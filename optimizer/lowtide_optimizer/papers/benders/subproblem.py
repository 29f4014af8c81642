"""Levels 1 and 2 of the cascade: can these next hops come from weights, and does their traffic fit?

A destination's distances depend on the weights and not on the prices, and its flows on the prices and not on the
weights. So each master only has to solve its own half of the blocks again.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_optimizer.heuristics.ospf_weights import HEAVIEST
from lowtide_optimizer.milp.routings import senders
from lowtide_optimizer.papers.benders.linear_program import Linear
from lowtide_optimizer.papers.ospf import Hops, reached
from lowtide_optimizer.problem.problem import Arcs, Problem

TINY = 1e-6


class Sizes(dict[str, tuple[int, int, int]]):
    """For each kind of problem: how many were solved, and the most variables and rows that one had."""

    def record(self, kind: str, variables: int, rows: int) -> None:
        solved, most_variables, most_rows = self.get(kind, (0, 0, 0))
        self[kind] = (solved + 1, max(variables, most_variables), max(rows, most_rows))


@dataclass
class Conflict:
    """Choices of the master that cannot all stand."""

    hops: set[tuple[int, int]] = field(default_factory=set)  # (target, arc)
    not_hops: set[tuple[int, int]] = field(default_factory=set)
    awake: set[int] = field(default_factory=set)
    rungs_off: set[tuple[int, int]] = field(default_factory=set)


class _Limit(NamedTuple):
    """A pool's or a node's capacity: the complicating constraints."""

    arcs: Arcs
    room: float
    next_rung: tuple[int, int] | None


class Subproblem:
    def __init__(self, problem: Problem, hops: Hops, levels: Sequence[int], sizes: Sizes) -> None:
        self._problem, self._hops, self._levels, self._sizes = problem, hops, levels, sizes
        self._awake = [arc for arc in problem.arcs if levels[problem.ladder_of[arc]]]
        self._senders = senders(problem)

    def conflicts(self) -> list[Conflict]:
        """Weights come first: they also rule out loops, on which flows have no meaning."""
        return self._choose_weights() or self._price_capacities()

    def _choose_weights(self) -> list[Conflict]:
        """Level 1: min Σ slack[t], where each cut says slack[t] >= the block's cost + its duals · (w - these w)."""
        master, weights = Linear(), dict.fromkeys(self._awake, 1.0)
        for arc in self._awake:
            master.variable(arc, 1, HEAVIEST)
        for target in self._hops:
            master.variable(("slack", target), cost=1)
        cuts: list[tuple[int, dict[int, float]]] = []
        while True:
            blocks = {target: self._distance_block(target, weights) for target in self._hops}
            if not (violated := {target: block for target, block in blocks.items() if block[0] > TINY}):
                return []
            for target, (slack, slopes) in violated.items():
                terms: dict[Hashable, float] = {arc: -slope for arc, slope in slopes.items()}
                master.row(terms | {("slack", target): 1}, slack - sum(s * weights[arc] for arc, s in slopes.items()))
                cuts.append((target, slopes))
            answer = master.minimise()
            self._sizes.record("level 1 master", *master.size)
            if answer.cost > TINY / 2:  # no weights will do
                return [
                    self._weight_conflict([cut for cut, dual in zip(cuts, answer.duals, strict=True) if dual > TINY**2])
                ]
            weights = {arc: answer.values[arc] for arc in self._awake}

    def _distance_block(self, target: int, weights: Mapping[int, float]) -> tuple[float, dict[int, float]]:
        """Their (10) and (11) with slack. Returns the least slack, and how it changes with each weight that matters."""
        problem, block = self._problem, Linear()
        for node in range(len(problem.nodes)):
            block.variable(node, -math.inf)
        arcs = [arc for arc in self._awake if problem.tail[arc] != target]
        for arc in arcs:
            block.variable(("short", arc), cost=1)
            block.variable(("long", arc), cost=1)
            terms = {problem.head[arc]: 1, problem.tail[arc]: -1, ("short", arc): 1, ("long", arc): -1}
            block.row(terms, *((-weights[arc], -weights[arc]) if arc in self._hops[target] else (1 - weights[arc],)))
        answer = block.minimise()
        self._sizes.record("level 2 distance block", *block.size)
        return answer.cost, {arc: -dual for arc, dual in zip(arcs, answer.duals, strict=True) if abs(dual) > TINY}

    def _weight_conflict(self, cuts: list[tuple[int, dict[int, float]]]) -> Conflict:
        conflict = Conflict()
        for target, arc in ((target, arc) for target, slopes in cuts for arc in slopes):
            if arc in self._hops[target]:
                conflict.hops.add((target, arc))
            else:
                conflict.not_hops.add((target, arc))
                conflict.awake.add(arc)
        return conflict

    def _price_capacities(self) -> list[Conflict]:
        """Level 2, the dual: max Σ cost[t] - Σ price · room, where each cut says cost[t] <= price · t's flows."""
        limits, master = self._limits(), Linear()
        prices = [1.0] * len(limits)
        for k, limit in enumerate(limits):
            master.variable(k, 0, 1, cost=limit.room)
        for target in self._hops:
            master.variable(("cost", target), cost=-1)
        while self._hops:
            arc_prices: dict[int, float] = defaultdict(float)
            for limit, price in zip(limits, prices, strict=True):
                arc_prices.update({arc: arc_prices[arc] + price for arc in limit.arcs})
            flows = {target: self._flow_block(target, arc_prices) for target in self._hops}
            loads = {t: [sum(flow.get(arc, 0) for arc in limit.arcs) for limit in limits] for t, flow in flows.items()}
            excess = [sum(load[k] for load in loads.values()) - limit.room for k, limit in enumerate(limits)]
            for target, load in loads.items():
                master.row({**dict(enumerate(load)), ("cost", target): -1}, 0)
            answer = master.minimise()
            self._sizes.record("level 2 master", *master.size)
            if -answer.cost <= sum(p * over for p, over in zip(prices, excess, strict=True)) + TINY * (1 - answer.cost):
                over_room = (limit for limit, over in zip(limits, excess, strict=True) if over > TINY / 10 * limit.room)
                return [self._capacity_conflict(limit) for limit in over_room]
            prices = [answer.values[k] for k in range(len(limits))]
        return []

    def _limits(self) -> list[_Limit]:
        problem = self._problem
        pools = [
            _Limit(pool, ladder.capacity[level], (i, level + 1) if level < ladder.top else None)
            for i, (ladder, level) in enumerate(zip(problem.ladders, self._levels, strict=True))
            for pool in (ladder.pools if level else ())
        ]
        rooms = enumerate(problem.spare_node_capacity())
        return pools + [_Limit(tuple(problem.entering[node]), room, None) for node, room in rooms if room < math.inf]

    def _flow_block(self, target: int, prices: Mapping[int, float]) -> dict[int, float]:
        """Their (4), (5), (8) and (9): each node sends the same Mb/s on every next hop."""
        problem, block, hops = self._problem, Linear(), self._hops[target]
        nodes = sorted({problem.tail[arc] for arc in hops})
        for node in nodes:
            block.variable(node, cost=sum(prices.get(arc, 0) for arc in problem.leaving[node] if arc in hops))
        for node in nodes:
            terms: dict[Hashable, float] = defaultdict(float)
            for arc in (arc for arc in hops if node in (problem.tail[arc], problem.head[arc])):
                terms[problem.tail[arc]] += 1 if problem.tail[arc] == node else -1
            block.row(terms, sent := self._senders[target].get(node, 0), sent)
        values = block.minimise().values
        self._sizes.record("level 2 flow block", *block.size)
        return {arc: values[problem.tail[arc]] for arc in hops}

    def _capacity_conflict(self, limit: _Limit) -> Conflict:
        """While every router upstream keeps its next hops, the load can only grow."""
        problem, conflict = self._problem, Conflict(rungs_off={limit.next_rung} if limit.next_rung else set())
        for target, hops in self._hops.items():
            tails = {problem.tail[arc] for arc in limit.arcs if arc in hops}
            for node in reached(problem, tails, {arc ^ 1 for arc in hops}):
                for arc in problem.leaving[node]:
                    (conflict.hops if arc in hops else conflict.not_hops).add((target, arc))
        return conflict
