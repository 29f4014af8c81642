"""The Pyomo model that every program is built on: what its shared attributes mean, and how to read and set them.

A program is built by functions that each add variables to one model and add constraints (rows) to `model.rows`.
Everything is numbered as in `Problem`. An arc is one direction of a link. A ladder is the list of levels (cable counts
or speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has its own cables, and
so its own ladder.

Variables, added by `constraints.py`:

    level_at_least[l, k]   binary: 1 if ladder l is at level k or above, for k from 1. With k = 1, whether it is awake
    node_awake[n]          1 if node n is awake
    node_utilization[n]    node n's load as a share of its capacity, for the nodes that have a capacity

Expressions, set by the routing (see `routings.py`), whose own variables are described in its class:

    arc_mbps[a]            the load on arc a in normal operation
    scenario_mbps          a list of further loads by arc that the links must also be able to carry, such as the
                           loads after each link failure
    granted_mbps[d]        the rate granted to demand d, in the `elastic` model. It is None where rates are given
    shortfall_penalty      the cost of granting less than was asked, in the `elastic` model only

Set by `program.build`:

    watts                  an expression for the watts of the whole network
    objective              the cost to minimize, which is usually the watts
    has_start              whether the variables hold a known solution, from which HiGHS can start
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

# Pyomo has no type annotations, so these names are for the reader.
Model = Any  # a ConcreteModel
Variables = Any  # an indexed Var
Expression = Any  # a number, one variable, or a linear expression


def new_model() -> Model:
    """A model with no variables yet, and an empty list of rows."""
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    model.scenario_mbps = []
    model.granted_mbps = None
    return model


def ladder_awake(model: Model, ladder_index: int) -> Expression:
    """The binary variable that is 1 if a ladder is at any level above 0."""
    return model.level_at_least[ladder_index, 1]


def arc_awake(model: Model, problem: Problem, arc: int) -> Expression:
    """The binary variable that is 1 if an arc's ladder is awake."""
    return ladder_awake(model, problem.ladder_of[arc])


def link_ladders_awake(model: Model, problem: Problem, arc: int) -> list[Expression]:
    """The `ladder_awake` variables of the link that an arc belongs to: two on a simplex network, and otherwise one."""
    reverse_arc = arc ^ 1
    ladder_indices = {problem.ladder_of[arc], problem.ladder_of[reverse_arc]}
    return [ladder_awake(model, index) for index in ladder_indices]


def value_at_level(model: Model, ladder_index: int, by_level: Sequence[float]) -> Expression:
    """An expression for a table's entry at whichever level a ladder takes, such as its watts or its capacity.

    It adds up the table's steps as far as that level, so the entry for level 0 must be 0.
    """
    return pyo.quicksum(
        (by_level[level] - by_level[level - 1]) * model.level_at_least[ladder_index, level]
        for level in range(1, len(by_level))
    )


def is_one(binary: Expression) -> bool:
    """Whether a binary variable is 1 in the solution. HiGHS gives whole numbers only to within a tolerance."""
    return bool(binary.value > 0.5)


def read_levels(model: Model, problem: Problem) -> list[int]:
    """Each ladder's level in the solution that the model holds."""
    levels = []
    for index, ladder in enumerate(problem.ladders):
        reached = [is_one(model.level_at_least[index, level]) for level in range(1, ladder.top_level + 1)]
        levels.append(sum(reached))
    return levels


def read_awake_arcs(model: Model, problem: Problem) -> set[int]:
    """The arcs that are awake in the solution that the model holds."""
    return {arc for arc in problem.arcs if is_one(arc_awake(model, problem, arc))}


def set_start(model: Model, solution: Solution) -> None:
    """Set the three shared variables to their values in a known solution, so that HiGHS can start from it."""
    problem = solution.problem
    for (index, level), variable in model.level_at_least.items():
        reached = solution.levels[index] >= level
        variable.set_value(max(variable.lb, int(reached)))  # a ladder that the model fixes has a lower bound of 1

    awake_nodes = set(problem.terminals)
    for index, ladder in enumerate(problem.ladders):
        if ladder_awake(model, index).value:
            awake_nodes.update(ladder.ends)
    for node, variable in model.node_awake.items():
        variable.set_value(int(node in awake_nodes))

    for node, variable in model.node_utilization.items():
        variable.set_value(min(1.0, solution.node_mbps[node] / problem.node_capacity_mbps[node]))
