"""The cut-set inequalities of one cut: the links across it need enough whole cables for the traffic that must cross.

A linear relaxation buys exactly the capacity that it needs, such as 1.2 cables where a plan needs 2. These inequalities
round that up. `cutsets.py` chooses the cuts, and this module writes their inequalities.

A cut divides the nodes in two, and is given by its side: one of the two sets. A ladder is the list of levels (cable
counts or speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has its own
cables, and so its own ladder.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from lowtide_optimizer.bounds.backups import paths_per_demand, reserved_copies
from lowtide_optimizer.bounds.minimum_cuts import Side
from lowtide_optimizer.milp.pyomo_model import Model, value_at_level
from lowtide_optimizer.problem.problem import Problem

# An inequality asks for this share of the traffic, so that a rounding error never rules out a plan that just fits.
ROUNDING_MARGIN = 1 - 1e-6

# A solution of a relaxation. Entry [l][k - 1] says how far ladder l is at level k or above, from 0 to 1.
FractionalLevels = Sequence[Sequence[float]]


class Inequality(NamedTuple):
    """Σ coefficients[the level of ladder l] >= minimum, over some ladders l."""

    terms: tuple[tuple[int, tuple[float, ...]], ...]  # each is a ladder's index, and its coefficients by level
    minimum: float

    def violation(self, levels: FractionalLevels) -> float:
        """How far a fractional solution falls short of the minimum. It is negative if the solution exceeds it."""
        total = sum(fractional_value(coefficients, levels[index]) for index, coefficients in self.terms)
        return self.minimum - total

    def add_to(self, model: Model) -> None:
        """Add the inequality to a Pyomo model's constraints."""
        total = pyo.quicksum(value_at_level(model, index, coefficients) for index, coefficients in self.terms)
        model.rows.add(total >= self.minimum)


def fractional_value(by_level: Sequence[float], level_shares: Sequence[float]) -> float:
    """A table's entry, such as a capacity, for a ladder that is at each level from 1 up only by the given share."""
    return sum((by_level[below + 1] - by_level[below]) * share for below, share in enumerate(level_shares))


class CutInequalities:
    """Writes the inequalities of any cut of one problem. `traffic[s, t]` is the Mb/s that must get from s to t."""

    def __init__(self, problem: Problem, traffic: NDArray[np.float64]) -> None:
        self._problem = problem
        self._traffic = traffic
        self._tails = np.array(problem.tail, int)
        self._heads = np.array(problem.head, int)

    def of_cut(self, side: Side, levels: FractionalLevels) -> Iterator[Inequality]:
        """Yield the inequalities for the links that leave a side. `levels` only decides which link to imagine failed.

        It yields none if no traffic or no link crosses the cut. Otherwise they say:

        1. One of the links is awake, or two if demands need backup paths.
        2. The links have enough whole cables for the traffic, and for its dedicated backups.
        3. With backups, the links other than the widest have enough whole cables for the traffic.
        """
        problem = self._problem
        inside = np.zeros(len(problem.nodes))  # 1 for each node of the side
        inside[list(side)] = 1
        mbps = ROUNDING_MARGIN * self._crossing_mbps(inside)
        leaving_arcs = np.flatnonzero(inside[self._tails] > inside[self._heads])
        ladder_indices = [problem.ladder_of[arc] for arc in leaving_arcs]
        if mbps == 0 or not ladder_indices:
            return

        yield self._enough_links(ladder_indices)
        yield from self._enough_cables(ladder_indices, mbps, reserved_copies(problem))
        if problem.rules.backup != "none" and len(ladder_indices) > 1:

            def awake_capacity_mbps(index: int) -> float:
                return fractional_value(problem.ladders[index].capacity_mbps, levels[index])

            widest = max(ladder_indices, key=awake_capacity_mbps)
            survivors = [index for index in ladder_indices if index != widest]
            yield from self._enough_cables(survivors, mbps, copies=1)

    def _crossing_mbps(self, inside: NDArray[np.float64]) -> float:
        """The traffic that the ladders which leave a side must have capacity for."""
        outside = 1 - inside
        outward_mbps = float(inside @ self._traffic @ outside)
        if self._problem.network.duplex == "simplex":  # the other direction has ladders of its own
            return outward_mbps
        inward_mbps = float(outside @ self._traffic @ inside)
        if self._problem.network.duplex == "half":
            return outward_mbps + inward_mbps
        return max(outward_mbps, inward_mbps)

    def _enough_links(self, ladder_indices: Sequence[int]) -> Inequality:
        """The inequality: the number of these ladders that are awake >= the number of paths that a demand needs."""
        terms = []
        for index in ladder_indices:
            one_if_awake = (0.0,) + (1.0,) * self._problem.ladders[index].top_level
            terms.append((index, one_if_awake))
        return Inequality(tuple(terms), paths_per_demand(self._problem))

    def _enough_cables(self, ladder_indices: Sequence[int], mbps: float, copies: int) -> Iterator[Inequality]:
        """Yield the mixed-integer rounding (MIR) of: Σ the ladders' capacities >= copies * mbps.

            Σ mir(min(capacity, mbps) / cable) >= ceil(copies * mbps / cable)

        A capacity counts only up to `mbps`, since no link carries more than one copy of the traffic. Any size of cable
        gives a valid inequality. Those tried are the smallest and the largest of the ladders' first and last steps.
        """
        ladders = self._problem.ladders
        capacity_tables = {ladders[index].capacity_mbps for index in ladder_indices}  # many ladders have the same one
        step_mbps = set()
        for capacities in capacity_tables:
            step_mbps.add(capacities[1] - capacities[0])
            step_mbps.add(capacities[-1] - capacities[-2])

        for cable_mbps in {min(step_mbps), max(step_mbps)}:
            fractional_cables = copies * mbps / cable_mbps
            whole_cables = math.ceil(fractional_cables)
            last_cable_share = fractional_cables - (whole_cables - 1)
            coefficients = {}
            for capacities in capacity_tables:
                useful_cables = (min(capacity, mbps) / cable_mbps for capacity in capacities)
                coefficients[capacities] = tuple(_mir(cables, last_cable_share) for cables in useful_cables)
            terms = []
            for index in ladder_indices:
                capacities = ladders[index].capacity_mbps
                terms.append((index, coefficients[capacities]))
            yield Inequality(tuple(terms), whole_cables)


def _mir(cables: float, last_cable_share: float) -> float:
    """The MIR function: a fraction of a cable counts as a whole one once it covers what the last cable must carry.

    It is subadditive and never falls, so applying it to each term and to the minimum keeps an inequality valid.
    """
    whole_cables = math.floor(cables)
    return whole_cables + min(1.0, (cables - whole_cables) / last_cable_share)
