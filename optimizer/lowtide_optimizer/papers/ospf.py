"""`ospf`, by Santos, da Silva Mello and Grivet: sleeping links and routers, and weights for which ECMP fits."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import ospf_weights
from lowtide_optimizer.heuristics.ospf_weights import HEAVIEST
from lowtide_optimizer.milp import constraints, highs, program
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.routings import SplitFlows, senders
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

ROUNDING_SECONDS = 5.0
Hops = Mapping[int, Collection[int]]  # by target, the arcs that are on its shortest paths


def exact(incumbent: Incumbent) -> Iterator[None]:
    quick.quick_proofs(incumbent)
    if not (incumbent.settled or incumbent.solution):
        yield from ospf_weights.improve(incumbent, first_plans.TIME_SHARE)
    yield from program.solve(incumbent, Ecmp(incumbent.problem))


class NextHops(SplitFlows):
    """Flows (their 4, 5 and 6) that keep to next hops (7) on awake links (14). `hop` is their u."""

    def add_to(self, model: Model) -> None:
        super().add_to(model)
        problem = self.problem
        model.hop = pyo.Var(list(senders(problem)), problem.arcs, domain=pyo.Binary)
        for (target, arc), hop in model.hop.items():
            hop.setub(int(problem.tail[arc] != target))
            model.rows.add(model.share[target, arc] <= hop)
            model.rows.add(hop <= model.on[problem.ladder_of[arc], 1])

    def start_from(self, model: Model, solution: Solution) -> bool:
        return False

    def read_hops(self, model: Model) -> dict[int, set[int]]:
        return {t: {arc for arc in self.problem.arcs if model.hop[t, arc].value > 0.5} for t in senders(self.problem)}

    def read(self, model: Model) -> list[Solution | None]:
        return [
            with_whole_weights(self.problem, self.read_hops(model), constraints.read_awake_arcs(model, self.problem))
        ]


class Ecmp(NextHops):
    def size(self) -> int:
        return 2 * super().size()

    def add_to(self, model: Model) -> None:
        super().add_to(model)
        self._add_even_splits(model)
        self._add_weights(model)

    def _add_even_splits(self, model: Model) -> None:
        """Their (8) and (9): every next hop of a node carries the same share, z."""
        model.even = pyo.Var(list(senders(self.problem)), range(len(self.problem.nodes)), bounds=(0, 1))
        for (target, arc), hop in model.hop.items():
            difference = model.even[target, self.problem.tail[arc]] - model.share[target, arc]
            model.rows.add(difference >= 0)
            model.rows.add(difference <= 1 - hop)

    def _add_weights(self, model: Model) -> None:
        """Their (10) and (11): an awake arc's detour is 0 if it is a next hop, and otherwise at least 1."""
        problem, far = self.problem, HEAVIEST * len(self.problem.nodes)
        _add_distances(model, problem, senders(problem), pyo.Reals)
        for (target, arc), hop in model.hop.items():
            if problem.tail[arc] != target:
                detour = _detour(model, problem, target, arc)
                model.rows.add(detour >= 1 - hop - far * (1 - model.on[problem.ladder_of[arc], 1]))
                model.rows.add(detour <= far * (1 - hop))


def _add_distances(model: Model, problem: Problem, targets: Collection[int], weight_domain: object) -> None:
    nodes = range(len(problem.nodes))
    model.weight = pyo.Var(problem.arcs, domain=weight_domain, bounds=(1, HEAVIEST), initialize=1)
    model.distance = pyo.Var(list(targets), nodes, bounds=lambda _, t, n: (0, HEAVIEST * (len(nodes) - 1) * (n != t)))


def _detour(model: Model, problem: Problem, target: int, arc: int) -> Any:
    return model.weight[arc] + model.distance[target, problem.head[arc]] - model.distance[target, problem.tail[arc]]


def with_whole_weights(problem: Problem, hops: Hops, awake: Collection[int]) -> Solution | None:
    """The paper's weights are real. Find the smallest integers that give the same next hops wherever traffic goes."""
    model, sending = constraints.new_model(), senders(problem)
    _add_distances(model, problem, hops, pyo.Integers)
    for target, arcs in hops.items():
        busy = reached(problem, sending[target], arcs)
        for arc in (arc for arc in awake if problem.tail[arc] != target):
            carries, detour = problem.tail[arc] in busy, _detour(model, problem, target, arc)
            model.rows.add(detour == 0 if carries and arc in arcs else detour >= int(carries))
    model.objective = pyo.Objective(expr=pyo.quicksum(model.weight.values()))
    if problem.arcs and not highs.run(model, time.monotonic() + ROUNDING_SECONDS, seed=0, gap=0.5).solved:
        return None
    return ospf_weights.solution_of(
        problem, [round(model.weight[a].value) if a in awake else math.inf for a in problem.arcs]
    )


def reached(problem: Problem, nodes: Collection[int], arcs: Collection[int]) -> set[int]:
    found = list(nodes)
    for node in found:
        found += {problem.head[arc] for arc in problem.leaving[node] if arc in arcs}.difference(found)
    return set(found)
