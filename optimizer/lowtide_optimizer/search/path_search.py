"""The search for every model whose plans list their routes, which is all but `ospf`.

It routes *commodities*: demands, or pieces of them, that each take a single path. It takes turns at two methods, in
rounds that grow longer, and each turn starts from the best solution so far:

- Simulated annealing on the paths, with ruin-and-recreate moves. The links' levels follow from the loads.
- The level search, which chooses levels that would beat the best solution, and only then tries to route over them.

A link's *level* is a setting with a capacity and a wattage, and its *ladder* is all its levels. The *cost* is the
model's objective, such as the total watts, and the *violation* measures how far capacities and caps on watts are
exceeded. Under the model `elastic`, demands may be granted less than they ask for. Under a fairness rule, the cost is
that of the *domain* (a group of nodes) that fares worst.

Both methods are *kernels*, which Numba compiles, and this module schedules them. It measures them in *work*, a count of
the steps of their inner loops. Temperatures are in *cables*, which means in multiples of the watts of a typical cable.
Lengths are in *passes*, where a pass is the work of routing every commodity once.

A *move* is one trial change to the routes. A ruin-and-recreate move removes some routes and finds new ones.
`problem.rules` says what the chosen optimisation model allows and minimises, and has nothing to do with flow entries.
"""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from lowtide_optimizer.heuristics import elastic_rates
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.budget import WorkBudget, cooled_temperature
from lowtide_optimizer.search.commodities import split_demands
from lowtide_optimizer.search.kernels.levels.candidate import Candidate
from lowtide_optimizer.search.kernels.levels.level_constraints import no_constraints
from lowtide_optimizer.search.kernels.levels.level_search import search_levels
from lowtide_optimizer.search.kernels.paths.path_annealing import anneal_paths
from lowtide_optimizer.search.kernels.paths.routes import restore_routes
from lowtide_optimizer.search.kernels.tables import BEST, FIRST_ARC, PATH_END, PREVIOUS_PLAN, ROUTE_END
from lowtide_optimizer.search.local_search import LocalSearch

# The rounds start at these temperatures in turn, since no one suits every network. At 0.3, a move that adds a cable is
# accepted about once in 30 tries, and at 0.7 once in 4. At the final temperature it practically never is.
START_TEMPERATURES = (0.3, 0.45, 0.3, 0.7)
FINAL_TEMPERATURE = 0.03
# Short rounds give a good plan early, and long ones cool slowly enough to find a better one. The longest is limited, so
# that a long search still tries every temperature and takes its turns at the level search.
FIRST_ROUND_PASSES = 20
ROUND_GROWTH = 1.7
MAX_ROUND_PASSES = 3000
# On a tiny problem a pass counts as this much work, so that a round still makes enough moves.
MIN_PASS_WORK = 5000

# The level search's work, as a share of the annealing before it. The share grows when the level search finds a better
# solution, and shrinks when it does not. It never vanishes, since the search may need many turns to learn enough.
FIRST_LEVEL_SEARCH_SHARE = 0.5
MIN_LEVEL_SEARCH_SHARE = 0.12
MAX_LEVEL_SEARCH_SHARE = 1.0
LEVEL_SEARCH_GROWTH = 2
LEVEL_SEARCH_DECAY = 0.6
# If a pass takes more work than this, the level search could route too few of its candidates to be of use.
MAX_PASS_WORK_FOR_LEVEL_SEARCH = 5_000_000
# Under a fairness rule, the level search spends this share of its turn on the worst domain, and the rest on the total.
FAIRNESS_SHARE_OF_TURN = 0.5
# Suggested levels get only a short turn, since new ones may keep coming and most cannot be routed.
SUGGESTION_PASSES = 10

# Adjusting the previous plan is short and cool, so that it is quick and stays close to that plan.
ADJUSTING_PASSES = 25
ADJUSTING_TEMPERATURE = 0.1
# The penalty for moving every route, as a multiple of the cost that a better plan might save. It is over 1, so that
# moving a share of the routes must save more than that share of the cost.
ALL_ROUTES_PENALTY = 1.5
# While the adjusted plan is infeasible, each further round multiplies the penalty for violation by this. At first a
# slight overload costs less than the cable that would cure it.
REPAIR_PENALTY_GROWTH = 3

# Under `elastic`, a typical move changes the cost by roughly this part of the cost for each commodity.
ELASTIC_STEP_SHARE = 0.25


class PathSearch(LocalSearch):
    """A local search for the routes of all demands. `previous` is the plan that `adjust` starts from."""

    def __init__(self, problem: Problem, budget: WorkBudget, previous: Plan | None = None) -> None:
        self._commodities = split_demands(problem, previous)
        pieces = []
        for commodity in self._commodities:
            source, target, mbps = problem.demands[commodity.demand]
            pieces.append(Demand(source, target, commodity.share * mbps))
        super().__init__(problem, packing.pack(problem, pieces), budget)
        # The kernels skip levels that are not worth using. For each ladder, this maps their levels to the problem's.
        self._useful_levels = [packing.useful_levels(ladder) for ladder in problem.ladders]
        self._candidate: Candidate | None = None  # made when the level search first runs
        self._pass_work = MIN_PASS_WORK

    def explore(self) -> Iterator[None]:
        """Route every commodity greedily, and then take turns at annealing and at the level search, without end."""
        yield from self._route_unrouted()
        self._pass_work = max(MIN_PASS_WORK, self.run.work)
        passes = float(FIRST_ROUND_PASSES)
        level_search_share = FIRST_LEVEL_SEARCH_SHARE
        for temperature in itertools.cycle(START_TEMPERATURES):
            work = self.budget.fit_to_deadline(passes * self._pass_work)
            yield from self._anneal(work, temperature)

            improvements_before = self.run.improvements
            if self._can_search_levels():
                yield from self._search_levels(level_search_share * work)
            if self.run.improvements > improvements_before:
                level_search_share = min(MAX_LEVEL_SEARCH_SHARE, level_search_share * LEVEL_SEARCH_GROWTH)
            else:
                level_search_share = max(MIN_LEVEL_SEARCH_SHARE, level_search_share * LEVEL_SEARCH_DECAY)

            restore_routes(self.state, BEST)
            passes = min(MAX_ROUND_PASSES, ROUND_GROWTH * passes)

    def adjust(self) -> Iterator[None]:
        """Start from the previous plan's routes, and anneal briefly with a penalty for each route that moves.

        While the result is infeasible, a few hotter rounds follow, each with a higher penalty for violation.
        """
        self._load_previous_routes()
        yield from self._route_unrouted()
        self.run.change_penalty = self._change_penalty()
        # No whole pass has been made that could be measured, so its work is estimated.
        pass_work = MIN_PASS_WORK + len(self._commodities) * (len(self.problem.nodes) + len(self.problem.arcs))
        work = ADJUSTING_PASSES * pass_work
        yield from self._anneal(self.budget.fit_to_deadline(work), ADJUSTING_TEMPERATURE)
        # Try harder while it is infeasible, since giving up would mean a new plan that changes everything.
        for temperature in START_TEMPERATURES:
            if not self._has_feasible_best:
                self.run.violation_penalty *= REPAIR_PENALTY_GROWTH
                yield from self._anneal(self.budget.fit_to_deadline(work), temperature)

    def solution(self) -> Solution | None:
        """Return the best routes so far as a solution, or None if no feasible ones have been found."""
        if not self._has_best:
            return None
        if not self._has_feasible_best and not self.run.is_elastic:  # lower elastic rates may yet cure a violation
            return None
        shares_by_path, backups = self._best_routes()
        if self.run.is_elastic:
            return self._grant_rates([path for (path,) in shares_by_path])
        splits = []
        for shares in shares_by_path:
            is_split = len(shares) > 1  # if not, the shares of its pieces may still add up to not quite 1
            splits.append([(share if is_split else 1.0, path) for path, share in shares.items()])
        return Solution.from_splits(
            self.problem, splits, backups=backups if self.problem.rules.backup != "none" else None
        )

    @property
    def _has_best(self) -> bool:
        """Whether any solution has been saved as the best, feasible or not."""
        return bool(self.run.improvements)

    def _route_unrouted(self) -> Iterator[None]:
        """Route the commodities that have no route yet. Annealing begins with that, so a work limit of 0 is enough."""
        return self._anneal(0, FINAL_TEMPERATURE)

    def _anneal(self, work: float, start_temperature: float) -> Iterator[None]:
        """Anneal from the current routes, cooling to the final temperature. Try any suggested levels on the way."""
        cost_unit = self._cost_unit()

        def run_slice(progress: float, until_work: int, until_moves: int) -> None:
            temperature = cost_unit * cooled_temperature(start_temperature, FINAL_TEMPERATURE, progress)
            anneal_paths(self.state, temperature, until_work, until_moves)

        for _ in self.budget.spend(self.run, work, run_slice):
            yield
            if self._suggested_levels is not None and self._can_search_levels():
                yield from self._search_levels(SUGGESTION_PASSES * self._pass_work, self._take_suggestion())
                restore_routes(self.state, BEST)

    def _cost_unit(self) -> float:
        """Return how much a small move changes the cost, which is what temperatures are multiples of.

        That is a cable's watts. Under `elastic` the shortfalls may count for far more, so the unit grows with the
        best solution's cost.
        """
        run = self.run
        if run.is_elastic and self._has_best:
            cost_per_commodity = run.best_cost / max(1, len(self._commodities))
            return float(max(run.power_weight * run.unit_watts, ELASTIC_STEP_SHARE * cost_per_commodity))
        return float(run.unit_watts)

    def _can_search_levels(self) -> bool:
        """Whether the level search is worth a turn.

        It knows nothing of elastic rates or of node profiles (watts that vary with load), and is slow on a large
        problem. But it is the best cure for overload, so while there is no feasible solution it runs despite profiles
        or size.
        """
        if self.run.is_elastic or not self._has_best or not self.problem.ladders:
            return False
        if not self._has_feasible_best:
            return True
        has_profiles = any(node.profile for node in self.problem.nodes)
        return not has_profiles and self._pass_work < MAX_PASS_WORK_FOR_LEVEL_SEARCH

    def _search_levels(self, work: float, suggested_levels: Sequence[int] | None = None) -> Iterator[None]:
        """Run the level search from the suggested levels, or else from the best solution's, or else from all awake."""
        if self._candidate is None:
            self._candidate = _new_candidate(self.problem)
        candidate = self._candidate
        restore_routes(self.state, BEST)
        if suggested_levels is not None:
            useful_and_suggested = zip(self._useful_levels, suggested_levels, strict=True)
            candidate.levels[:] = [bisect_left(useful, level) for useful, level in useful_and_suggested]
        elif not self._has_feasible_best:
            candidate.levels[:] = self.state.ladders.level_limit
        else:
            candidate.levels[:] = self.state.ladders.level

        def run_slice(progress: float, until_work: int, until_moves: int) -> None:
            for_fairness = bool(self.run.is_fair and progress < FAIRNESS_SHARE_OF_TURN)
            search_levels(self.state, candidate, for_fairness, until_work, until_moves)

        yield from self.budget.spend(self.run, work, run_slice)

    def _load_previous_routes(self) -> None:
        """Put each commodity on its route in the previous plan, if it has one that fits in a row of the table."""
        for row, commodity in zip(self.state.routes[PREVIOUS_PLAN], self._commodities, strict=True):
            path_end = FIRST_ARC + len(commodity.previous_path)
            route_end = path_end + len(commodity.previous_backup)
            if commodity.previous_path and route_end <= len(row):
                row[:route_end] = (path_end, route_end, *commodity.previous_path, *commodity.previous_backup)
        restore_routes(self.state, PREVIOUS_PLAN)

    def _change_penalty(self) -> float:
        """Return the penalty for each commodity that leaves its route in the previous plan."""
        avoidable_cost = self.avoidable_cost
        if avoidable_cost == math.inf:  # the previous plan no longer fits, so estimate from the cables that it needs
            avoidable_cost = self.run.unit_watts * self.state.ladders.level.sum()
        if self.run.is_fair:  # the cost is that of one domain
            avoidable_cost /= len(self.state.domains)
        return ALL_ROUTES_PENALTY * max(avoidable_cost, self._cost_unit()) / max(1, len(self._commodities))

    def _best_routes(self) -> tuple[list[dict[Arcs, float]], list[Arcs]]:
        """Return, for each demand, the share that the best solution puts on each path, and the backup."""
        shares_by_path: list[dict[Arcs, float]] = [{} for _ in self.problem.demands]
        backups: list[Arcs] = [()] * len(self.problem.demands)
        # Paths that share one int object for each arc take a quarter of the memory.
        shared_int = list(self.problem.arcs).__getitem__
        for commodity, row in zip(self._commodities, self.state.routes[BEST], strict=True):
            route = row.data  # a memoryview, which is quicker to read than the array
            # The row says where the path and the backup end, and then lists the arcs (link directions) of both.
            path_end = route[PATH_END]
            route_end = route[ROUTE_END]
            path = tuple(map(shared_int, route[FIRST_ARC:path_end]))
            shares = shares_by_path[commodity.demand]
            shares[path] = shares.get(path, 0.0) + commodity.share
            backups[commodity.demand] = tuple(route[path_end:route_end])
        return shares_by_path, backups

    def _grant_rates(self, paths: Sequence[Arcs]) -> Solution | None:
        """Return the `elastic` solution on these paths, with the rates that the best levels and the caps allow."""
        useful_and_limit = zip(self._useful_levels, self.state.ladders.best_limit, strict=True)
        level_limits = [useful[limit] for useful, limit in useful_and_limit]
        solution = elastic_rates.grant_best_rates(self.problem, paths, level_limits)
        if solution is None:
            return None
        return elastic_rates.scale_rates_to_caps(solution)


def _new_candidate(problem: Problem) -> Candidate:
    """Return the data for a level search that has learnt nothing yet."""
    ladder_count = len(problem.ladders)
    no_capacity = [0.0] * len(problem.arcs)  # the kernels fill it in from the levels
    return Candidate(
        levels=np.zeros(ladder_count, np.int64),
        constraints=no_constraints(ladder_count),
        matrices=packing.cut_matrices(problem, packing.traffic_matrix(problem), no_capacity),
        new_coefficients=np.zeros(ladder_count, np.float32),
    )
