"""The moves of the search for OSPF weights: change a weight, wake links, or put a link or a router to sleep.

An *arc* is one direction of a link, from its *tail* node to its *head* node, and `arc ^ 1` is its reverse. An arc is
asleep if its weight in `ospf.weights[CURRENT]` is ASLEEP. A *ladder* is the levels that one link can run at, from 0
(asleep) upwards, and its arcs wake and sleep together. A *terminal* is a router where a demand starts or ends, which
cannot sleep. A move may leave a demand with no path; the caller then wakes one.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.tables import CURRENT, SearchState
from lowtide_optimizer.search.kernels.weights.ecmp import (
    ASLEEP,
    MAX_WEIGHT,
    OspfState,
    list_awake_arcs,
    set_distances_to,
)
from lowtide_optimizer.search.kernels.weights.random_arcs import random_arc_on_cycle, random_awake_arc, random_busy_arc
from lowtide_optimizer.search.kernels.weights.waking import (
    MAX_RANDOM_WEIGHT,
    NO_ARC,
    set_ladder_weight,
    wake_bypass,
    wake_random_link,
)

NO_LADDER = -1

# The moves, and how often each is drawn. Putting links to sleep saves the watts, but overloads other links. So more
# than half of the turns go to the moves that balance the load.
SHIFT_TRAFFIC, PERTURB_WEIGHT, WAKE, SWAP, SLEEP = range(5)
MOVE_PERCENTAGES = {
    SHIFT_TRAFFIC: 25,  # raise the weight of a busy arc
    PERTURB_WEIGHT: 17,  # lower the weight of any arc, or draw it afresh
    WAKE: 14,  # wake a link, or a path
    SWAP: 24,  # wake a link or a path, and put another link or a router to sleep
    SLEEP: 20,  # put a link or a router to sleep
}
MOVE_THRESHOLDS = rng.cumulative_probabilities(MOVE_PERCENTAGES)

# How often a move wakes a bypass of a busy arc, which cures overload. Otherwise it wakes any link, which explores.
BYPASS_PROBABILITY = 0.5
# How often a swap takes its link from the cycle that the woken arc has closed. That arc can stand in for such a link.
SWAP_ON_CYCLE_PROBABILITY = 0.6
# How often a router that could sleep goes to sleep along with the link. Taken link by link, it saves its own watts only
# with the last.
SLEEP_ROUTER_PROBABILITY = 0.5

# Perturbing a weight. Shifting traffic only ever raises weights, so this move must on the whole bring them down again.
LOWER_WEIGHT_PROBABILITY = 0.5
LOWERING_DIVISOR = 3  # a weight falls by up to a third, so that a large one falls quickly too

# Shifting traffic. A small rise often changes no route, so most rises are worked out to be just enough to change one.
EXACT_RISE_PROBABILITY = 0.7
BREAK_TIE_PROBABILITY = 0.3  # of rising by 1 more, which moves all of that traffic and not just a share
MAX_SMALL_RISE = 4  # under half of a usual weight, so that it changes few routes


@kernel
def make_move(state: SearchState, ospf: OspfState) -> int:
    """Draw a move from the table, and apply it to the current weights.

    Returns the ladder that it chose to put to sleep, which must not be woken again to mend this move, or NO_LADDER.
    """
    move = rng.choose(MOVE_THRESHOLDS)
    if move == SHIFT_TRAFFIC:
        _shift_traffic(state, ospf, random_busy_arc(state, ospf))
        return NO_LADDER
    if move == PERTURB_WEIGHT:
        _perturb_weight(ospf, random_awake_arc(state, ospf))
        return NO_LADDER

    arc_to_sleep = random_awake_arc(state, ospf)  # drawn first, so that it is not one that this move wakes
    if move != SLEEP:
        if rng.uniform() < BYPASS_PROBABILITY:
            woken_arc = wake_bypass(state, ospf, random_busy_arc(state, ospf))
        else:
            woken_arc = wake_random_link(state, ospf)
        if move == WAKE:
            return NO_LADDER
        if woken_arc != NO_ARC and rng.uniform() < SWAP_ON_CYCLE_PROBABILITY:
            arc_to_sleep = random_arc_on_cycle(state, ospf, woken_arc)

    router_index = state.arcs[arc_to_sleep].head
    router = state.nodes[router_index]
    if not router.is_terminal and rng.uniform() < SLEEP_ROUTER_PROBABILITY:
        for position in range(router.out_start, router.out_end):
            _put_to_sleep(state, ospf, state.out_arcs[position])
            _put_to_sleep(state, ospf, state.out_arcs[position] ^ 1)
    _put_to_sleep(state, ospf, arc_to_sleep)
    return int(state.arcs[arc_to_sleep].ladder)


@kernel
def _put_to_sleep(state: SearchState, ospf: OspfState, arc_index: int) -> None:
    """Put an arc's ladder to sleep, unless it must be kept awake."""
    ladder_index = state.arcs[arc_index].ladder
    may_sleep = state.ladders[ladder_index].floor == 0  # the floor is its lowest level
    if may_sleep:
        set_ladder_weight(state, ospf, ladder_index, as_int64(ASLEEP))


@kernel
def _perturb_weight(ospf: OspfState, arc_index: int) -> None:
    """Lower an arc's weight, or replace it by a random one of the usual size."""
    weight = ospf.weights[CURRENT, arc_index]
    if rng.uniform() < LOWER_WEIGHT_PROBABILITY:
        fall = 1 + rng.below(1 + weight // LOWERING_DIVISOR)
        ospf.weights[CURRENT, arc_index] = max(1, weight - fall)
    else:
        ospf.weights[CURRENT, arc_index] = 1 + rng.below(as_int64(MAX_RANDOM_WEIGHT))


@kernel
def _shift_traffic(state: SearchState, ospf: OspfState, arc_index: int) -> None:
    """Raise an arc's weight: by a little, or until the traffic to a random target has another path that is as short."""
    weight = ospf.weights[CURRENT, arc_index]
    rise = np.inf
    if rng.uniform() < EXACT_RISE_PROBABILITY:
        # Without the arc, its tail's distance is the length of the best other path.
        ospf.weights[CURRENT, arc_index] = ASLEEP
        list_awake_arcs(state, ospf)
        target = ospf.targets[rng.below(len(ospf.targets))]  # one of the nodes that demands end at
        set_distances_to(state, ospf, target)
        arc = state.arcs[arc_index]
        rise = state.nodes[arc.tail].distance - state.nodes[arc.head].distance - weight
        if rng.uniform() < BREAK_TIE_PROBABILITY:
            rise += 1
    if not 0 < rise < MAX_WEIGHT:  # none was worked out, there is no other path, or that path is as short already
        rise = 1.0 + rng.below(as_int64(MAX_SMALL_RISE))
    ospf.weights[CURRENT, arc_index] = min(MAX_WEIGHT, weight + int(rise))
