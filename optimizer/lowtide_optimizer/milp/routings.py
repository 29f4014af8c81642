"""The ways that an exact model can route. Each adds its variables and rows, and reads a solution back.

A routing defines `model.carried[arc]`, the Mb/s on each arc, and may add to `model.situations`, the other loads that
the links must also have room for. The other blocks use only those.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.milp.constraints import Model, read_awake_arcs
from lowtide_optimizer.problem.flow_decomposition import as_split, take_paths, with_silent_paths
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

Senders = dict[int, dict[int, float]]  # by target, then source
FAINT = 1e-5  # a smaller share of a flow is lost in HiGHS's tolerances


class Routing:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def size(self) -> int:
        """About how many variables it has."""
        raise NotImplementedError

    def add_to(self, model: Model) -> None:
        raise NotImplementedError

    def read(self, model: Model) -> list[Solution | None]:
        raise NotImplementedError

    def start_from(self, model: Model, solution: Solution) -> bool:
        """Set its variables to a solution, if it can."""
        return False

    def refine(self, model: Model) -> bool:
        """Tighten any approximation at the model's solution. False if there is nothing to tighten."""
        return False


def add_conservation(model: Model, problem: Problem, flow: Sequence[Any], supply: dict[int, Any]) -> None:
    """At every node, flow out - flow in = supply."""
    for node, leaving in enumerate(problem.leaving):
        if leaving:
            model.rows.add(pyo.quicksum(flow[arc] - flow[arc ^ 1] for arc in leaving) == supply.get(node, 0))


def add_needs_awake(model: Model, problem: Problem, share: Sequence[Any]) -> None:
    """Over each ladder l, a flow of at most 1 is at most on[l, 1]."""
    for i, ladder in enumerate(problem.ladders):
        model.rows.add(pyo.quicksum(share[arc] for arc in ladder.arcs) <= model.on[i, 1])


def add_unit_flows(model: Model, problem: Problem, uses: Any) -> list[Any]:
    """uses[d, a] is a unit flow from d's source to its target. Returns the Mb/s that this puts on each arc."""
    for d, demand in enumerate(problem.demands):
        add_conservation(model, problem, [uses[d, arc] for arc in problem.arcs], {demand.source: 1, demand.target: -1})
    loud = [(d, demand.mbps) for d, demand in enumerate(problem.demands) if demand.mbps]
    return [pyo.quicksum(mbps * uses[d, arc] for d, mbps in loud) for arc in problem.arcs]


def read_paths(problem: Problem, uses: Any) -> list[Arcs]:
    """A unit flow may hold loops beside its path. Leaving them out only lightens the loads."""
    flows = ({arc: 1.0 for arc in problem.arcs if uses[d, arc].value > 0.5} for d in range(len(problem.demands)))
    return [next(iter(take_paths(problem, *each, 1))) for each in zip(problem.demands, flows, strict=True)]


def set_paths(uses: Any, paths: Sequence[Arcs]) -> None:
    for (d, arc), variable in uses.items():
        variable.set_value(int(arc in paths[d]))


class SinglePaths(Routing):
    def size(self) -> int:
        return len(self.problem.demands) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        problem = self.problem
        model.uses = pyo.Var(range(len(problem.demands)), problem.arcs, domain=pyo.Binary)
        model.carried = add_unit_flows(model, problem, model.uses)
        for d in range(len(problem.demands)):
            add_needs_awake(model, problem, [model.uses[d, arc] for arc in problem.arcs])

    def start_from(self, model: Model, solution: Solution) -> bool:
        set_paths(model.uses, [path for ((_, path),) in solution.splits])
        return True

    def read(self, model: Model) -> list[Solution | None]:
        return [Solution.of_paths(self.problem, read_paths(self.problem, model.uses))]


def senders(problem: Problem, *, silent: bool = False) -> Senders:
    """The demands that send something, or else, each counted as 1, those too faint to keep a link awake by it."""
    totals: dict[int, float] = defaultdict(float)
    for demand in problem.demands:
        totals[demand.target] += demand.mbps
    found: Senders = defaultdict(dict)
    for source, target, mbps in problem.demands:
        if mbps <= FAINT * totals[target] if silent else mbps:
            found[target][source] = 1 if silent else mbps
    return found


def add_shares(model: Model, problem: Problem, name: str, sending: Senders) -> list[Any]:
    """share[t, a] is the part of all the traffic for t that crosses a. Returns the Mb/s on each arc."""
    model.add_component(name, share := pyo.Var(list(sending), problem.arcs, bounds=(0, 1), initialize=0))
    totals = {target: sum(sent.values()) for target, sent in sending.items()}
    for target, sent in sending.items():
        shares = [share[target, arc] for arc in problem.arcs]
        add_conservation(model, problem, shares, {s: mbps / totals[target] for s, mbps in sent.items()} | {target: -1})
        add_needs_awake(model, problem, shares)
    return [pyo.quicksum(mbps * share[t, arc] for t, mbps in totals.items()) for arc in problem.arcs]


class SplitFlows(Routing):
    """One flow for each target, which is smaller than one for each demand and allows the same loads."""

    def size(self) -> int:
        return (len(senders(self.problem)) + len(senders(self.problem, silent=True))) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        model.carried = add_shares(model, self.problem, "share", senders(self.problem))
        add_shares(model, self.problem, "silent_share", senders(self.problem, silent=True))

    def start_from(self, model: Model, solution: Solution) -> bool:
        for share, silent in ((model.share, False), (model.silent_share, True)):
            sending = senders(self.problem, silent=silent)
            for (source, target, _), split in zip(self.problem.demands, solution.splits, strict=True):
                if source in (sent := sending.get(target, {})):
                    for part, arcs in split:
                        for variable in (share[target, arc] for arc in arcs):
                            variable.set_value(min(1.0, variable.value + part * sent[source] / sum(sent.values())))
        return True

    def read(self, model: Model) -> list[Solution | None]:
        problem = self.problem
        awake = read_awake_arcs(model, problem)
        flows = {
            target: {arc: sum(sent.values()) * model.share[target, arc].value for arc in awake}
            for target, sent in senders(problem).items()
        }
        splits = [as_split(take_paths(problem, d, flows.get(d.target, {}), d.mbps)) for d in problem.demands]
        return [Solution.of(problem, with_silent_paths(problem, splits, awake))]
