"""The part of a program that routes the demands: the `Routing` interface, and its two plain forms.

Programs differ mostly in how they route, so `program.build` takes a `Routing` and adds everything else around it. Other
routings are in `protection.py`, in `bounds/relaxations.py`, and in the modules under `papers/`. An arc is one direction
of a link. A link's level is its number of awake cables or its speed, and level 0 is asleep. A row is a constraint.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import pyomo.environ as pyo

from lowtide_optimizer.milp import flows
from lowtide_optimizer.milp.pyomo_model import Model, Variables, read_awake_arcs
from lowtide_optimizer.problem.flow_decomposition import add_missing_paths, as_split, take_paths
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution


class Routing(ABC):
    """The variables and constraints that route a problem's demands. One routing may be added to many models."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def variable_count(self) -> int:
        """Roughly how many variables it adds, so that a caller can pass over a program that is too large to build."""

    @abstractmethod
    def add_to(self, model: Model) -> None:
        """Add its variables and rows to a model that already has the variables for the links' levels.

        It must set `model.arc_mbps`, the load on each arc. It may add to `model.scenario_mbps`, the other loads that
        the links must be able to carry. The capacity constraints see the routing only through these.
        """

    @abstractmethod
    def read_solutions(self, model: Model) -> list[Solution | None]:
        """The solutions that can be made from a solved model. One that turns out not to fit is None."""

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set its variables to a known solution, and return whether HiGHS should start there. The default does not."""
        return False

    def refine(self, model: Model) -> bool:
        """Tighten any approximation at the model's solution, for the next model. Return whether anything changed."""
        return False


class SinglePaths(Routing):
    """One path for each demand.

    on_path[d, a]    binary: 1 if demand d's path uses arc a
    """

    def variable_count(self) -> int:
        """One variable for each demand and arc."""
        return len(self.problem.demands) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        """Add a binary unit flow for each demand, and keep it to awake links."""
        problem = self.problem
        demand_indices = range(len(problem.demands))
        model.on_path = pyo.Var(demand_indices, problem.arcs, domain=pyo.Binary)
        model.arc_mbps = flows.add_unit_flows(model, problem, model.on_path)
        for index in demand_indices:
            flows.add_awake_links_only(model, problem, flows.flow_of(problem, model.on_path, index))

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set `on_path` to the solution's paths."""
        flows.set_paths(model.on_path, flows.single_paths_of(solution))
        return True

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """The model's paths, on the cheapest levels that carry them."""
        paths = flows.read_paths(self.problem, model.on_path)
        return [Solution.from_paths(self.problem, paths)]


class SplitFlows(Routing):
    """Each demand may split over any number of paths.

        flow_share[t, a]     the share of all the traffic for target t that crosses arc a
        faint_share[t, a]    the same for a second flow, which carries no load. It gives a path over awake links to
                             the demands that are too small to show in the first

    One flow for each target takes fewer variables than one for each demand, and allows the same loads.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.senders = flows.senders_by_target(problem)
        self._faint_senders = flows.faint_senders_by_target(problem)

    def variable_count(self) -> int:
        """One variable for each flow and arc."""
        return (len(self.senders) + len(self._faint_senders)) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        """Add both kinds of flow for each target, and keep them to awake links."""
        problem = self.problem
        model.flow_share = pyo.Var(list(self.senders), problem.arcs, bounds=(0, 1), initialize=0)
        flows.add_target_flows(model, problem, model.flow_share, self.senders)
        model.arc_mbps = flows.arc_loads(problem, model.flow_share, flows.totals_by_target(self.senders))

        model.faint_share = pyo.Var(list(self._faint_senders), problem.arcs, bounds=(0, 1), initialize=0)
        flows.add_target_flows(model, problem, model.faint_share, self._faint_senders)

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set both kinds of flow to the sum of the solution's paths."""
        self._set_shares(model.flow_share, self.senders, solution)
        self._set_shares(model.faint_share, self._faint_senders, solution)
        return True

    def _set_shares(self, share: Variables, senders: flows.Senders, solution: Solution) -> None:
        """Add the solution's paths for these senders to the variables `share[t, a]`, which begin at 0."""
        totals = flows.totals_by_target(senders)
        for (source, target, _mbps), split in zip(self.problem.demands, solution.splits, strict=True):
            if source not in senders.get(target, {}):
                continue
            for share_of_demand, path in split:
                share_of_target = share_of_demand * senders[target][source] / totals[target]
                for arc in path:
                    variable = share[target, arc]
                    variable.set_value(min(1.0, variable.value + share_of_target))

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """Decompose each target's flow into paths for its demands."""
        problem = self.problem
        awake_arcs = read_awake_arcs(model, problem)
        flow_by_target = {}
        for target, total_mbps in flows.totals_by_target(self.senders).items():
            flow_by_target[target] = {arc: total_mbps * model.flow_share[target, arc].value for arc in awake_arcs}

        splits = []
        for demand in problem.demands:
            remaining_flow = flow_by_target.get(demand.target, {})  # each demand takes its paths out of this
            splits.append(as_split(take_paths(problem, demand, remaining_flow, demand.mbps)))
        return [Solution.from_splits(problem, add_missing_paths(problem, splits, awake_arcs))]
