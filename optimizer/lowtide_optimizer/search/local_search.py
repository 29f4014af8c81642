"""The interface of the two local searches, `PathSearch` and `WeightSearch`, and what they have in common.

Both run on *kernels*, which are inner loops that Numba compiles. The *cost* is the model's objective, such as the total
watts. Under a fairness rule it is that of the *domain* (a group of nodes) that fares worst. A link's *level* is a
setting with a capacity and a wattage, and its *ladder* is all the levels that it can run at.

`problem.rules` says what the chosen optimisation model allows and minimises, and has nothing to do with flow entries.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search.budget import WorkBudget
from lowtide_optimizer.search.kernels.tables import SearchState


class LocalSearch(ABC):
    """A search for a good solution to one problem, which keeps the best that it has found.

    `explore` and `adjust` are generators that yield after each short slice of work. The caller drives one of them,
    looks at the best solution between slices, and stops when it likes.
    """

    def __init__(self, problem: Problem, state: SearchState, budget: WorkBudget) -> None:
        self.problem = problem
        self.state = state  # the tables that the compiled kernels work on
        self.run = state.run  # the kernels' counters, and the best solution's cost and watts
        self.budget = budget
        self._suggested_levels: Sequence[int] | None = None
        self._cost_scale = _cost_scale(problem)

    @abstractmethod
    def explore(self) -> Iterator[None]:
        """Search from scratch, without end."""

    @abstractmethod
    def adjust(self) -> Iterator[None]:
        """Search briefly from the previous plan, with a penalty for each change to it."""

    @abstractmethod
    def solution(self) -> Solution | None:
        """Return the best solution so far, or None if no feasible one has been found."""

    @property
    def _has_feasible_best(self) -> bool:
        """Whether a solution within all capacities and caps has been found."""
        return bool(self.run.best_violation == 0)

    @property
    def cost(self) -> float:
        """The best solution's cost, as `objectives.cost` has it, or infinity if it is not feasible.

        After `adjust`, this includes the penalty for its changes.
        """
        if not self._has_feasible_best:
            return math.inf
        return float(self._cost_scale * self.run.best_cost)

    @property
    def avoidable_cost(self) -> float:
        """The part of the best solution's cost that a better one might save, or infinity if it is not feasible.

        It leaves out the penalty for changes, and the watts of the nodes that cannot sleep. Under a fairness rule it
        counts the total watts, since the cost is then that of a single domain.
        """
        run = self.run
        if not self._has_feasible_best:
            return math.inf
        cost = run.best_watts if run.is_fair else run.best_cost - run.change_penalty * run.best_changes
        terminal_watts = sum(self.problem.nodes[node].watts for node in self.problem.terminals)
        return max(0.0, float(cost - run.power_weight * terminal_watts))

    def suggest(self, levels: Sequence[int]) -> None:
        """Ask the search to try these levels, one for each ladder, in place of any that it has not yet tried."""
        self._suggested_levels = levels

    def _take_suggestion(self) -> Sequence[int] | None:
        """Return the levels that are waiting to be tried, if there are any, and forget them."""
        levels = self._suggested_levels
        self._suggested_levels = None
        return levels


def _cost_scale(problem: Problem) -> float:
    """Return the factor from the kernels' cost to the objective's.

    They differ only for the fairness rule `share`: a percentage, which the kernels count in an average domain's watts.
    """
    if problem.rules.fairness != "share":
        return 1.0
    watts_by_domain = objectives.all_awake_watts(problem)
    total_watts = sum(watts_by_domain.values())
    return 100 * len(watts_by_domain) / total_watts if total_watts else 0.0
