"""The methods `search` and `auto`, for every model. `auto` is the search, with a prover on a second core."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.values import in_bulk
from lowtide_optimizer.problem import infeasibility, objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search.budget import Pace
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.local_search import Engine
from lowtide_optimizer.search.path_search import Paths
from lowtide_optimizer.search.weight_search import Metrics
from lowtide_optimizer.solving import methods
from lowtide_optimizer.solving.prover import Prover

WORTH_A_CHANGE = 0.1  # the share of what is at stake that a wholly new plan must save
# Of the time that the last report took: to make the last one and have it verified, and between two reports.
CLOSING_FACTOR, REPORT_FACTOR = 4, 25
CLOSING_SECONDS = 0.04


def search(incumbent: Incumbent) -> Iterator[None]:
    if incumbent.problem.settings.segments:
        raise InputError("search cannot honour --segments, as it works on the true curves; exact and dpra can")
    quick.quick_proofs(incumbent)
    if not incumbent.settled:
        yield from _Driver(incumbent, None).run()


def auto(incumbent: Incumbent) -> Iterator[None]:
    settings = incumbent.problem.settings
    if settings.segments:
        yield from methods.load(settings.model, "exact")(incumbent)
        return
    quick.quick_proofs(incumbent)
    if not incumbent.settled:
        with closing(Prover(incumbent)) as prover:
            yield from _Driver(incumbent, prover).run()


class _Driver:
    """With `--iterations`, nothing that depends on the clock reaches the search, so that a run repeats exactly."""

    def __init__(self, incumbent: Incumbent, prover: Prover | None) -> None:
        self._incumbent, self._problem, self._prover = incumbent, incumbent.problem, prover
        self._repeatable = self._problem.settings.iterations is not None
        self._pace = Pace(self._problem.settings.iterations, incumbent.deadline - CLOSING_SECONDS)
        self._kind = Metrics if self._problem.rules.routing == "ecmp" else Paths
        self._reported_records, self._next_report = 0, 0.0

    def run(self) -> Iterator[None]:
        rng.seed(self._problem.settings.seed)
        with in_bulk():
            engine = self._kind(self._problem, self._pace)
        steps, previous = engine.explore(), self._incumbent.previous
        if previous and previous.found and self._keeps(self._kind(self._problem, self._pace, previous), engine, steps):
            self._listen(None)
        else:
            yield from self._explore(engine, steps)
        if self._prover and self._repeatable and not self._incumbent.finished:
            yield
            self._prover.wait(self._pace.deadline)

    def _keeps(self, adjusted: Engine, fresh: Engine, steps: Iterator[None]) -> bool:
        """Offer the plan in force, adjusted, unless half as much work from nothing gives a far better one."""
        any(self._pace.is_over for _ in adjusted.adjust())
        if (solution := adjusted.solution()) is None:
            return False
        if not (self._pace.is_over or self._incumbent.meets(self._incumbent.bound, objectives.cost(solution))):
            any(self._pace.is_over or 2 * fresh.run.work > adjusted.run.work for _ in steps)
            if fresh.stake < (1 - WORTH_A_CHANGE) * adjusted.stake:
                return False
        self._incumbent.offer(solution)
        return True

    def _explore(self, engine: Engine, steps: Iterator[None]) -> Iterator[None]:
        incumbent = self._incumbent
        for number, _ in enumerate(steps):
            self._listen(engine)
            hopeful = incumbent.meets(incumbent.bound, engine.cost)
            if not number or hopeful or (time.monotonic() >= self._next_report and not self._repeatable):
                yield from self._report(engine)
            if not number and incumbent.solution is None:
                incumbent.prove_infeasible(infeasibility.small_cut(self._problem))
            if incumbent.solution and not self._problem.demands:  # there is nothing to choose
                incumbent.prove_bound(incumbent.cost)
                incumbent.prove_least_watts(incumbent.watts)
            if incumbent.finished or self._pace.is_over:
                break
        if engine.run.records > self._reported_records:
            self._offer(engine)

    def _offer(self, engine: Engine) -> Solution | None:
        with in_bulk():
            self._incumbent.offer(solution := engine.solution())
        return solution

    def _report(self, engine: Engine) -> Iterator[None]:
        if engine.run.records == self._reported_records:
            return
        began, self._reported_records = time.monotonic(), int(engine.run.records)
        solution = self._offer(engine)
        if self._prover and solution and not self._repeatable:
            self._prover.tell(solution)
        yield
        seconds = time.monotonic() - began
        self._next_report = time.monotonic() + REPORT_FACTOR * seconds
        self._pace.deadline = self._incumbent.deadline - CLOSING_SECONDS - CLOSING_FACTOR * seconds

    def _listen(self, engine: Engine | None) -> None:
        """With no engine, the plan is to stay as it is."""
        if self._prover and not self._repeatable:
            self._prover.listen(engine.suggest if engine else None)
