"""An active path and a link-disjoint backup for each demand, in an exact model. The numbers are Wang et al.'s."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.routings import Routing, add_needs_awake, add_unit_flows, read_paths, set_paths
from lowtide_optimizer.problem.solution import Solution


class ProtectedPaths(Routing):
    def size(self) -> int:
        arcs = len(self.problem.arcs)
        return len(self.problem.demands) * arcs * (2 + arcs // 2 * (self.problem.rules.backup == "shared"))

    def add_to(self, model: Model) -> None:
        self.add_pairs(model)
        for d in range(len(self.problem.demands)):
            add_needs_awake(model, self.problem, [model.uses[d, a] + model.spare[d, a] for a in self.problem.arcs])

    def add_pairs(self, model: Model) -> None:
        """uses and spare are unit flows (1, 2) that share no link (3), and each arc has room for both (4)."""
        problem, demands = self.problem, range(len(self.problem.demands))
        model.uses, model.spare = (pyo.Var(demands, problem.arcs, domain=pyo.Binary) for _ in range(2))
        model.carried, spared = (add_unit_flows(model, problem, flows) for flows in (model.uses, model.spare))
        for d in demands:
            for arc in problem.arcs[::2]:
                model.rows.add(_on_link(model.uses, d, arc) + _on_link(model.spare, d, arc) <= 1)
        if problem.rules.backup == "shared":
            self._add_failures(model)
            self._forbid_loops(model)
        else:
            model.situations.append([sum(both) for both in zip(model.carried, spared, strict=True)])

    def _add_failures(self, model: Model) -> None:
        """When link f fails, a demand is on its backup if its path used f, and otherwise still on its path."""
        problem = self.problem
        loud = [d for d, demand in enumerate(problem.demands) if demand.mbps]
        model.then = pyo.Var(problem.arcs[::2], loud, problem.arcs, bounds=(0, 1))
        for (failed, d, arc), then in model.then.items():
            model.rows.add(then >= model.spare[d, arc] + _on_link(model.uses, d, failed) - 1)
            model.rows.add(then >= model.uses[d, arc] - _on_link(model.uses, d, failed))
        model.situations += [
            [pyo.quicksum(problem.demands[d].mbps * model.then[failed, d, arc] for d in loud) for arc in problem.arcs]
            for failed in problem.arcs[::2]
        ]

    def _forbid_loops(self, model: Model) -> None:
        """Along a path, each node's place is later than the last's. A loop beside it could fake a failure."""
        problem, nodes = self.problem, len(self.problem.nodes)
        model.place = pyo.Var(range(len(problem.demands)), range(nodes), bounds=(0, nodes - 1))
        for (d, arc), uses in model.uses.items():
            model.rows.add(
                model.place[d, problem.head[arc]] - model.place[d, problem.tail[arc]] >= 1 - nodes * (1 - uses)
            )

    def start_from(self, model: Model, solution: Solution) -> bool:
        if self.problem.rules.backup == "shared" or solution.backups is None:
            return False
        set_paths(model.uses, [path for ((_, path),) in solution.splits])
        set_paths(model.spare, solution.backups)
        return True

    def read(self, model: Model) -> list[Solution | None]:
        paths, backups = (read_paths(self.problem, flows) for flows in (model.uses, model.spare))
        return [Solution.of_paths(self.problem, paths, backups=backups)]


def _on_link(flows: Any, d: int, arc: int) -> Any:
    return flows[d, arc] + flows[d, arc ^ 1]
