"""A quick single-path plan: place each demand where it adds the fewest watts, then take cables away one by one."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

from lowtide_optimizer.heuristics.load_balancing import spread_paths
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import SLACK, Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

# What using up a link's spare room costs, as a share of the watts that the room draws. It keeps paths short.
ROOM_PRICE = 0.1
CAP_ROUNDS = 4


def improve(incumbent: Incumbent, until: float) -> Iterator[None]:
    """Offer a first plan whatever the time, and better ones until `until`."""
    problem = incumbent.problem
    prices = dict.fromkeys((node.domain for node in problem.nodes), 1.0)
    for _ in range(CAP_ROUNDS):
        routing = _first_routing(problem, [prices[node.domain] for node in problem.nodes])
        if routing is None:
            return
        incumbent.offer(routing.solution())
        yield
        for _ in islice(_descend(routing), problem.settings.iterations):
            if time.monotonic() >= until or incumbent.settled:
                break
        incumbent.offer(solution := routing.solution())
        yield
        if solution is None or incumbent.seconds_left <= 0:
            return
        dear: list[str | None] = [*solution.domains_over_cap()]
        if problem.rules.fairness and not dear and time.monotonic() < until:
            costs = objectives.domain_costs(solution)
            dear = [domain for domain in costs if costs[domain] == max(costs.values())] * (len(costs) > 1)
        if not dear:
            return
        for domain in dear:  # its watts count for more next time
            prices[domain] *= 3


def first_paths(problem: Problem) -> list[Arcs] | None:
    routing = _first_routing(problem, [1.0] * len(problem.nodes))
    return routing.paths if routing else None


def _first_routing(problem: Problem, prices: Sequence[float]) -> Routing | None:
    routing = Routing(problem, prices)
    if routing.place(problem.largest_first()):
        return routing
    paths = spread_paths(problem)
    if Solution.of_paths(problem, paths) is None:
        return None
    routing = Routing(problem, prices)
    for demand, path in enumerate(paths):
        routing.move(demand, path)
    return routing


def _descend(routing: Routing) -> Iterator[None]:
    """Try each ladder a level lower, the least used top rung first, until none gives way. Yields after each try."""
    improved = True
    while improved:
        improved = False
        for ladder in sorted(routing.lowerable(), key=routing.top_rung_use):
            improved |= routing.try_lowering(ladder)
            yield


class Routing:
    """One path for each demand, with the loads and levels that follow. `prices` weighs the watts at each node."""

    def __init__(self, problem: Problem, prices: Sequence[float]) -> None:
        self.problem = problem
        self.paths: list[Arcs] = [() for _ in problem.demands]
        self._prices = prices
        self._ladder_prices = [(prices[a] + prices[b]) / 2 for a, b in (ladder.ends for ladder in problem.ladders)]
        self._levels = [ladder.floor for ladder in problem.ladders]
        self._ceilings = [ladder.top for ladder in problem.ladders]
        self._users: list[set[int]] = [set() for _ in problem.ladders]
        self._pool_mbps = [0.0] * len(problem.arcs)
        self._node_mbps = problem.sent_mbps()
        always_on = problem.terminals | {end for ladder in problem.ladders if ladder.floor for end in ladder.ends}
        self._node_users = [int(node in always_on) for node in range(len(problem.nodes))]
        self._node_matters = [bool(node.watts or node.capacity_mbps) for node in problem.nodes]

    def solution(self) -> Solution | None:
        return Solution.of_paths(self.problem, self.paths)

    def move(self, d: int, path: Arcs) -> None:
        """Give a demand another path, or none."""
        problem, old = self.problem, self.paths[d]
        for arcs, sign in ((old, -1), (path, 1)):
            for arc in arcs:
                self._users[problem.ladder_of[arc]] ^= {d}
                self._node_users[problem.head[arc]] += sign
                self._node_mbps[problem.head[arc]] += sign * problem.demands[d].mbps
                for sharer in problem.pool_of[arc]:
                    self._pool_mbps[sharer] += sign * problem.demands[d].mbps
        self.paths[d] = path
        for i in (problem.ladder_of[arc] for arc in old + path):
            ladder = problem.ladders[i]
            self._levels[i] = (ladder.level_for(self._mbps(i)) or ladder.top) if self._users[i] else ladder.floor

    def place(self, demands: Iterable[int]) -> bool:
        for d in demands:
            source, target, mbps = self.problem.demands[d]
            path = self.problem.cheapest_path(source, target, partial(self._cost, mbps))
            if path is None:
                return False
            self.move(d, path)
        return True

    def lowerable(self) -> list[int]:
        return [i for i, ladder in enumerate(self.problem.ladders) if self._levels[i] > ladder.floor]

    def top_rung_use(self, i: int) -> float:
        below, at = self.problem.ladders[i].capacity[self._levels[i] - 1 : self._levels[i] + 1]
        return (self._mbps(i) - below) / (at - below)

    def try_lowering(self, i: int) -> bool:
        """Reroute a ladder's demands with it held a level lower, and keep the result if it draws less."""
        if not self._users[i]:
            return False
        watts = self._priced_watts()
        before = {d: self.paths[d] for d in self.problem.largest_first(sorted(self._users[i]))}
        self._ceilings[i] = self._levels[i] - 1
        for d in before:
            self.move(d, ())
        better = self.place(before) and self._priced_watts() * SLACK < watts
        self._ceilings[i] = self.problem.ladders[i].top
        if not better:
            for d, path in before.items():
                self.move(d, path)
        return better

    def _mbps(self, i: int) -> float:
        return max(self._pool_mbps[arc] for arc in self.problem.ladders[i].arcs)

    def _priced_watts(self) -> float:
        ladders = zip(self.problem.ladders, self._levels, self._ladder_prices, strict=True)
        nodes = zip(self.problem.nodes, self._node_mbps, self._prices, self._node_users, strict=True)
        return sum(price * ladder.watts[level] for ladder, level, price in ladders) + sum(
            price * (node.watts + node.profile_watts(mbps)) for node, mbps, price, users in nodes if users
        )

    def _cost(self, mbps: float, arc: int) -> float:
        i = self.problem.ladder_of[arc]
        ladder, level = self.problem.ladders[i], self._levels[i]
        watts = ROOM_PRICE * ladder.watts[-1] * mbps / ladder.capacity[-1] + 1e-6
        if not level or self._pool_mbps[arc] + mbps > ladder.capacity[level]:
            needed = ladder.level_for(self._pool_mbps[arc] + mbps)
            if needed is None or needed > self._ceilings[i]:
                return math.inf
            watts += max(0.0, ladder.watts[needed] - ladder.watts[level])
        cost, head = watts * self._ladder_prices[i], self.problem.head[arc]
        return cost + self._node_cost(mbps, head) if self._node_matters[head] else cost

    def _node_cost(self, mbps: float, i: int) -> float:
        node, load = self.problem.nodes[i], self._node_mbps[i]
        if load + mbps > self.problem.node_capacity[i] * SLACK:
            return math.inf
        now = node.watts + node.profile_watts(load) if self._node_users[i] else 0.0
        return self._prices[i] * max(0.0, node.watts + node.profile_watts(load + mbps) - now)
