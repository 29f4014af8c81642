"""The constraints that the level search has learnt: what the links' levels must satisfy to carry the traffic.

A link's *level* is a setting with a capacity, such as a number of awake cables, and its *ladder* is all its levels. The
*candidate* levels are those that the search is trying.

Most constraints are cut-set constraints, which ask that the links across a cut have capacity for the traffic that must
cross it. Every constraint has this form, with a term for each ladder:

    sum of min(coefficient * capacity, max_term) >= required

A ladder whose capacity is under the constraint's `min_capacity` adds nothing. Each constraint is scaled so that one
cable adds about 1. Its *deficit* is the right side less the left, so it is *violated* if that is positive.

A violated constraint has a penalty, which is multiplied by a weight that grows for as long as it stays violated. This
technique, called constraint weighting, pushes a local search out of its local optima.

The tables have 32-bit floats, with the constraints along their last axis, so that the inner loops can be vectorized. A
*slot* is a position along that axis.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. An `@inlined`
function is compiled into each of its callers. A `@vectorized` loop works on several numbers at once (SIMD).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel, vectorized
from lowtide_optimizer.search.kernels.tables import Floats32, Ints, SearchState

# Every step of the search goes through all the slots, so more would slow it. With fewer, it would keep forgetting
# constraints that it needs. A slot that has never been used is all zeros, which any levels satisfy.
MAX_CONSTRAINTS = 512
# A smaller deficit, in cables, is a rounding error.
TOLERANCE = np.float32(1e-4)
# A violated constraint's penalty is its deficit plus this. Mending it is then worth more than nearly doing so.
FIXED_PENALTY = np.float32(0.5)

# The rows of `Constraints.attributes`.
MAX_TERM = 0  # the most that any one ladder adds
MIN_CAPACITY = 1  # in Mb/s
REQUIRED = 2
DEFICIT = 3  # under the candidate levels
WEIGHT = 4
LAST_VIOLATED = 5  # the number of the last move of the search at which it was violated
ATTRIBUTE_COUNT = 6


class Constraints(NamedTuple):
    """A fixed number of slots, each of which holds one constraint."""

    coefficients: Floats32  # by ladder and slot
    attributes: Floats32  # by attribute and slot


def no_constraints(ladder_count: int) -> Constraints:
    """Return a table whose slots are all empty."""
    return Constraints(
        coefficients=np.zeros((ladder_count, MAX_CONSTRAINTS), np.float32),
        attributes=np.zeros((ATTRIBUTE_COUNT, MAX_CONSTRAINTS), np.float32),
    )


@kernel
def add_if_violated(
    constraints: Constraints,
    state: SearchState,
    levels: Ints,
    coefficients: Floats32,
    required: float,
    max_term: float,
    min_capacity_mbps: float,
) -> bool:
    """Add a constraint if `levels` violate it, and return whether it was added.

    It takes the slot of the constraint that has been satisfied for longest. One that no ladder can add to is left out.
    """
    deficit = required
    cable_term = 0.0  # the most that any ladder's first useful cable adds, which the constraint is scaled by
    for ladder_index, level in enumerate(levels):
        coefficient = coefficients[ladder_index]
        capacity_mbps = state.level_specs[ladder_index, level].capacity_mbps
        if capacity_mbps >= min_capacity_mbps:
            deficit -= min(max_term, coefficient * capacity_mbps)
        cable_mbps = max(min_capacity_mbps, state.level_specs[ladder_index, 1].capacity_mbps)
        cable_term = max(cable_term, min(max_term, coefficient * cable_mbps))
    # Twice the tolerance, so that it still counts as violated once it is rounded to 32 bits.
    if cable_term == 0 or deficit <= 2 * TOLERANCE * cable_term:
        return False

    attributes = constraints.attributes
    stalest_slot = 0
    for slot in range(MAX_CONSTRAINTS):
        if attributes[LAST_VIOLATED, slot] < attributes[LAST_VIOLATED, stalest_slot]:
            stalest_slot = slot
    for ladder_index in range(len(levels)):
        constraints.coefficients[ladder_index, stalest_slot] = coefficients[ladder_index] / cable_term
    attributes[MAX_TERM, stalest_slot] = max_term / cable_term
    attributes[MIN_CAPACITY, stalest_slot] = min_capacity_mbps
    attributes[REQUIRED, stalest_slot] = required / cable_term
    attributes[DEFICIT, stalest_slot] = deficit / cable_term
    attributes[WEIGHT, stalest_slot] = 1
    attributes[LAST_VIOLATED, stalest_slot] = state.run.moves
    return True


@kernel
def recompute_deficits(constraints: Constraints, state: SearchState, levels: Ints) -> None:
    """Work out every constraint's deficit under `levels`, from scratch."""
    for slot in range(MAX_CONSTRAINTS):
        constraints.attributes[DEFICIT, slot] = constraints.attributes[REQUIRED, slot]
    for ladder_index, level in enumerate(levels):
        capacity_mbps = np.float32(state.level_specs[ladder_index, level].capacity_mbps)
        update_deficits(constraints, ladder_index, np.float32(0), capacity_mbps)


@vectorized
def update_deficits(constraints: Constraints, ladder_index: int, old_mbps: np.float32, new_mbps: np.float32) -> None:
    """Update every constraint's deficit for a change in one ladder's capacity."""
    for slot in range(MAX_CONSTRAINTS):
        old_term = _term(constraints, ladder_index, slot, old_mbps)
        new_term = _term(constraints, ladder_index, slot, new_mbps)
        constraints.attributes[DEFICIT, slot] += old_term - new_term


@vectorized
def penalty_change(constraints: Constraints, ladder_index: int, old_mbps: np.float32, new_mbps: np.float32) -> float:
    """Return how much the sum of the weighted penalties would rise if one ladder's capacity changed."""
    rise = np.float32(0)
    for slot in range(MAX_CONSTRAINTS):
        deficit = constraints.attributes[DEFICIT, slot]
        new_deficit = (
            deficit
            + _term(constraints, ladder_index, slot, old_mbps)
            - _term(constraints, ladder_index, slot, new_mbps)
        )
        rise += constraints.attributes[WEIGHT, slot] * (_penalty(new_deficit) - _penalty(deficit))
    return float(rise)


@inlined
def _term(constraints: Constraints, ladder_index: int, slot: int, capacity_mbps: np.float32) -> np.float32:
    """Return what a ladder of this capacity adds to a constraint's left side."""
    term = min(constraints.coefficients[ladder_index, slot] * capacity_mbps, constraints.attributes[MAX_TERM, slot])
    return np.float32(term if capacity_mbps >= constraints.attributes[MIN_CAPACITY, slot] else np.float32(0))


@inlined
def _penalty(deficit: np.float32) -> np.float32:
    """Return the penalty of a constraint with this deficit, before weighting. It is 0 unless it is violated."""
    return deficit + FIXED_PENALTY if deficit > TOLERANCE else np.float32(0)
