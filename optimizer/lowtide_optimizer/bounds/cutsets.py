"""Find the cut-set inequalities that a relaxation's solution violates, and keep them for later programs.

A cut divides the nodes in two, and is given by its side: one of the two sets. The links across it need enough whole
cables for the traffic that must cross, which `cutset_inequalities.py` turns into inequalities. There are far too many
cuts to list, so this module looks for those on which a given solution is short, a step known as separation.

A relaxation is a program in which links may be partly awake, and its optimum is a lower bound on the cost (the
objective). Each inequality that is added raises that bound. An arc is one direction of a link. A ladder is the list of
levels (cable counts or speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has
its own cables, and so its own ladder.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. `problem.rules` says what the
chosen optimisation model allows and minimises, and has nothing to do with flow entries. The `elastic` model may grant a
demand less than it asks for, at a penalty for the shortfall.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lowtide_optimizer.bounds.backups import paths_per_demand, reserved_copies
from lowtide_optimizer.bounds.connectivity import SteinerTree
from lowtide_optimizer.bounds.cutset_inequalities import CutInequalities, FractionalLevels, Inequality, fractional_value
from lowtide_optimizer.bounds.minimum_cuts import Side, thin_cuts
from lowtide_optimizer.milp.pyomo_model import Model
from lowtide_optimizer.problem.problem import Problem

# These three limit the work of one round. Fewer would take more rounds, each of which solves a linear program.
NARROW_CUTS_PER_ROUND = 300
DEMANDS_PER_ROUND = 40  # each costs a maximum flow
MAX_NEW_ROWS_PER_ROUND = 150  # or one for each node, if that is more. Every row slows each later solve
# Inequalities count links or cables. One that is short by less than this would hardly raise the bound.
MIN_VIOLATION = 1e-3
# An inequality that is exceeded by this much is unlikely to matter to the next program.
MAX_SURPLUS = 0.5

# Given each arc's capacity in Mb/s, the Mb/s of one cable and a count, it returns that many sides whose links have
# little capacity for their traffic, once that traffic is rounded up to whole cables.
FindNarrowCuts = Callable[[Sequence[float], float, int], Iterable[Side]]


class CutSets:
    """The cut-set and connectivity inequalities found so far. They hold in every program for the problem.

    `traffic[s, t]` is the Mb/s that must get from node s to node t. It must be above 0 for every demand, since even a
    demand of 0 Mb/s needs a path. `find_narrow_cuts` is a heuristic that searches the cuts for the same traffic.
    """

    def __init__(self, problem: Problem, traffic: NDArray[np.float64], find_narrow_cuts: FindNarrowCuts) -> None:
        self._problem = problem
        self._find_narrow_cuts = find_narrow_cuts
        self._cut_inequalities = CutInequalities(problem, traffic)
        self._tree = SteinerTree(problem)
        self._rng = random.Random(problem.settings.seed)
        self._kept: list[Inequality] = []
        # Every round tries each single node that has a link, and the two ends of each link.
        self._small_sides = {frozenset([node]) for node in problem.tail}
        self._small_sides.update(frozenset(ladder.ends) for ladder in problem.ladders)

    def add_to(self, model: Model) -> None:
        """Add all the inequalities that have been kept to a new model."""
        self._tree.add_to(model)
        for inequality in self._kept:
            inequality.add_to(model)

    def add_violated(self, model: Model) -> bool:
        """Run one round of separation on the model's solution, and add what it finds. Return whether it found any."""
        violated = self._find_violated(self._read_levels(model))
        limit = max(MAX_NEW_ROWS_PER_ROUND, len(self._problem.nodes))
        for inequality in violated[:limit]:
            self._kept.append(inequality)
            inequality.add_to(model)
        tree_was_violated = self._tree.add_violated_cuts(model)
        return tree_was_violated or bool(violated)

    def forget_slack_inequalities(self, model: Model) -> None:
        """Forget the cut-set inequalities that the model's solution far exceeds. They would slow the next program."""
        levels = self._read_levels(model)
        self._kept = [inequality for inequality in self._kept if inequality.violation(levels) > -MAX_SURPLUS]

    def _read_levels(self, model: Model) -> FractionalLevels:
        """For each ladder, how far the model's solution has it at each level from 1 up, as shares from 0 to 1."""
        levels = []
        for index, ladder in enumerate(self._problem.ladders):
            levels.append([model.level_at_least[index, level].value or 0.0 for level in range(1, ladder.top_level + 1)])
        return levels

    def _find_violated(self, levels: FractionalLevels) -> list[Inequality]:
        """The distinct inequalities of this round's cuts that a solution violates, with the most effective first."""
        candidates: list[Inequality] = []
        for side in dict.fromkeys(self._candidate_sides(levels)):
            candidates.extend(self._cut_inequalities.of_cut(side, levels))

        efficacy = {}  # roughly, the distance from the solution to the inequality's hyperplane
        for inequality in dict.fromkeys(candidates):
            violation = inequality.violation(levels)
            if violation > MIN_VIOLATION:
                efficacy[inequality] = violation / len(inequality.terms) ** 0.5
        return sorted(efficacy, key=lambda inequality: -efficacy[inequality])

    def _candidate_sides(self, levels: FractionalLevels) -> Iterator[Side]:
        """Yield the cuts to try in this round. Some may repeat."""
        problem = self._problem
        all_nodes = frozenset(range(len(problem.nodes)))
        for side in self._small_sides:
            yield side
            if problem.network.duplex == "simplex":  # the links into a side sleep apart from those out of it
                yield all_nodes - side
        if not problem.demands:
            return
        if not self._tree.connects_every_demand:
            yield from self._sides_short_of_links(levels)
        if problem.rules.objective != "elastic":  # there, no rate has to be carried in full
            yield from self._sides_short_of_capacity(levels)

    def _sides_short_of_links(self, levels: FractionalLevels) -> Iterable[Side]:
        """For a random sample of the demands, the cuts that have too few awake links to give the demand its paths."""
        problem = self._problem
        demands = self._rng.sample(problem.demands, min(len(problem.demands), DEMANDS_PER_ROUND))
        sources_and_targets = [(demand.source, demand.target) for demand in demands]
        awake_share_by_arc = [levels[index][0] for index in problem.ladder_of]
        return thin_cuts(problem, awake_share_by_arc, sources_and_targets, paths_per_demand(problem))

    def _sides_short_of_capacity(self, levels: FractionalLevels) -> Iterable[Side]:
        """Cuts that have little capacity for their traffic, counted in the cables of a link chosen at random."""
        problem = self._problem
        mbps_by_arc = [
            fractional_value(problem.ladders[index].capacity_mbps, levels[index]) for index in problem.ladder_of
        ]
        random_ladder = self._rng.choice(problem.ladders)
        # Traffic that is reserved twice, for a dedicated backup path, fills a cable at half the rate.
        cable_mbps = random_ladder.capacity_mbps[1] / reserved_copies(problem)
        return self._find_narrow_cuts(mbps_by_arc, cable_mbps, NARROW_CUTS_PER_ROUND)
