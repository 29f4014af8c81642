"""What OSPF does with given weights, and a quick search for weights that fit and let links sleep."""

from __future__ import annotations

import heapq
import math
import random
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice

from lowtide_optimizer.heuristics import greedy
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.model.power import each_way
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.flow_decomposition import as_split, take_paths
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import SLACK, Problem
from lowtide_optimizer.problem.solution import Solution, Split, route_data

HEAVIEST = 65535
Weights = Sequence[float]  # by arc; infinite where it is asleep
NextHops = list[tuple[int, list[int]]]  # the nodes that reach a target, farthest first, each with its arcs towards it
MIDDLE_WEIGHT, REPAIR_MOVES = 10, 12


def next_hops(problem: Problem, weights: Weights, target: int) -> NextHops:
    tail, head, entering, leaving = problem.tail, problem.head, problem.entering, problem.leaving
    distance, heap, found = [math.inf] * len(leaving), [(0.0, target)], []
    distance[target] = 0
    while heap:
        far, node = heapq.heappop(heap)
        if far == distance[node]:
            found.append((node, [arc for arc in leaving[node] if weights[arc] + distance[head[arc]] == far]))
            for arc in entering[node]:
                if (further := far + weights[arc]) < distance[tail[arc]]:
                    distance[tail[arc]] = further
                    heapq.heappush(heap, (further, tail[arc]))
    return found[::-1]


def _spread(problem: Problem, hops: NextHops, sent: Mapping[int, float], flow: dict[int, float]) -> bool:
    """Add to `flow` what ECMP makes of the senders' traffic. False if one is cut off."""
    held = dict(sent)
    for node, arcs in hops[:-1]:
        if node in held:
            each = held.pop(node) / len(arcs)
            for arc in arcs:
                flow[arc] += each
                held[problem.head[arc]] = held.get(problem.head[arc], 0.0) + each
    return len(held) == 1 and hops[-1][0] in held


def solution_of(problem: Problem, weights: Weights) -> Solution | None:
    """Links that carry no route go to sleep, which changes no route."""
    if (splits := _splits(problem, weights)) is None:
        return None
    return Solution.of(problem, splits, weights=[int(min(weight, HEAVIEST)) for weight in weights])


def _splits(problem: Problem, weights: Weights) -> list[Split] | None:
    hops = {target: next_hops(problem, weights, target) for target in {demand.target for demand in problem.demands}}
    splits: list[Split] = []
    for demand in problem.demands:
        flow: dict[int, float] = defaultdict(float)
        if not _spread(problem, hops[demand.target], {demand.source: 1.0}, flow):
            return None
        splits.append(as_split(take_paths(problem, demand, flow, 1)))
    return splits


def routes_of(network: Network, traffic: Traffic, settings: Settings, plan: Plan) -> tuple[Route, ...]:
    """The routes that follow from a valid plan's weights, whatever routes it lists."""
    problem, entries = Problem(network, traffic, settings), [plan.links[link.id] for link in network.links]
    weights = [
        weight if level else math.inf
        for entry in entries
        for weight, level in zip(entry.weight or (0, 0), 2 * each_way(entry.level), strict=False)
    ]
    return routes_under(problem, weights)


def routes_under(problem: Problem, weights: Weights) -> tuple[Route, ...]:
    rates = [demand.mbps for demand in problem.demands]
    return tuple(map(Route.model_validate, route_data(problem, _splits(problem, weights) or [], rates)))


class _Search:
    def __init__(self, problem: Problem, weights: list[float]) -> None:
        self.problem, self.weights = problem, weights
        self._rng = random.Random(problem.settings.seed)
        self._senders: dict[int, dict[int, float]] = defaultdict(dict)
        for demand in problem.demands:
            self._senders[demand.target][demand.source] = demand.mbps
        self._node_room = problem.spare_node_capacity()
        self.flow, self.excess = self._judge(weights)

    def _judge(self, weights: Weights) -> tuple[dict[int, float], dict[int, float]]:
        """The load on each arc, and the Mb/s too many, for the arcs whose pool or head is overloaded."""
        problem = self.problem
        flow: dict[int, float] = defaultdict(float)
        if not all(_spread(problem, next_hops(problem, weights, t), sent, flow) for t, sent in self._senders.items()):
            return {}, {-1: math.inf}
        flow, excess = dict(flow), {}
        for arc in flow:
            over = sum(flow.get(sharer, 0) for sharer in problem.pool_of[arc]) - problem.top_capacity(arc) * SLACK
            if (room := self._node_room[problem.head[arc]]) < math.inf:
                over = max(over, sum(flow.get(a, 0) for a in problem.entering[problem.head[arc]]) - room * SLACK)
            if over > 0:
                excess[arc] = over
        return flow, excess

    def repair(self) -> Iterator[None]:
        """Push traffic off overloaded arcs, or draw it onto their neighbours. Yields after each move."""
        problem, rng = self.problem, self._rng
        while self.excess and -1 not in self.excess:
            weights, (arc,) = list(self.weights), rng.choices(list(self.excess), list(self.excess.values()))
            if rng.random() < 0.6:
                weights[arc] = min(HEAVIEST, weights[arc] + rng.randint(1, MIDDLE_WEIGHT))
            else:
                near = rng.choice(
                    [problem.leaving[problem.tail[arc]], problem.entering[problem.head[arc]], problem.arcs]
                )
                if weights[other := rng.choice(near)] < math.inf:
                    weights[other] = rng.randint(1, 2 * MIDDLE_WEIGHT)
            flow, excess = self._judge(weights)
            if sum(excess.values()) <= sum(self.excess.values()) * (1 + 0.3 * rng.random() ** 4):
                self.weights, self.flow, self.excess = weights, flow, excess
            yield

    def try_without(self, arcs: Sequence[int]) -> Iterator[None]:
        before = self.weights, self.flow, self.excess
        self.weights = [math.inf if arc in arcs else weight for arc, weight in enumerate(self.weights)]
        self.flow, self.excess = self._judge(self.weights)
        yield from islice(self.repair(), REPAIR_MOVES)
        if self.excess:
            self.weights, self.flow, self.excess = before

    def removable(self) -> list[list[int]]:
        """The arcs of each router that may sleep, and then of each link, the least used first."""
        problem = self.problem
        pinned = {arc for ladder in problem.ladders if ladder.floor for arc in ladder.arcs}
        idle = (n for n in range(len(problem.nodes)) if n not in problem.terminals)
        routers, links = (
            [problem.leaving[n] + problem.entering[n] for n in idle],
            [list(x.arcs) for x in problem.ladders],
        )
        return [
            arcs
            for groups in (routers, links)
            for arcs in sorted(groups, key=lambda arcs: sum(self.flow.get(arc, 0) for arc in arcs))
            if pinned.isdisjoint(arcs) and any(self.weights[arc] < math.inf for arc in arcs)
        ]


def improve(incumbent: Incumbent, time_share: float) -> Iterator[None]:
    """Search from all links awake, and from the links of a single-path plan. Without a plan, it takes longer."""
    problem, until, moves = incumbent.problem, incumbent.after(time_share), count()
    limit = math.inf if problem.settings.iterations is None else problem.settings.iterations

    def run(steps: Iterator[None], until: float) -> bool:
        return all(next(moves) < limit and time.monotonic() < until for _ in steps) and time.monotonic() < until

    for weights in _first_weights(problem):
        search = _Search(problem, weights)
        patient = incumbent.solution is None
        run(
            islice(search.repair(), (100 if patient else 2) * len(problem.arcs)),
            incumbent.after(0.8) if patient else until,
        )
        if not search.excess:
            incumbent.offer(solution_of(problem, search.weights))
            yield
            all(run(search.try_without(arcs), until) for arcs in search.removable())
            incumbent.offer(None if search.excess else solution_of(problem, search.weights))
            yield


def by_capacity(problem: Problem) -> list[int]:
    """The weights that routers have by default: a link half as wide weighs twice as much."""
    widest = max(map(problem.top_capacity, problem.arcs), default=1)
    return [min(HEAVIEST, round(MIDDLE_WEIGHT * widest / problem.top_capacity(arc))) for arc in problem.arcs]


def _first_weights(problem: Problem) -> Iterator[list[float]]:
    weights: list[float] = [*by_capacity(problem)]
    yield weights
    if (paths := greedy.first_paths(problem)) is not None:
        used = {problem.ladder_of[arc] for path in paths for arc in path}
        awake = [
            problem.ladder_of[arc] in used or problem.ladders[problem.ladder_of[arc]].floor for arc in problem.arcs
        ]
        yield [weight if is_awake else math.inf for weight, is_awake in zip(weights, awake, strict=True)]
