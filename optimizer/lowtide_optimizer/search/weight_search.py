"""The search for the model `ospf`, where the routes follow from the links' weights.

It anneals the weights in rounds that grow longer, each from the best weights so far. Beside that it runs a `PathSearch`
on the same problem. That may route freely, and so finds good sets of awake links sooner. Whenever its set is better,
the annealing tries to find weights for it.

Each *arc* (one direction of a link) has a weight, or is ASLEEP. A link's *level* is a setting with a capacity and a
wattage, and its *ladder* is all its levels, from 0 (asleep) upwards. The *cost* is the objective, such as the total
watts, and never OSPF's link cost. The *violation* measures how far capacities and caps on watts are exceeded.

The annealing is a *kernel*, which Numba compiles, and this module schedules it. Temperatures and penalties are in
*cables*, which means in multiples of the watts of a typical cable (`run.unit_watts`). Lengths are in *sweeps*, where a
sweep is a move for each link, or in *work*, which counts the steps of inner loops.

A *move* is one trial change to the weights. The *score*, which the annealing minimises, is the cost plus penalties.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lowtide_optimizer.heuristics import ecmp
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.budget import WorkBudget, cooled_temperature
from lowtide_optimizer.search.kernels.tables import BEST, CURRENT, PREVIOUS_PLAN, VERSION_COUNT, Ints
from lowtide_optimizer.search.kernels.weights.ecmp import ASLEEP, MAX_WEIGHT, OspfState
from lowtide_optimizer.search.kernels.weights.weight_annealing import anneal_weights
from lowtide_optimizer.search.local_search import LocalSearch
from lowtide_optimizer.search.path_search import PathSearch

# The rounds start at these temperatures in turn, since no one suits every network. At 0.6, a move that adds a cable is
# accepted about once in 5 tries, and at 0.15 once in 800. At the final temperature it practically never is.
START_TEMPERATURES = (0.6, 0.3, 0.15)
FINAL_TEMPERATURE = 0.07
# Short rounds give a good plan early, and long ones cool slowly enough to find a better one. The longest is limited, so
# that a long search still tries every temperature and takes suggestions from the search on paths.
FIRST_ROUND_SWEEPS = 5
ROUND_GROWTH = 1.5
MAX_ROUND_SWEEPS = 1000

# Links that are worth keeping, because they were suggested or are in the previous plan, are annealed briefly and cold.
# Heat would scatter them before weights were found that fit them.
REFINING_TEMPERATURE = 0.05
SUGGESTION_SWEEPS = 10
ADJUSTING_SWEEPS = 20
# Links from the search on paths can carry the traffic with free routing, so they get up to this share of a round.
PATH_SUGGESTION_SHARE = 0.5
# The work of the search on paths, as a share of the annealing's. It only suggests links, so it gets the smaller part.
PATH_SEARCH_SHARE = 0.4

# The penalty for each unit of violation at the start of a round; the kernel then adapts it. It starts low enough for
# the search to drop links first, and to cure the overload afterwards.
FIRST_VIOLATION_PENALTY_CABLES = 10.0
# When adjusting, the penalty for each weight that changes. Saving a cable is then worth a few changes, but not many.
CHANGE_PENALTY_CABLES = 0.2
# What the capacity in use counts for in the score. It is lower than in the search on paths, since it favours short
# paths, and ECMP can often avoid an overload only by long ones.
CAPACITY_COST_WEIGHT = 0.3

# A move finds the shortest paths to every target, and to about two more nodes for its own choices. Each of those runs
# of Dijkstra's algorithm takes about this much work for each node.
EXTRA_DIJKSTRAS_PER_MOVE = 2
DIJKSTRA_WORK_PER_NODE = 4


class WeightSearch(LocalSearch):
    """A local search for OSPF weights, and for the links to leave asleep. `previous` is where `adjust` starts."""

    def __init__(self, problem: Problem, budget: WorkBudget, previous: Plan | None = None) -> None:
        super().__init__(problem, packing.pack(problem, []), budget)
        self.run.capacity_cost_weight = CAPACITY_COST_WEIGHT
        self._previous = previous
        self._ospf = _new_ospf_state(problem)
        self._default_weights = np.array(ecmp.inverse_capacity_weights(problem), np.int64)
        dijkstras_per_move = len(self._ospf.targets) + EXTRA_DIJKSTRAS_PER_MOVE
        move_work = dijkstras_per_move * DIJKSTRA_WORK_PER_NODE * len(problem.nodes)
        self._sweep_work = max(1, len(problem.ladders) * move_work)

    def explore(self) -> Iterator[None]:
        """Start with every link awake at its default weight, and anneal in ever longer rounds, without end."""
        path_search = PathSearch(self.problem, self.budget)
        path_slices = path_search.explore()
        weights = self._ospf.weights
        weights[CURRENT] = self._default_weights
        sweeps = float(FIRST_ROUND_SWEEPS)
        for temperature in itertools.cycle(START_TEMPERATURES):
            for _ in self._anneal(sweeps, temperature):
                yield
                suggested_levels = self._take_suggestion()
                if suggested_levels is not None:
                    yield from self._try_levels(suggested_levels, SUGGESTION_SWEEPS)

            while path_search.run.work < PATH_SEARCH_SHARE * self.run.work:
                yield next(path_slices)
            if path_search.cost < self.cost and (solution := path_search.solution()):
                yield from self._try_levels(solution.levels, max(SUGGESTION_SWEEPS, PATH_SUGGESTION_SHARE * sweeps))

            weights[CURRENT] = weights[BEST]
            sweeps = min(MAX_ROUND_SWEEPS, ROUND_GROWTH * sweeps)

    def adjust(self) -> Iterator[None]:
        """Start from the previous plan's weights, and anneal briefly with a penalty for each weight that changes.

        A link that must stay awake, but has no weight in that plan, starts at its default weight.
        """
        previous_weights = _weights_in_plan(self.problem, self._previous)
        must_be_awake = [self.problem.ladders[index].min_level > 0 for index in self.problem.ladder_of]
        fallback_weights = np.where(must_be_awake, self._default_weights, ASLEEP)
        self._ospf.weights[PREVIOUS_PLAN] = previous_weights
        self._ospf.weights[CURRENT] = np.where(previous_weights != ASLEEP, previous_weights, fallback_weights)
        self.run.change_penalty = CHANGE_PENALTY_CABLES * self.run.unit_watts
        yield from self._anneal(ADJUSTING_SWEEPS, REFINING_TEMPERATURE, packing.VIOLATION_PENALTY_CABLES)

    def solution(self) -> Solution | None:
        """Return the best weights so far as a solution, or None if no feasible ones have been found."""
        if not self._has_feasible_best:
            return None
        weights = [math.inf if weight == ASLEEP else weight for weight in self._ospf.weights[BEST].tolist()]
        return ecmp.solution_for_weights(self.problem, weights)

    def _try_levels(self, levels: Sequence[int], sweeps: float) -> Iterator[None]:
        """Anneal from the default weights, on just the links that are awake at these levels."""
        is_awake = [levels[index] > 0 for index in self.problem.ladder_of]
        self._ospf.weights[CURRENT] = np.where(is_awake, self._default_weights, ASLEEP)
        yield from self._anneal(sweeps, REFINING_TEMPERATURE)

    def _anneal(
        self, sweeps: float, start_temperature: float, penalty_cables: float = FIRST_VIOLATION_PENALTY_CABLES
    ) -> Iterator[None]:
        """Anneal from the current weights, while the temperature moves from its start to the final one."""
        self.run.violation_penalty = penalty_cables * self.run.unit_watts

        def run_slice(progress: float, until_work: int, until_moves: int) -> None:
            temperature = self.run.unit_watts * cooled_temperature(start_temperature, FINAL_TEMPERATURE, progress)
            anneal_weights(self.state, self._ospf, float(temperature), until_work, until_moves)

        work = self.budget.fit_to_deadline(sweeps * self._sweep_work)
        return self.budget.spend(self.run, work, run_slice)


def _new_ospf_state(problem: Problem) -> OspfState:
    """Return the kernels' tables of traffic and weights, with every arc asleep."""
    traffic = packing.traffic_matrix(problem)
    targets = np.flatnonzero(traffic.any(axis=0))
    return OspfState(
        weights=np.zeros((VERSION_COUNT, len(problem.arcs)), np.int64),
        targets=targets,
        demand_mbps=np.ascontiguousarray(traffic.T[targets]),
        awake_arcs=np.zeros(len(problem.arcs) + 1, np.int64),
        awake_start=np.zeros(len(problem.nodes) + 1, np.int64),
    )


def _weights_in_plan(problem: Problem, plan: Plan | None) -> Ints:
    """Return each arc's weight in a plan, brought into OSPF's range, or ASLEEP if the plan gives it none.

    The plan may be for another network or another model.
    """
    weights = np.full(len(problem.arcs), ASLEEP, np.int64)
    link_plans = plan.links if plan else {}
    for link_index, link in enumerate(problem.network.links):
        link_plan = link_plans.get(link.id)
        if link_plan is None or link_plan.weight is None:
            continue
        # A link that has weights is awake both ways, except on a `simplex` network, where each direction has its own
        # cables and so its own level.
        levels = (1, 1)
        if problem.network.duplex == "simplex" and isinstance(link_plan.level, tuple):
            levels = link_plan.level
        for direction, weight in enumerate(link_plan.weight):
            if levels[direction] > 0:
                arc = 2 * link_index + direction
                weights[arc] = min(max(1, weight), MAX_WEIGHT)
    return weights
