"""The method `benders` for the `ospf` model: the three-level Benders cascade of Santos, da Silva Mello and Grivet.

Benders decomposition splits a program into a master, which makes some of the choices, and a subproblem, which checks
whether the rest can be completed. If not, a constraint called a cut rules that choice out, and the master tries again.

    level 0   A master chooses the binaries: the awake links and routers, and the next hops.        this module
    level 1   With those fixed, a master chooses the OSPF weights.                                  weight_check.py
    level 2   With those fixed too, a master prices the capacities.                                 capacity_check.py

The rest falls into two small linear programs, called blocks, for each destination. Its distances depend on the weights
and not on the prices, and its flows on the prices and not on the weights. So each master solves only its own blocks.

The binaries alone decide the watts. So every subproblem only minimizes slack, the amount by which its constraints are
broken, and every cut at level 0 is a feasibility cut. The master at level 0 also holds flows that may split unevenly.
They act only as valid inequalities, without which it would try every set of links that is too small.

These three levels have nothing to do with a link's level, which is its number of awake cables or its speed. The
incumbent is the record of the best solution so far, and of the best lower bound on the watts.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.milp import highs, program
from lowtide_optimizer.milp.flows import senders_by_target
from lowtide_optimizer.milp.profiles import ProfileCurves
from lowtide_optimizer.milp.pyomo_model import Model, arc_awake, read_levels
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.papers.benders.capacity_check import find_capacity_conflicts
from lowtide_optimizer.papers.benders.subproblem import Conflict, ProgramSizes, Subproblem
from lowtide_optimizer.papers.benders.weight_check import find_weight_conflicts
from lowtide_optimizer.papers.ospf import NextHopFlows
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem


def benders(incumbent: Incumbent, sizes: ProgramSizes | None = None) -> Iterator[None]:
    """Solve the master and add cuts to it, until its choice passes both checks. It yields after each round of cuts.

    The bound rises as it goes, but there is no plan until the last round. `sizes`, if given, is filled in with how
    many programs each level solved, and how large they were.

    Raises InputError if any node's watts depend on its load.
    """
    problem = incumbent.problem
    if sizes is None:
        sizes = ProgramSizes()
    _refuse_profiles(problem)
    quick.prove_without_solver(incumbent)
    if incumbent.is_proved:
        return

    routing = NextHopFlows(problem)
    master = program.build(routing, ProfileCurves(problem))
    _add_useful_next_hops_only(master, problem)
    while not incumbent.is_proved:
        outcome = highs.solve_once(master, incumbent.deadline, problem.settings.seed)
        sizes.record("level 0 master", master.nvariables(), master.nconstraints())
        program.record_proofs(incumbent, outcome)
        if not outcome.has_solution:
            return

        subproblem = Subproblem(problem, routing.read_next_hops(master), read_levels(master, problem), sizes)
        # Weights are checked first, because they also rule out loops, on which flows have no meaning.
        conflicts = find_weight_conflicts(subproblem) or find_capacity_conflicts(subproblem)
        if not conflicts:
            (solution,) = routing.read_solutions(master)
            incumbent.offer(solution)
            # This reason is shown only if the incumbent is left without a plan.
            incumbent.give_up("no whole weights were found for the next hops that benders chose; try --method auto")
            return
        for conflict in conflicts:
            _add_feasibility_cut(master, problem, conflict)
        yield


def _refuse_profiles(problem: Problem) -> None:
    """Raise an error if a node's watts depend on its load, since the subproblems take no account of watts."""
    for node in problem.nodes:
        if node.profile:
            raise InputError(f"benders cannot honour the profile of node {node.id}; use --method exact")


def _add_useful_next_hops_only(master: Model, problem: Problem) -> None:
    """Allow only next hops that could carry traffic. Those of idle routers decide nothing, and would waste rounds.

    For each target t, and each arc a (one direction of a link, from its tail to its head):

        next_hop[t, a] + next_hop[t, reverse of a] <= 1
        next_hop[t, a] <= Σ next_hop[t, arcs that leave a's head]    unless that head is t
        next_hop[t, a] <= Σ next_hop[t, arcs that enter a's tail]    unless that tail itself sends traffic to t
    """
    senders = senders_by_target(problem)
    for (target, arc), next_hop in master.next_hop.items():
        tail = problem.tail[arc]
        head = problem.head[arc]
        reverse_arc = arc ^ 1
        master.rows.add(next_hop + master.next_hop[target, reverse_arc] <= 1)
        if head != target:
            onward_hops = pyo.quicksum(master.next_hop[target, onward] for onward in problem.arcs_leaving[head])
            master.rows.add(next_hop <= onward_hops)
        if tail not in senders[target]:
            incoming_hops = pyo.quicksum(master.next_hop[target, incoming] for incoming in problem.arcs_entering[tail])
            master.rows.add(next_hop <= incoming_hops)


def _add_feasibility_cut(master: Model, problem: Problem, conflict: Conflict) -> None:
    """Require the master to change at least one of the binaries behind a conflict.

        Σ (1 - the binaries that were 1) + Σ the binaries that were 0 >= 1

    This is Benders' cut in its combinatorial form, without the big M that weakens the usual one.
    """
    hops_dropped = pyo.quicksum(1 - master.next_hop[target, arc] for target, arc in conflict.next_hops)
    hops_added = pyo.quicksum(master.next_hop[target, arc] for target, arc in conflict.non_next_hops)
    arcs_put_to_sleep = pyo.quicksum(1 - arc_awake(master, problem, arc) for arc in conflict.awake_arcs)
    levels_raised = pyo.quicksum(master.level_at_least[index, level] for index, level in conflict.levels_not_reached)
    master.rows.add(hops_dropped + hops_added + arcs_put_to_sleep + levels_raised >= 1)
