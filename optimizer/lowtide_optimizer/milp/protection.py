"""The routing that gives each demand an active path and a backup path that shares no link with it.

With dedicated backups, a demand's rate is reserved on both of its paths. With shared backups, a link reserves only what
the worst single link failure would put on it. Equation numbers are those of Wang, Gao, Yang and Jiang, whose paper
gives the `restorable` model.

An arc is one direction of a link, and arc `a ^ 1` is the reverse of arc `a`. A link is identified by its forward arc,
which is the even one.
"""

from __future__ import annotations

import pyomo.environ as pyo

from lowtide_optimizer.milp import flows
from lowtide_optimizer.milp.pyomo_model import Expression, Model, Variables
from lowtide_optimizer.milp.routings import Routing
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution


class ProtectedPaths(Routing):
    """An active path and a link-disjoint backup for each demand.

        on_path[d, a]             binary: 1 if demand d's active path uses arc a
        on_backup[d, a]           binary: 1 if its backup does

    With shared backups, also:

        after_failure[f, d, a]    1 if demand d crosses arc a while link f is down
        position[d, n]            a number that rises from node to node along demand d's active path
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._shares_backups = problem.rules.backup == "shared"
        self._demand_indices = range(len(problem.demands))
        self._links = problem.arcs[::2]

    def variable_count(self) -> int:
        """Two flows for each demand and, with shared backups, one more for each link that could fail."""
        flows_per_demand = 2
        if self._shares_backups:
            flows_per_demand += len(self._links)
        return flows_per_demand * len(self.problem.demands) * len(self.problem.arcs)

    def add_to(self, model: Model) -> None:
        """Add both paths of each demand, and keep them to awake links."""
        self.add_path_pairs(model)
        for index in self._demand_indices:
            both_paths = [model.on_path[index, arc] + model.on_backup[index, arc] for arc in self.problem.arcs]
            flows.add_awake_links_only(model, self.problem, both_paths)

    def add_path_pairs(self, model: Model) -> None:
        """Add the paths and their loads, without the rows that require a link to be wholly awake if a path uses it.

        Both paths are unit flows, by the paper's (1) and (2). With dedicated backups the links must be able to carry
        both at once, by its (4).
        """
        problem = self.problem
        model.on_path = pyo.Var(self._demand_indices, problem.arcs, domain=pyo.Binary)
        model.on_backup = pyo.Var(self._demand_indices, problem.arcs, domain=pyo.Binary)
        model.arc_mbps = flows.add_unit_flows(model, problem, model.on_path)
        backup_mbps = flows.add_unit_flows(model, problem, model.on_backup)
        self._add_disjointness(model)
        if self._shares_backups:
            self._add_failure_scenarios(model)
            self._forbid_loops(model)
        else:
            reserved_mbps = [active + backup for active, backup in zip(model.arc_mbps, backup_mbps, strict=True)]
            model.scenario_mbps.append(reserved_mbps)

    def _add_disjointness(self, model: Model) -> None:
        """The paper's (3): a demand's two paths share no link, in either direction.

        Σ (on_path[d, a] + on_backup[d, a]) <= 1    over the two arcs a of each link
        """
        for index in self._demand_indices:
            for link in self._links:
                model.rows.add(_uses_link(model.on_path, index, link) + _uses_link(model.on_backup, index, link) <= 1)

    def _add_failure_scenarios(self, model: Model) -> None:
        """Add the loads after each link f fails. A demand moves to its backup if its path used f, and otherwise stays.

        after_failure[f, d, a] >= on_backup[d, a] + (d's path uses f) - 1
        after_failure[f, d, a] >= on_path[d, a] - (d's path uses f)
        """
        problem = self.problem
        demand_mbps = {index: demand.mbps for index, demand in enumerate(problem.demands) if demand.mbps}
        model.after_failure = pyo.Var(self._links, list(demand_mbps), problem.arcs, bounds=(0, 1))
        for (failed_link, index, arc), crosses_arc in model.after_failure.items():
            path_is_hit = _uses_link(model.on_path, index, failed_link)
            model.rows.add(crosses_arc >= model.on_backup[index, arc] + path_is_hit - 1)
            model.rows.add(crosses_arc >= model.on_path[index, arc] - path_is_hit)

        for failed_link in self._links:
            loads = []
            for arc in problem.arcs:
                terms = (mbps * model.after_failure[failed_link, index, arc] for index, mbps in demand_mbps.items())
                loads.append(pyo.quicksum(terms))
            model.scenario_mbps.append(loads)

    def _forbid_loops(self, model: Model) -> None:
        """Rule out loops in the active flows, by the Miller-Tucker-Zemlin constraints. N is the number of nodes.

            position[d, head of a] - position[d, tail of a] >= 1 - N * (1 - on_path[d, a])

        Otherwise a loop beside the path could pass over a failed link, and so move a demand to its backup in the model
        although its real path is unharmed.
        """
        problem = self.problem
        node_count = len(problem.nodes)
        model.position = pyo.Var(self._demand_indices, range(node_count), bounds=(0, node_count - 1))
        for (index, arc), on_path in model.on_path.items():
            advance = model.position[index, problem.head[arc]] - model.position[index, problem.tail[arc]]
            model.rows.add(advance >= 1 - node_count * (1 - on_path))

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set both paths of each demand to a known solution's, and return whether HiGHS should start from them.

        It returns False if the solution has no backups, or if backups are shared, whose further variables would be
        left unset.
        """
        if self._shares_backups or solution.backups is None:
            return False
        flows.set_paths(model.on_path, flows.single_paths_of(solution))
        flows.set_paths(model.on_backup, solution.backups)
        return True

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """The model's paths and backups, with each link at the cheapest level (cables or speed) that carries them."""
        paths = flows.read_paths(self.problem, model.on_path)
        backups = flows.read_paths(self.problem, model.on_backup)
        return [Solution.from_paths(self.problem, paths, backups=backups)]


def _uses_link(on_path: Variables, demand_index: int, link: int) -> Expression:
    """An expression that is 1 if a demand's path crosses a link, in either direction."""
    return on_path[demand_index, link] + on_path[demand_index, link ^ 1]
