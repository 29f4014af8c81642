"""The records that pass between the Benders master in `cascade.py` and the two checks of its choice.

The master chooses the links' levels and the routers' next hops, which make a `Subproblem`. `weight_check.py` asks if
any OSPF weights give those next hops, and `capacity_check.py` asks if their traffic fits. Each answers with a list of
`Conflict`, which is empty if all is well.

An arc is one direction of a link. A ladder is the list of levels (cable counts or speeds) that a link can run at, where
level 0 is asleep. On a simplex network each direction has its own cables, and so its own ladder.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_optimizer.papers.integer_weights import NextHops
from lowtide_optimizer.problem.problem import Problem

# A slack or a dual value below this counts as 0. It is a little above the 1e-7 to which HiGHS solves a linear program.
TOLERANCE = 1e-6


class ProgramSize(NamedTuple):
    """How many programs of one kind were solved, and the most variables and rows that any of them had."""

    solved: int = 0
    max_variables: int = 0
    max_rows: int = 0


class ProgramSizes(dict[str, ProgramSize]):
    """Statistics for the experiments, by kind of program, such as "level 1 master"."""

    def record(self, kind: str, variables: int, rows: int) -> None:
        """Count one more solved program of a kind."""
        so_far = self.get(kind, ProgramSize())
        self[kind] = ProgramSize(so_far.solved + 1, max(variables, so_far.max_variables), max(rows, so_far.max_rows))


@dataclass(frozen=True)
class Subproblem:
    """One choice of the master, to be checked."""

    problem: Problem
    next_hops: NextHops  # by target, the arcs over which routers forward its traffic
    levels: Sequence[int]  # by ladder
    sizes: ProgramSizes  # where the checks record the programs that they solve


@dataclass
class Conflict:
    """Parts of the master's choice that no valid plan has all together."""

    next_hops: set[tuple[int, int]] = field(default_factory=set)  # (target, arc), where the arc is a next hop
    non_next_hops: set[tuple[int, int]] = field(default_factory=set)  # (target, arc), where the arc is not one
    awake_arcs: set[int] = field(default_factory=set)
    levels_not_reached: set[tuple[int, int]] = field(default_factory=set)  # (ladder, a level above its own)
