"""Routings that allow more than the real problem does, so that they give a lower bound on its cost (the objective).

A routing is the part of a mixed-integer program that routes the demands. These are smaller than the exact ones, so
HiGHS can solve them on larger networks. `Tightened` wraps any of them with valid inequalities: constraints that every
real plan meets, and that win back some of what was relaxed. The methods are those of `Routing`, in `milp/routings.py`.
An arc is one direction of a link, and a link's level is its number of awake cables or its speed.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. `problem.rules` says what the
chosen optimisation model allows and minimises, and has nothing to do with flow entries. A commodity is traffic for one
target that is routed as one flow. A start is a known solution from which HiGHS, the solver, begins.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyomo.environ as pyo

from lowtide_optimizer.bounds.backups import reserved_copies
from lowtide_optimizer.bounds.cutsets import CutSets
from lowtide_optimizer.bounds.volume import add_volume_inequality
from lowtide_optimizer.milp import flows
from lowtide_optimizer.milp.penalties import ShortfallPenalties
from lowtide_optimizer.milp.pyomo_model import Expression, Model, read_levels
from lowtide_optimizer.milp.routings import Routing, SplitFlows
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

# Only a commodity with at most this many sources gets rows that keep it to awake links. With more, its share on most
# links is small, so those rows would slow the program and hardly tighten it.
MAX_SOURCES_FOR_AWAKE_ROWS = 3

# Passes a level for each link to the local search, as a promising place to look. Where each direction of a link has its
# own cables, each has its own level.
SuggestLevels = Callable[[Sequence[int]], None]


class _Relaxation(Routing):
    """A routing whose flows break the problem's rules, so that no solution can be read from it."""

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Leave the flows unset: HiGHS completes a start from its levels."""
        return True

    def read_solutions(self, model: Model) -> list[Solution | None]:
        return []


class LevelsOnly(_Relaxation):
    """Nothing is routed. Only valid inequalities, such as those that `Tightened` adds, hold the levels up."""

    def variable_count(self) -> int:
        """The number of arcs, as a measure of the level variables. It adds none of its own."""
        return len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        """Set every load, rate and penalty to 0."""
        model.arc_mbps = [0] * len(self.problem.arcs)
        if self.problem.rules.objective == "elastic":
            model.granted_mbps = [0] * len(self.problem.demands)
            model.shortfall_penalty = 0


class _Commodity(NamedTuple):
    """Traffic for one target that is routed as one flow."""

    target: int
    mbps_by_source: dict[int, float]

    @property
    def total_mbps(self) -> float:
        return sum(self.mbps_by_source.values())


class RelaxedFlows(_Relaxation):
    """Demands may split freely, although the problem asks for single paths or for equal-cost multipath.

        commodity_share[c, a]    the share of commodity c's traffic that crosses arc a

    There is one commodity for each target or, with `by_demand`, one for each demand, which is larger and tighter.
    With dedicated backup paths each commodity is sent twice over. Its share of an arc is still at most 1, so no arc
    carries more than one of the two copies. Shared backup paths are left out.
    """

    def __init__(self, problem: Problem, *, by_demand: bool = False) -> None:
        super().__init__(problem)
        self._commodities: list[_Commodity] = []
        for target, mbps_by_source in flows.senders_by_target(problem).items():
            if by_demand:
                self._commodities += [_Commodity(target, {source: mbps}) for source, mbps in mbps_by_source.items()]
            else:
                self._commodities.append(_Commodity(target, mbps_by_source))

    def variable_count(self) -> int:
        """One variable for each commodity and arc."""
        return len(self._commodities) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        """Add a conserved flow for each commodity, and the loads that follow from them."""
        problem = self.problem
        copies = reserved_copies(problem)
        total_mbps = {index: commodity.total_mbps for index, commodity in enumerate(self._commodities)}
        model.commodity_share = pyo.Var(range(len(self._commodities)), problem.arcs, bounds=(0, 1))
        for index, (target, mbps_by_source) in enumerate(self._commodities):
            flow = flows.flow_of(problem, model.commodity_share, index)
            supply = {source: copies * mbps / total_mbps[index] for source, mbps in mbps_by_source.items()}
            supply[target] = -copies
            flows.add_conservation(model, problem, flow, supply)
            if len(mbps_by_source) <= MAX_SOURCES_FOR_AWAKE_ROWS:
                flows.add_awake_links_only(model, problem, flow)

        loads = flows.arc_loads(problem, model.commodity_share, total_mbps)
        if copies == 1:
            model.arc_mbps = loads
        else:
            # A backup loads no node, and the flows do not say which copy is the backup. So only links see the loads.
            model.scenario_mbps.append(loads)
            model.arc_mbps = [0] * len(problem.arcs)


class RelaxedElasticFlows(_Relaxation):
    """For the `elastic` model: the program chooses each demand's rate, and demands may split freely.

        flow_share[t, a]    the traffic for target t that crosses arc a, as a share of all that was asked for t

    `ShortfallPenalties` adds the rates, and is given `known_cost` to scale their penalties by.
    """

    def __init__(self, problem: Problem, known_cost: float) -> None:
        super().__init__(problem)
        self._penalties = ShortfallPenalties(problem, known_cost)
        self._asked_mbps = flows.totals_by_target(flows.senders_by_target(problem))  # by target

    def variable_count(self) -> int:
        """One variable for each target and arc, and a rate for each demand."""
        return len(self._asked_mbps) * len(self.problem.arcs) + len(self.problem.demands)

    def add_to(self, model: Model) -> None:
        """Add the rates, and for each target a flow over awake links that its sources supply at those rates."""
        problem = self.problem
        self._penalties.add_to(model)
        supply_by_target: dict[int, dict[int, Expression]] = {target: {} for target in self._asked_mbps}
        for demand, granted_mbps in zip(problem.demands, model.granted_mbps, strict=True):
            if demand.mbps:
                supply_by_target[demand.target][demand.source] = granted_mbps / self._asked_mbps[demand.target]

        model.flow_share = pyo.Var(list(self._asked_mbps), problem.arcs, bounds=(0, 1))
        for target, supply in supply_by_target.items():
            flow = flows.flow_of(problem, model.flow_share, target)
            received = pyo.quicksum(supply.values())
            flows.add_conservation(model, problem, flow, supply | {target: -received})
            flows.add_awake_links_only(model, problem, flow)
        model.arc_mbps = flows.arc_loads(problem, model.flow_share, self._asked_mbps)

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set the rates and their penalties, and leave HiGHS to complete the flows."""
        self._penalties.set_start(model, solution)
        return True


def flows_by_target(problem: Problem, known_cost: float) -> Routing:
    """The routing with one freely split flow for each target that suits a problem.

    Where the problem lets demands split anyway, this is its exact routing, and no relaxation. `known_cost` is the cost
    of the best plan so far, and only scales the penalties of the `elastic` model.
    """
    if problem.rules.routing == "split":
        return SplitFlows(problem)
    if problem.rules.objective == "elastic":
        return RelaxedElasticFlows(problem, known_cost)
    return RelaxedFlows(problem)


class Tightened(Routing):
    """Another routing, with the cut-set, connectivity and volume inequalities added.

    Whenever a solution is read, its levels go to `suggest`, since a real plan may fit on much the same levels.
    """

    def __init__(self, inner: Routing, cuts: CutSets, suggest: SuggestLevels) -> None:
        super().__init__(inner.problem)
        self.cuts = cuts
        self._inner = inner
        self._suggest = suggest

    def variable_count(self) -> int:
        return self._inner.variable_count()

    def add_to(self, model: Model) -> None:
        """Add the inner routing, then every inequality that has been kept so far, then the volume inequality."""
        self._inner.add_to(model)
        self.cuts.add_to(model)
        add_volume_inequality(model, self.problem)

    def set_start(self, model: Model, solution: Solution) -> bool:
        return self._inner.set_start(model, solution)

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """Suggest the model's levels, and return any solutions of the inner routing."""
        self._suggest(read_levels(model, self.problem))
        return self._inner.read_solutions(model)

    def refine(self, model: Model) -> bool:
        """Add inequalities that the model's solution violates, and return whether any were found."""
        return self.cuts.add_violated(model)
