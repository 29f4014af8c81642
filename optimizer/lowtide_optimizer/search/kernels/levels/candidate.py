"""The level search's own data, beside the `SearchState` that it shares with the annealing of paths.

A link's *level* is a setting with a capacity and a wattage, and its *ladder* is all the levels that it can run at. The
level search chooses a level for each ladder first, and only then tries to route the traffic over them.
"""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.search.kernels.levels.cuts import CutMatrices
from lowtide_optimizer.search.kernels.levels.level_constraints import Constraints
from lowtide_optimizer.search.kernels.tables import Floats32, Ints


class Candidate(NamedTuple):
    """The levels that the level search is trying, with what it has learnt about levels so far.

    The current routes need not fit these levels. The levels that those routes need are in `SearchState.ladders`.
    """

    levels: Ints  # by ladder
    constraints: Constraints  # what any levels must satisfy to carry the traffic
    matrices: CutMatrices  # the capacity and the traffic between nodes, for finding cuts that are too small
    new_coefficients: Floats32  # by ladder, for the constraint that is being made
