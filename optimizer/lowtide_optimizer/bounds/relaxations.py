"""Routings that allow more than a model does, so that their optimum is a bound on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import pyomo.environ as pyo

from lowtide_optimizer.bounds import volume
from lowtide_optimizer.bounds.cutsets import CutSets
from lowtide_optimizer.milp import constraints
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.routings import Routing, SplitFlows, add_conservation, add_needs_awake, senders
from lowtide_optimizer.papers.elastic import Penalties
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

FEW_SENDERS = 3  # with more, tying a flow to awake links slows the program, and hardly tightens it
Suggest = Callable[[Sequence[int]], None]


class LevelsOnly(Routing):
    """Nothing is routed. Only the cuts say what the levels must be."""

    def size(self) -> int:
        return len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        model.carried = [0] * len(self.problem.arcs)
        if self.problem.rules.objective == "elastic":
            model.rates, model.shortfall = [0] * len(self.problem.demands), 0

    def start_from(self, model: Model, solution: Solution) -> bool:
        return True  # HiGHS completes a start from its levels

    def read(self, model: Model) -> list[Solution | None]:
        return []


class Flows(LevelsOnly):
    """Demands split as they like. There is a flow for each target, or `by_demand`, which is larger and tighter.

    With dedicated backups every flow is doubled, and no link takes over half of one.
    """

    def __init__(self, problem: Problem, *, by_demand: bool = False) -> None:
        super().__init__(problem)
        self._flows = list(senders(problem).items())
        if by_demand:
            self._flows = [(target, {source: mbps}) for target, sent in self._flows for source, mbps in sent.items()]

    def size(self) -> int:
        return len(self._flows) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        problem, copies = self.problem, 1 + (self.problem.rules.backup == "dedicated")
        model.share = pyo.Var(range(len(self._flows)), problem.arcs, bounds=(0, 1))
        totals = [sum(sent.values()) for _, sent in self._flows]
        for k, ((target, sent), total) in enumerate(zip(self._flows, totals, strict=True)):
            shares = [model.share[k, arc] for arc in problem.arcs]
            add_conservation(
                model, problem, shares, {s: copies * mbps / total for s, mbps in sent.items()} | {target: -copies}
            )
            if len(sent) <= FEW_SENDERS:
                add_needs_awake(model, problem, shares)
        model.carried = [
            pyo.quicksum(mbps * model.share[k, arc] for k, mbps in enumerate(totals)) for arc in problem.arcs
        ]
        if copies > 1:  # a backup loads no node, and the flows do not say which half it is
            model.situations.append(model.carried)
            super().add_to(model)


class ElasticFlows(LevelsOnly):
    """Demands split as they like, at the rates granted."""

    def __init__(self, problem: Problem, known_cost: float) -> None:
        super().__init__(problem)
        self._penalties = Penalties(problem, known_cost)

    def size(self) -> int:
        return len(senders(self.problem)) * len(self.problem.arcs) + len(self.problem.demands)

    def add_to(self, model: Model) -> None:
        problem = self.problem
        self._penalties.add_to(model)
        totals = {target: sum(sent.values()) for target, sent in senders(problem).items()}
        supplies: dict[int, dict[int, object]] = defaultdict(dict)
        for (source, target, mbps), rate in zip(problem.demands, model.rates, strict=True):
            if mbps:
                supplies[target][source] = rate / totals[target]
        model.share = pyo.Var(list(totals), problem.arcs, bounds=(0, 1))
        for target, supply in supplies.items():
            shares = [model.share[target, arc] for arc in problem.arcs]
            add_conservation(model, problem, shares, supply | {target: -pyo.quicksum(supply.values())})
            add_needs_awake(model, problem, shares)
        model.carried = [pyo.quicksum(mbps * model.share[t, arc] for t, mbps in totals.items()) for arc in problem.arcs]

    def start_from(self, model: Model, solution: Solution) -> bool:
        self._penalties.start_from(model, solution)
        return True


def flows_for(problem: Problem, known_cost: float) -> Routing:
    """Where demands may split anyway, this is the exact routing."""
    if problem.rules.routing == "split":
        return SplitFlows(problem)
    return ElasticFlows(problem, known_cost) if problem.rules.objective == "elastic" else Flows(problem)


class Tightened(Routing):
    """A routing with valid inequalities added. The levels of each solution are suggested to the search."""

    def __init__(self, inner: Routing, cuts: CutSets, suggest: Suggest) -> None:
        super().__init__(inner.problem)
        self.cuts, self._inner, self._suggest = cuts, inner, suggest

    def size(self) -> int:
        return self._inner.size()

    def add_to(self, model: Model) -> None:
        self._inner.add_to(model)
        self.cuts.add_to(model)
        volume.add_to(model, self.problem)

    def start_from(self, model: Model, solution: Solution) -> bool:
        return self._inner.start_from(model, solution)

    def read(self, model: Model) -> list[Solution | None]:
        self._suggest(constraints.read_levels(model, self.problem))
        return self._inner.read(model)

    def refine(self, model: Model) -> bool:
        return self.cuts.separate(model)
