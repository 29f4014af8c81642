"""The three-level Benders cascade of Santos, da Silva Mello and Grivet.

    level 0   a master chooses the binaries: awake links and routers, and next hops          (here)
    level 1   with those fixed, a master chooses the weights                                 (subproblem.py)
    level 2   with those fixed too, a master prices the capacities, and the rest falls
              into two small blocks for each destination                                     (subproblem.py)

With the binaries fixed nothing has a cost, so every subproblem minimises slack, and every cut at level 0 is a
feasibility cut. The master also holds splittable flows. They are only valid inequalities, without which it would try
every set of links that is too small.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.milp import constraints, highs, program
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.profiles import Curves
from lowtide_optimizer.milp.routings import senders
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.papers.benders.subproblem import Conflict, Sizes, Subproblem
from lowtide_optimizer.papers.ospf import NextHops
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem


def benders(incumbent: Incumbent, sizes: Sizes | None = None) -> Iterator[None]:
    """It has no plan until it has the best one. `sizes` is filled in with what each level solved."""
    problem, sizes = incumbent.problem, Sizes() if sizes is None else sizes
    if curved := [node.id for node in problem.nodes if node.profile]:
        raise InputError(f"benders cannot honour the profile of node {curved[0]}; use --method exact")
    quick.quick_proofs(incumbent)
    if incumbent.settled:
        return
    routing = NextHops(problem)
    master = program.formulate(routing, Curves(problem))
    _add_only_hops_with_traffic(master, problem)
    while not incumbent.settled:
        outcome = highs.run(master, incumbent.deadline, problem.settings.seed)
        sizes.record("level 0 master", master.nvariables(), master.nconstraints())
        incumbent.prove_bound(outcome.bound)
        if outcome.infeasible:
            incumbent.prove_infeasible(infeasibility.in_general(problem))
        if not outcome.solved:
            return
        conflicts = Subproblem(
            problem, routing.read_hops(master), constraints.read_levels(master, problem), sizes
        ).conflicts()
        if not conflicts:
            incumbent.offer(*routing.read(master))
            incumbent.give_up("no whole weights were found for the next hops that benders chose; try --method auto")
            return
        for conflict in conflicts:
            master.rows.add(_changes(master, problem, conflict) >= 1)
        yield


def _add_only_hops_with_traffic(master: Model, problem: Problem) -> None:
    """A next hop leads on, and starts where traffic does or arrives. Those of idle routers decide nothing."""
    sending = senders(problem)
    for (target, arc), hop in master.hop.items():
        tail, head = problem.tail[arc], problem.head[arc]
        master.rows.add(hop + master.hop[target, arc ^ 1] <= 1)
        if head != target:
            master.rows.add(hop <= pyo.quicksum(master.hop[target, a] for a in problem.leaving[head]))
        if tail not in sending[target]:
            master.rows.add(hop <= pyo.quicksum(master.hop[target, a] for a in problem.entering[tail]))


def _changes(master: Model, problem: Problem, conflict: Conflict) -> pyo.Expression:
    """How many of the binaries behind a conflict have changed. This is Benders' cut, less the big M that weakens it."""
    return (
        pyo.quicksum(1 - master.hop[hop] for hop in conflict.hops)
        + pyo.quicksum(master.hop[hop] for hop in conflict.not_hops)
        + pyo.quicksum(1 - master.on[problem.ladder_of[arc], 1] for arc in conflict.awake)
        + pyo.quicksum(master.on[rung] for rung in conflict.rungs_off)
    )
