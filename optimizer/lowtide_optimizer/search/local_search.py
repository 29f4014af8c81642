"""What the two searches, on paths and on weights, have in common."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search.budget import Pace
from lowtide_optimizer.search.kernels.tables import Fabric


class Engine:
    """Its generators yield after each slice of work."""

    def __init__(self, problem: Problem, fabric: Fabric, pace: Pace) -> None:
        self.problem, self.fabric, self.run, self.pace = problem, fabric, fabric.run, pace
        self._suggestions: list[Sequence[int]] = []
        self._scale = 1.0
        if problem.rules.fairness == "share":  # the kernels count it in the watts of an average domain
            most = objectives.all_awake_watts(problem)
            self._scale = 100 * len(most) / (sum(most.values()) or math.inf)

    @property
    def cost(self) -> float:
        """Of the best solution, as `scores.cost` has it, and with the price of its changes if it is adjusting."""
        return math.inf if self.run.best_excess else float(self._scale * self.run.best_cost)

    @property
    def stake(self) -> float:
        """The best solution's cost, or under a fairness rule its watts, without those of nodes that cannot sleep."""
        run, fixed = self.run, sum(self.problem.nodes[n].watts for n in self.problem.terminals)
        cost = run.best_watts if run.fair else run.best_cost - run.move_price * run.best_moved
        return math.inf if run.best_excess else max(0.0, float(cost - run.power_weight * fixed))

    def suggest(self, levels: Sequence[int]) -> None:
        """Levels that are worth a try."""
        self._suggestions = [levels]

    def solution(self) -> Solution | None:
        """The best so far."""
        raise NotImplementedError

    def explore(self) -> Iterator[None]:
        """Search from nothing, without end."""
        raise NotImplementedError

    def adjust(self) -> Iterator[None]:
        """Search briefly from the plan in force, where each change has a price."""
        raise NotImplementedError
