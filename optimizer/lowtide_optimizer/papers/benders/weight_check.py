"""Level 1 of the Benders cascade: are there OSPF weights under which the chosen next hops are the shortest paths?

This is a Benders decomposition of its own. Its master proposes weights. For each target, a small linear program called
the distance block measures how far those weights are from giving the next hops, as a slack. The block's dual values say
how that slack changes with each weight, which makes a cut: a new constraint for the master. It ends when no block has
any slack, or when the cuts prove that some block always will.

An arc is one direction of a link, and runs from its tail node to its head node. Equation numbers are those of Santos,
da Silva Mello and Grivet.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from lowtide_optimizer.heuristics import ecmp
from lowtide_optimizer.papers.benders.linear_program import LinearProgram
from lowtide_optimizer.papers.benders.subproblem import TOLERANCE, Conflict, Subproblem

# The master has proved that no weights will do once its least slack is above this. It is below the slack for which a
# block gives a cut, so that the master cannot accept weights that a block has refused, and propose them for ever.
MASTER_SLACK_TOLERANCE = TOLERANCE / 2
# A cut with a dual value above this is part of that proof. Leaving one out wrongly could rule out a valid plan, whereas
# keeping one too many only weakens the conflict.
MIN_CUT_DUAL = TOLERANCE**2


class _Cut(NamedTuple):
    """The result of one target's distance block for one set of weights: its slack, and how that would change."""

    target: int
    slack: float
    slopes: dict[int, float]  # by arc, how fast the slack rises with its weight. Arcs that do not matter are left out


def find_weight_conflicts(subproblem: Subproblem) -> list[Conflict]:
    """An empty list if some real weights give the next hops, and otherwise one conflict that shows why none do.

    The master minimizes Σ slack[t] over the targets t, subject to the cuts.
    """
    problem = subproblem.problem
    level_by_arc = [subproblem.levels[index] for index in problem.ladder_of]  # a link at level 0 is asleep
    awake_arcs = [arc for arc in problem.arcs if level_by_arc[arc] > 0]
    master = LinearProgram()
    for arc in awake_arcs:
        master.add_variable(arc, lower=1, upper=ecmp.MAX_WEIGHT)  # its weight
    for target in subproblem.next_hops:
        master.add_variable(("slack", target), cost=1)

    weights = dict.fromkeys(awake_arcs, 1.0)
    cuts: list[_Cut] = []  # one for each of the master's rows
    while True:
        blocks = [_solve_distance_block(subproblem, target, weights) for target in subproblem.next_hops]
        new_cuts = [cut for cut in blocks if cut.slack > TOLERANCE]
        if not new_cuts:
            return []
        for cut in new_cuts:
            _add_cut(master, cut, weights)
        cuts += new_cuts

        optimum = master.minimize()
        subproblem.sizes.record("level 1 master", master.variable_count, master.row_count)
        if optimum.cost > MASTER_SLACK_TOLERANCE:
            binding_cuts = [cut for cut, dual in zip(cuts, optimum.duals, strict=True) if dual > MIN_CUT_DUAL]
            return [_conflict_behind(subproblem, binding_cuts)]
        weights = {arc: optimum.values[arc] for arc in awake_arcs}


def _add_cut(master: LinearProgram, cut: _Cut, tried_weights: Mapping[int, float]) -> None:
    """Add a block's cut to the master.

    slack[t] >= the block's slack + Σ slope[a] * (weight[a] - tried_weights[a])
    """
    terms: dict[Hashable, float] = {arc: -slope for arc, slope in cut.slopes.items()}
    terms["slack", cut.target] = 1
    constant = cut.slack - sum(slope * tried_weights[arc] for arc, slope in cut.slopes.items())
    master.add_row(terms, lower=constant)


def _solve_distance_block(subproblem: Subproblem, target: int, weights: Mapping[int, float]) -> _Cut:
    """Find distances to a target that need the least slack to meet the paper's (10) and (11) under fixed weights.

        weight[a] + distance[head] - distance[tail] + too_short[a] - too_long[a] = 0     if a is a next hop
                                                                                 >= 1    if it is not

    `weights` has an entry for each awake arc. The slack is the sum of all `too_short` and `too_long`.
    """
    problem = subproblem.problem
    block = LinearProgram()
    for node in range(len(problem.nodes)):
        block.add_variable(node, lower=-math.inf)  # its distance
    arcs = [arc for arc in weights if problem.tail[arc] != target]
    for arc in arcs:
        block.add_variable(("too_short", arc), cost=1)
        block.add_variable(("too_long", arc), cost=1)
        terms = {problem.head[arc]: 1, problem.tail[arc]: -1, ("too_short", arc): 1, ("too_long", arc): -1}
        if arc in subproblem.next_hops[target]:
            block.add_row(terms, lower=-weights[arc], upper=-weights[arc])
        else:
            block.add_row(terms, lower=1 - weights[arc])

    optimum = block.minimize()
    subproblem.sizes.record("level 2 distance block", block.variable_count, block.row_count)
    # A weight is subtracted from its row's bounds, so the slack changes with it by minus the row's dual value.
    slopes = {arc: -dual for arc, dual in zip(arcs, optimum.duals, strict=True) if abs(dual) > TOLERANCE}
    return _Cut(target, optimum.cost, slopes)


def _conflict_behind(subproblem: Subproblem, cuts: Iterable[_Cut]) -> Conflict:
    """The choices from which these cuts follow: for each arc that they involve, whether it is a next hop."""
    conflict = Conflict()
    for cut in cuts:
        for arc in cut.slopes:
            if arc in subproblem.next_hops[cut.target]:
                conflict.next_hops.add((cut.target, arc))
            else:
                conflict.non_next_hops.add((cut.target, arc))
                conflict.awake_arcs.add(arc)  # asleep, it would not have to lie on a longer path
    return conflict
