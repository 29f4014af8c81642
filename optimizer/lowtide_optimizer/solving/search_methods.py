"""The methods `search` and `auto`, which serve every model but the two baselines.

`search` runs the local search until the time or the iterations run out, or until its plan is proved optimal. `auto`
also runs a *prover* on a second core, which raises the lower bound on the cost (the objective, usually the watts) and
passes on the solutions that it comes across.

Like every method, these improve an `Incumbent`, which holds the best solution and the best bound so far. They yield
whenever it is worth reporting.

A *model* is the kind of problem to solve. `--iterations` limits the search's moves, which are its trial changes.
`--segments` replaces each node's curve of watts against load by that many straight pieces.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import garbage_collector_paused
from lowtide_optimizer.problem import infeasibility, objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search.budget import WorkBudget
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.local_search import LocalSearch
from lowtide_optimizer.search.path_search import PathSearch
from lowtide_optimizer.search.weight_search import WeightSearch
from lowtide_optimizer.solving import methods
from lowtide_optimizer.solving.prover import Prover

# A wholly new plan moves most routes, so it replaces an adjusted one only if it saves this share of the avoidable cost:
# the part of the cost that a better plan might save, which leaves out the nodes that cannot sleep.
MIN_SAVING_FOR_NEW_PLAN = 0.1
# The work that a search from scratch gets to show such a saving, as a share of the work of adjusting. More would
# make every replan slower, and most replans keep the previous plan.
FRESH_SEARCH_SHARE = 0.5

# Reporting a large solution is slow. The wait for the next report is this many times as long as the last one took, so
# that reports take only a few percent of the time.
REPORT_INTERVAL_FACTOR = 25
# The search stops early, to leave time for making its last report and for verifying that. It leaves these seconds,
# which cover a slice of work that has just begun, plus this many times as long as the last report took.
CLOSING_SECONDS = 0.04
CLOSING_REPORT_FACTOR = 4


def search(incumbent: Incumbent) -> Iterator[None]:
    """Solve by local search alone, with only the bounds that need no solver. Raises InputError for `--segments`."""
    if incumbent.problem.settings.segments:
        raise InputError("search cannot honour --segments, as it works on the true curves; exact and dpra can")
    quick.prove_without_solver(incumbent)
    if not incumbent.is_proved:
        yield from _SearchDriver(incumbent, None).run()


def auto(incumbent: Incumbent) -> Iterator[None]:
    """Solve by local search with a prover beside it, or by `exact` if `--segments` rules the search out."""
    settings = incumbent.problem.settings
    if settings.segments:
        yield from methods.load(settings.model, "exact")(incumbent)
        return
    quick.prove_without_solver(incumbent)
    if not incumbent.is_proved:
        with closing(Prover(incumbent)) as prover:
            yield from _SearchDriver(incumbent, prover).run()


class _SearchDriver:
    """Runs a local search in short slices of work. Between them it reports, reads the prover's messages, and may stop.

    With `--iterations` a run must repeat exactly, so nothing that depends on the clock may reach the search. The
    prover's messages are then read only at the end.
    """

    def __init__(self, incumbent: Incumbent, prover: Prover | None) -> None:
        self._incumbent = incumbent
        self._problem = incumbent.problem
        self._prover = prover
        iterations = self._problem.settings.iterations
        self._is_repeatable = iterations is not None
        self._budget = WorkBudget(iterations, incumbent.deadline - CLOSING_SECONDS)
        self._search_class = WeightSearch if self._problem.rules.routing == "ecmp" else PathSearch
        self._reported_improvements = 0  # the search's count of improvements, as of the last report
        self._next_report_time = 0.0

    def run(self) -> Iterator[None]:
        """Adjust the previous plan if that is good enough, and otherwise search from scratch."""
        rng.seed(self._problem.settings.seed)
        with garbage_collector_paused():
            fresh_search = self._search_class(self._problem, self._budget)
        fresh_slices = fresh_search.explore()
        previous = self._incumbent.previous
        if previous and previous.found and self._offer_adjusted_plan(previous, fresh_search, fresh_slices):
            self._receive_from_prover(None)
        else:
            yield from self._explore(fresh_search, fresh_slices)
        if self._prover and self._is_repeatable and not self._incumbent.finished:
            yield
            self._prover.wait_for_proofs(self._budget.deadline)

    def _offer_adjusted_plan(self, previous: Plan, fresh_search: LocalSearch, fresh_slices: Iterator[None]) -> bool:
        """Adjust the previous plan to the problem, offer it to the incumbent, and return True.

        Returns False instead if it cannot be made feasible, or if a short search from scratch finds a far better plan.
        That search can then go on from where it stopped.
        """
        adjusting_search = self._search_class(self._problem, self._budget, previous)
        for _ in adjusting_search.adjust():
            if self._budget.is_exhausted:
                break
        solution = adjusting_search.solution()
        if solution is None:
            return False

        if not self._budget.is_exhausted and not self._is_proved_optimal(objectives.cost(solution)):
            for _ in fresh_slices:
                has_had_its_share = fresh_search.run.work > FRESH_SEARCH_SHARE * adjusting_search.run.work
                if self._budget.is_exhausted or has_had_its_share:
                    break
            if fresh_search.avoidable_cost < (1 - MIN_SAVING_FOR_NEW_PLAN) * adjusting_search.avoidable_cost:
                return False
        self._incumbent.offer(solution)
        return True

    def _is_proved_optimal(self, cost: float) -> bool:
        """Whether the lower bound so far shows that no plan costs less than this."""
        return self._incumbent.bound_meets_cost(self._incumbent.bound, cost)

    def _explore(self, local_search: LocalSearch, slices: Iterator[None]) -> Iterator[None]:
        """Run a search's slices until nothing is left to find or the budget is exhausted, and offer its best."""
        incumbent = self._incumbent
        for slice_number, _ in enumerate(slices):
            is_first_slice = slice_number == 0
            self._receive_from_prover(local_search)
            may_be_optimal = self._is_proved_optimal(local_search.cost)
            is_report_due = not self._is_repeatable and time.monotonic() >= self._next_report_time
            if is_first_slice or may_be_optimal or is_report_due:
                yield from self._report(local_search)
            if is_first_slice and incumbent.solution is None:
                incumbent.prove_infeasible(infeasibility.find_overloaded_cut(self._problem))
            if incumbent.solution and not self._problem.demands:  # there is nothing to choose, so it is optimal
                incumbent.prove_bound(incumbent.cost)
                incumbent.prove_least_watts(incumbent.watts)
            if incumbent.finished or self._budget.is_exhausted:
                break
        if local_search.run.improvements > self._reported_improvements:
            self._offer_best(local_search)

    def _offer_best(self, local_search: LocalSearch) -> Solution | None:
        """Offer the search's best solution to the incumbent, and return it."""
        with garbage_collector_paused():
            solution = local_search.solution()
            self._incumbent.offer(solution)
        return solution

    def _report(self, local_search: LocalSearch) -> Iterator[None]:
        """If the search has improved, pass its solution to the incumbent and the prover, and yield to have it reported.

        The time that all this takes sets when the next report is due, and how early the search must stop.
        """
        if local_search.run.improvements == self._reported_improvements:
            return
        began = time.monotonic()
        self._reported_improvements = int(local_search.run.improvements)
        solution = self._offer_best(local_search)
        if self._prover and solution and not self._is_repeatable:
            self._prover.send_solution(solution)
        yield
        report_seconds = time.monotonic() - began
        self._next_report_time = time.monotonic() + REPORT_INTERVAL_FACTOR * report_seconds
        self._budget.deadline = self._incumbent.deadline - CLOSING_SECONDS - CLOSING_REPORT_FACTOR * report_seconds

    def _receive_from_prover(self, local_search: LocalSearch | None) -> None:
        """Take in the prover's bounds. Given a search, also take the prover's solutions, and suggest levels to it.

        A level is a link's number of awake cables or its speed. Without a search the prover's solutions are dropped,
        so that an adjusted plan is not replaced. In a repeatable run this does nothing.
        """
        if self._prover and not self._is_repeatable:
            self._prover.receive_pending(local_search.suggest if local_search else None)
