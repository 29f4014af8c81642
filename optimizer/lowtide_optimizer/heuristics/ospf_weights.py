"""A quick local search for OSPF weights that fit the capacities and let links sleep.

It gives the exact methods of the `ospf` model a first plan, and needs no compiled code. It first changes weights at
random until nothing is overloaded. Then it tries putting each router and each link to sleep, and keeps it asleep if a
few more changes remove the overloads that follow.

Each arc (one direction of a link, from its tail node to its head node) has a weight, which is infinite while the arc is
asleep. The `ecmp` module works out the loads that weights give. A *ladder* is a set of arcs that sleep and wake
together, usually a link's two. A *move* changes one weight. The *incumbent* keeps the best solution that any method has
found.
"""

from __future__ import annotations

import math
import random
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from lowtide_optimizer.heuristics import ecmp, greedy
from lowtide_optimizer.heuristics.ecmp import MAX_WEIGHT, inverse_capacity_weights, solution_for_weights
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Problem

# The share of moves that raise the weight of an overloaded arc, which is the direct remedy. The others give another
# arc a random weight, without which weights could only ever rise.
RAISE_WEIGHT_PROBABILITY = 0.6
# The sizes of those two moves. They are on the scale of one hop over a fast link, so that a move shifts some paths,
# but seldom all of them.
MAX_WEIGHT_INCREASE = ecmp.FASTEST_LINK_WEIGHT
MAX_RANDOM_WEIGHT = 2 * ecmp.FASTEST_LINK_WEIGHT
# A move is kept even if it adds up to this share to the total overload, so that the search can leave a local minimum.
MAX_WORSENING = 0.3

# The moves that may be spent on the overloads that follow from putting one router or link to sleep. Each move routes
# all the traffic again, so many more would leave no time to try the other links.
MOVES_PER_SLEEP_ATTEMPT = 12
# The moves that may be spent on making a starting point fit, for each arc of the network. While there is no plan at
# all, it gets far more of them, and most of the solve's remaining time, because any plan is better than none.
START_MOVES_PER_ARC = 2
START_MOVES_PER_ARC_WITHOUT_PLAN = 100
START_TIME_SHARE_WITHOUT_PLAN = 0.8


def improve(incumbent: Incumbent, time_share: float) -> Iterator[None]:
    """Search for weights, and offer the solutions to the incumbent. Yield whenever it may have a better one.

    The search takes `time_share` of the time that is left, or longer while the incumbent has no solution.
    """
    problem = incumbent.problem
    deadline = incumbent.deadline_for_share(time_share)
    budget = _MoveBudget(problem.settings.iterations)
    for weights in _starting_weights(problem):
        search = _WeightSearch(problem, weights)
        if incumbent.solution is None:
            max_moves = START_MOVES_PER_ARC_WITHOUT_PLAN * len(problem.arcs)
            start_deadline = incumbent.deadline_for_share(START_TIME_SHARE_WITHOUT_PLAN)
        else:
            max_moves = START_MOVES_PER_ARC * len(problem.arcs)
            start_deadline = deadline
        budget.run(islice(search.remove_overloads(), max_moves), start_deadline)
        if not search.current.fits:
            continue
        incumbent.offer(solution_for_weights(problem, search.current.weights))
        yield

        for arcs in search.sleep_candidates():
            if not budget.run(search.try_sleeping(arcs), deadline):
                break
        if search.current.fits:  # it may not, if the last attempt was cut short
            incumbent.offer(solution_for_weights(problem, search.current.weights))
        yield


def _starting_weights(problem: Problem) -> Iterator[list[float]]:
    """Yield the default weights with every link awake, and then with only the links of a greedy single-path plan."""
    default_weights: list[float] = list(inverse_capacity_weights(problem))
    yield default_weights

    paths = greedy.first_paths(problem)
    if paths is None:
        return
    awake_ladders = {problem.ladder_of[arc] for path in paths for arc in path}
    # A link that is marked `keep_awake` has a `min_level` above 0. Level 0 means asleep.
    awake_ladders.update(i for i, ladder in enumerate(problem.ladders) if ladder.min_level > 0)
    yield [default_weights[arc] if problem.ladder_of[arc] in awake_ladders else math.inf for arc in problem.arcs]


class _MoveBudget:
    """Counts the moves of a whole search against `--iterations`, if that is given."""

    def __init__(self, max_moves: int | None) -> None:
        self._moves_left = math.inf if max_moves is None else max_moves

    def run(self, moves: Iterator[None], deadline: float) -> bool:
        """Advance a generator that yields after each move. Return whether it ended within the budget and in time."""
        for _ in moves:
            self._moves_left -= 1
            if self._moves_left < 0 or time.monotonic() >= deadline:
                return False
        return time.monotonic() < deadline


class _State(NamedTuple):
    """A choice of weights, and the loads that it gives."""

    weights: list[float]
    is_connected: bool  # whether every demand has an awake path; if not, the fields below are empty
    arc_mbps: dict[int, float]  # only for the arcs that some route uses
    overload_mbps: dict[int, float]  # only for the arcs that are overloaded, or enter an overloaded node

    @property
    def fits(self) -> bool:
        """Whether every demand is carried and nothing is overloaded."""
        return self.is_connected and not self.overload_mbps

    @property
    def total_overload_mbps(self) -> float:
        """The sum of the overloads, which the search minimises. It is infinite if a demand is cut off."""
        return sum(self.overload_mbps.values()) if self.is_connected else math.inf


class _WeightSearch:
    """The search from one starting point. Its generators yield after each move, so that the caller can stop them."""

    def __init__(self, problem: Problem, weights: list[float]) -> None:
        self._problem = problem
        self._rng = random.Random(problem.settings.seed)
        self._spare_node_mbps = problem.spare_node_mbps()
        self._senders_to: dict[int, dict[int, float]] = defaultdict(dict)  # the Mb/s by target, and then by source
        for demand in problem.demands:
            self._senders_to[demand.target][demand.source] = demand.mbps
        self.current = self._evaluate(weights)

    def remove_overloads(self) -> Iterator[None]:
        """Change one weight at a time until nothing is overloaded, which may never happen.

        It does nothing if a demand is cut off, because no change of weights can mend that.
        """
        while self.current.overload_mbps:
            candidate = self._evaluate(self._random_move())
            # The fourth power keeps the allowance small for most moves.
            allowed_worsening = MAX_WORSENING * self._rng.random() ** 4
            if candidate.total_overload_mbps <= self.current.total_overload_mbps * (1 + allowed_worsening):
                self.current = candidate
            yield

    def try_sleeping(self, arcs: Sequence[int]) -> Iterator[None]:
        """Put these arcs to sleep, and undo that unless a few moves make the traffic fit again."""
        before = self.current
        weights = list(before.weights)
        for arc in arcs:
            weights[arc] = math.inf
        self.current = self._evaluate(weights)
        yield from islice(self.remove_overloads(), MOVES_PER_SLEEP_ATTEMPT)
        if not self.current.fits:
            self.current = before

    def sleep_candidates(self) -> list[list[int]]:
        """Return the groups of arcs to try putting to sleep: each router's, and then each link's, least loaded first.

        A source or target of a demand is left out. So is a group that must stay awake, or is asleep already.
        """
        problem = self._problem
        transit_nodes = [node for node in range(len(problem.nodes)) if node not in problem.terminals]
        router_groups = [problem.arcs_leaving[node] + problem.arcs_entering[node] for node in transit_nodes]
        link_groups = [list(ladder.arcs) for ladder in problem.ladders]
        groups = sorted(router_groups, key=self._total_mbps) + sorted(link_groups, key=self._total_mbps)

        kept_awake = {arc for ladder in problem.ladders if ladder.min_level > 0 for arc in ladder.arcs}
        awake = {arc for arc in problem.arcs if self.current.weights[arc] < math.inf}
        return [arcs for arcs in groups if kept_awake.isdisjoint(arcs) and not awake.isdisjoint(arcs)]

    def _total_mbps(self, arcs: Sequence[int]) -> float:
        return sum(self.current.arc_mbps.get(arc, 0) for arc in arcs)

    def _random_move(self) -> list[float]:
        """Return the current weights with one changed, so as to shift traffic off an overloaded arc.

        The arc is drawn in proportion to its overload. Either its own weight rises, or an awake arc gets a random
        weight: one that leaves the same node, one that enters the same node, or one anywhere.
        """
        problem = self._problem
        rng = self._rng
        overload_mbps = self.current.overload_mbps
        (overloaded_arc,) = rng.choices(list(overload_mbps), weights=list(overload_mbps.values()))

        weights = list(self.current.weights)
        if rng.random() < RAISE_WEIGHT_PROBABILITY:
            increase = rng.randint(1, MAX_WEIGHT_INCREASE)
            weights[overloaded_arc] = min(MAX_WEIGHT, weights[overloaded_arc] + increase)
        else:
            same_tail = problem.arcs_leaving[problem.tail[overloaded_arc]]
            same_head = problem.arcs_entering[problem.head[overloaded_arc]]
            neighbourhood = rng.choice([same_tail, same_head, problem.arcs])
            arc = rng.choice(neighbourhood)
            if weights[arc] < math.inf:
                weights[arc] = rng.randint(1, MAX_RANDOM_WEIGHT)
        return weights

    def _evaluate(self, weights: list[float]) -> _State:
        """Route all the traffic by these weights, and find the overloads."""
        flow: defaultdict[int, float] = defaultdict(float)
        for target, sent_mbps in self._senders_to.items():
            next_hops = ecmp.find_next_hops(self._problem, weights, target)
            if not ecmp.add_flow(self._problem, next_hops, sent_mbps, flow):
                return _State(weights, is_connected=False, arc_mbps={}, overload_mbps={})
        arc_mbps = dict(flow)
        return _State(weights, is_connected=True, arc_mbps=arc_mbps, overload_mbps=self._find_overloads(arc_mbps))

    def _find_overloads(self, arc_mbps: Mapping[int, float]) -> dict[int, float]:
        """Return the excess Mb/s by arc: the larger of its link's overload and that of the node that it enters.

        Arcs that are unused, or have neither overload, are left out.
        """
        problem = self._problem
        overload_mbps = {}
        for arc in arc_mbps:
            # An arc's pool is the arcs that share its capacity: itself, and on a half-duplex link its opposite.
            pool_mbps = sum(arc_mbps.get(pool_arc, 0) for pool_arc in problem.pool_of[arc])
            excess_mbps = pool_mbps - problem.top_capacity_mbps(arc) * TOLERANCE_FACTOR
            head = problem.head[arc]
            if self._spare_node_mbps[head] < math.inf:
                entering_mbps = sum(arc_mbps.get(entering_arc, 0) for entering_arc in problem.arcs_entering[head])
                excess_mbps = max(excess_mbps, entering_mbps - self._spare_node_mbps[head] * TOLERANCE_FACTOR)
            if excess_mbps > 0:
                overload_mbps[arc] = excess_mbps
        return overload_mbps
