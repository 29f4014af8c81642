"""The level search's own data, beside the `SearchState` that it shares with the annealing of paths."""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.search.kernels.levels.cuts import CutMatrices
from lowtide_optimizer.search.kernels.levels.level_constraints import Constraints
from lowtide_optimizer.search.kernels.tables import Floats32, Ints


class Candidate(NamedTuple):
    """The levels that the level search is trying, with what it has learnt about levels so far.

    The current routes need not fit these levels. The levels that those routes need are in `SearchState.ladders`.
    """

    levels: Ints  # by ladder, which is the levels of one link
    constraints: Constraints  # what any levels must satisfy to carry the traffic
    matrices: CutMatrices  # for finding the cuts that more constraints are made from
    new_coefficients: Floats32  # by ladder, for the constraint that is being made
