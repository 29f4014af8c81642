"""The data that the kernels work on: tables of records, gathered in one `SearchState`. `search.packing` fills them.

The *kernels* are the search's inner loops, which Numba compiles to machine code, and which see only arrays of numbers.
Nodes, arcs and ladders are numbered as in `Problem`. The terms are these:

- An *arc* is one direction of a link. Link i has arcs 2i and 2i + 1, so `arc ^ 1` is the reverse of an arc, and
  `arc >> 1` is its link.
- A *ladder* is the levels that a link can be at, from 0 (asleep) upwards. Each level has a capacity and a wattage. On a
  `simplex` network, where each direction of a link has its own cables, each arc has a ladder of its own.
- A *pool* is the arcs that share one capacity: both arcs of a half-duplex link, and otherwise a single arc. A pool has
  the number of its first arc, whose record holds the pool's load and prices.
- A *commodity* is traffic that takes a single path: a whole demand, or a piece of one where demands may split.
  Commodities are numbered from the largest down.
- A commodity's *route* is its working path, with a backup path if the model has them.
- A *domain* is a group of nodes, which may have a cap on its watts. A fairness rule compares the domains.
- A node's *profile* is the curve of its watts against its load.
- The *path finder* routes one commodity at a time, by Dijkstra's algorithm. A *move* is one step of a search.
- `ospf` and `elastic` are models. Under the first, OSPF weights decide the routes. Under the second, a commodity may be
  granted less than it asks for.
- The *cost* is the model's objective, and the *violation* measures how far capacities and domain caps are exceeded. The
  *score*, which a search minimises, is the cost plus a penalty for the violation plus some terms that guide the search.
- *Work* is a rough count of the steps of inner loops. It stands in for a clock, so that a search can repeat exactly.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bitsets = NDArray[np.uint64]
RouteRow = NDArray[np.int32]
Table = np.recarray[Any, Any]
Record = Any  # one row of a table

# Every field has 64 bits, even a flag. A kernel is compiled again for each type that it is called with.
FLOAT = np.float64
INT = np.int64
FLAG = np.int64

# The kinds of backup.
NO_BACKUP = 0
DEDICATED = 1  # a commodity's rate is reserved on its backup path too
SHARED = 2  # a pool reserves only what the worst failure of a single link would move onto it

# The shapes of a node's power profile.
PIECEWISE_LINEAR = 0
CUBIC = 1
LOG10 = 2
LOG100 = 3

# The versions that a search keeps of its routes, or of its OSPF weights.
CURRENT = 0  # what it is working on
BEFORE_MOVE = 1  # what to go back to if the move is rejected
BEST = 2  # the best so far
PREVIOUS_PLAN = 3  # what the network runs at present, when replanning
VERSION_COUNT = 4

# A route is a row of integers: two positions, and then the arcs of the working path and of the backup. For example,
# [4, 7, a, b, c, d, e] has the working path a, b and the backup c, d, e. Both positions are 0 if there is no route.
PATH_END = 0  # holds the position just after the working path
ROUTE_END = 1  # holds the position just after the backup
FIRST_ARC = 2

# The rows of `SearchState.scratch`.
COMMODITY_LIST = 0  # the commodities that a kernel is going through
UNDO_LIST = 1  # the commodities whose routes the move has changed
LADDER_LIST = 2  # the ladders that a move chooses from
NODE_LIST = 3  # the nodes in order of their distance from a target
ARC_LIST = 4  # the arcs of two paths that are being untangled
SCRATCH_ROWS = 5

ARC = np.dtype(
    [
        ("head", INT),  # the node that it enters
        ("ladder", INT),
        ("pool", INT),
        ("status", INT),  # whether the path finder may use it; `path_finding` lists the values
        # These are the pool's, and are valid only in its first arc.
        ("load_mbps", FLOAT),  # the working paths and the dedicated backups on it
        ("required_mbps", FLOAT),  # the capacity that it needs: its load, plus what is reserved for shared backups
        ("price", FLOAT),  # what each Mb/s on it costs the path finder
        ("overload_price", FLOAT),  # what each Mb/s that does not fit costs on top of that
        ("base_price", FLOAT),  # the constant that annealing derives the price from, in watts for each Mb/s
        # These are the pool's too, and only for the model `elastic`.
        ("multiplier", FLOAT),  # the Lagrange multiplier of its capacity: the Mb/s that each commodity on it gives up
        ("granted_mbps", FLOAT),  # the sum of the rates granted on it
        ("step_divisor", FLOAT),  # what a step of the multiplier is divided by, so that it does not overshoot
        # These are the arc's own.
        ("tail", INT),  # the node that it leaves
        ("utilization", FLOAT),  # only for `ospf`: its pool's load over its top capacity, as of the last accepted move
    ]
)

LADDER = np.dtype(
    [
        ("level", INT),  # the lowest level that carries its load, or `level_limit` if none does
        ("users", INT),  # how many routes cross it. For `ospf`, 1 if any traffic does
        # A move steers the path finder with these.
        ("free_level", INT),  # the path finder is not charged for the levels up to this one
        ("ceiling", INT),  # the path finder may use no level above this one, so 0 closes the link
        ("paid_level", INT),  # the highest level that costs nothing more: `level` or `free_level`, within `ceiling`
        ("paid_capacity_mbps", FLOAT),  # the capacity of that level, or minus infinity if that is level 0
        ("watts_weight", FLOAT),  # what each of its watts costs the path finder
        # The limit is `top_level` except under `elastic`, where a move may slow a link down and grant less.
        ("level_limit", INT),
        ("accepted_limit", INT),  # the limit as of the last accepted move
        ("best_limit", INT),  # the limit in the best solution
        ("changed_at_move", INT),  # when the level search last changed it
        # These are constant.
        ("floor", INT),  # its lowest level: 1 if it must stay awake, and otherwise 0
        ("top_level", INT),
        ("a", INT),  # the node at one end
        ("b", INT),  # the node at the other end
        ("first_arc", INT),  # it has one arc, or two with consecutive numbers
        ("last_arc", INT),
        ("first_pool", INT),  # likewise for its pools
        ("last_pool", INT),
    ]
)

LEVEL_SPEC = np.dtype(
    [
        ("capacity_mbps", FLOAT),  # what each pool may carry at this level, within the maximum utilization
        ("watts", FLOAT),  # what the ladder draws at this level
    ]
)

NODE = np.dtype(
    [
        # Dijkstra's algorithm keeps its working values in these.
        ("distance", FLOAT),
        ("potential", FLOAT),  # the distance in the search before, which Suurballe's algorithm reduces costs by
        ("settled", INT),  # not 0 once the distance is final
        ("via_arc", INT),  # the arc by which the shortest path enters it
        # These are constant.
        ("out_start", INT),  # the arcs that leave it are `SearchState.out_arcs[out_start:out_end]`
        ("out_end", INT),
        ("has_watts_or_capacity", FLAG),  # if it has neither, costs and limits can ignore it
        ("is_terminal", FLAG),  # it is the source or the target of a demand, and so cannot sleep
        ("domain", INT),
        ("profile_shape", INT),
        ("watts", FLOAT),  # what it draws while awake, apart from its profile
        ("capacity_mbps", FLOAT),  # infinite if it has no limit
        ("sent_mbps", FLOAT),  # the demands that start at it
        # These follow from the routes.
        ("load_mbps", FLOAT),  # what it sends, plus what enters it on working paths
        ("awake_ladders", INT),  # how many of its ladders are above level 0
        # The path finder's costs.
        ("price", FLOAT),  # of each Mb/s that enters it
        ("overload_price", FLOAT),  # of each Mb/s that does not fit, on top of that
        ("watts_weight", FLOAT),  # of each of its watts
        # Only for `elastic`. They mean the same as for a pool.
        ("multiplier", FLOAT),
        ("granted_mbps", FLOAT),
        ("step_divisor", FLOAT),
        # Only for the level search: how many of its ladders the candidate levels have awake.
        ("candidate_ladders", INT),
        # Only for `ospf`: the traffic to one target that it has to forward.
        ("forwarded_mbps", FLOAT),
    ]
)

BREAKPOINT = np.dtype(
    [
        ("utilization", FLOAT),  # a node's load over its capacity
        ("watts", FLOAT),  # what its profile draws there
    ]
)

COMMODITY = np.dtype(
    [
        ("source", INT),
        ("target", INT),
        ("mbps", FLOAT),  # the rate that it asks for
        ("granted_mbps", FLOAT),  # only for `elastic`: the rate that it gets
        ("is_in_undo_list", FLAG),  # its route from before the move has been saved
        ("may_differ_from_best", FLAG),  # it has been routed since its route was last copied to the best solution
        ("is_rerouted", FLAG),  # when replanning, its route is not the one in the previous plan
    ]
)

DOMAIN = np.dtype(
    [
        ("cap_watts", FLOAT),  # the most that it may draw, or infinity
        ("watts", FLOAT),  # what it draws
        ("cost", FLOAT),  # how badly it fares under a fairness rule: scale * (watts - offset_watts)
        ("scale", FLOAT),
        ("offset_watts", FLOAT),
        ("watts_weight", FLOAT),  # how much the search wants to save a watt here
    ]
)

HEAP_ENTRY = np.dtype([("distance", FLOAT), ("node", INT)])

# The single record of everything that belongs to the search as a whole.
RUN = np.dtype(
    [
        # The model.
        ("backup", INT),  # NO_BACKUP, DEDICATED or SHARED
        ("is_fair", FLAG),  # the cost is that of the domain that fares worst, and not the total watts
        ("fairness_counts_profiles", FLAG),  # a domain's cost includes what its nodes' profiles draw
        ("is_elastic", FLAG),  # commodities may be granted less than they ask for, at a cost
        ("has_node_capacities", FLAG),
        ("power_weight", FLOAT),  # the weight of watts in the cost: 1, or under `elastic` the user's choice
        # The scales of the problem, which tuned numbers are multiples of.
        ("unit_watts", FLOAT),  # the watts of a typical small step, such as waking one cable
        ("epsilon_mbps", FLOAT),  # a rate that is tiny beside any capacity
        ("mean_demand_mbps", FLOAT),
        # The weights in the score, and in the path finder's costs.
        ("violation_penalty", FLOAT),  # for each unit of violation
        ("change_penalty", FLOAT),  # for each change from the previous plan; 0 unless replanning
        ("total_watts_weight", FLOAT),  # under a fairness rule, for the watts of all domains; otherwise 0
        ("capacity_cost_weight", FLOAT),  # for `capacity_cost`
        ("overload_fixed_cost", FLOAT),  # what the path finder pays for any overload of a pool or node
        # Counters.
        ("work", INT),
        ("moves", INT),  # the moves tried, which is what `--iterations` limits
        ("improvements", INT),  # how often a new best solution has been found
        ("level_raises", INT),  # how often any ladder's level has risen
        ("undo_count", INT),  # the length of the undo list
        ("changes", INT),  # how many routes, or weights, differ from the previous plan's
        # The solution that was scored last.
        ("violation", FLOAT),  # 0 if it is feasible
        ("cost", FLOAT),  # this includes the penalty for changes
        ("watts", FLOAT),
        ("capacity_cost", FLOAT),  # the capacity that it requires, at the pools' base prices
        # The best solution. The three floats are infinite until there is one.
        ("best_violation", FLOAT),
        ("best_cost", FLOAT),
        ("best_watts", FLOAT),
        ("best_changes", INT),
    ]
)


class SearchState(NamedTuple):
    """A network, the routes of its commodities, the loads and levels that follow, and the kernels' working space."""

    run: Record  # a RUN
    arcs: Table  # of ARC
    out_arcs: Ints  # the numbers of all arcs, grouped by the node that they leave
    ladders: Table  # of LADDER
    level_specs: Table  # of LEVEL_SPEC, by ladder and level
    nodes: Table  # of NODE
    breakpoints: Table  # of BREAKPOINT: a row for each node's profile
    domains: Table  # of DOMAIN. A network without domains is one domain
    commodities: Table  # of COMMODITY
    routes: NDArray[np.int32]  # a route for each version and commodity
    commodities_on_pool: Bitsets  # by pool, a bit for each commodity on it. An extra last row has the unrouted ones
    failover_mbps: Floats  # by pool and link: the net Mb/s that move onto the pool if the link fails, if SHARED
    heap: Table  # of HEAP_ENTRY, for Dijkstra's algorithm
    found_route: RouteRow  # the path finder's answer
    scratch: Ints  # rows for temporary lists, since kernels allocate nothing


def table(record_type: np.dtype[Any], *shape: int) -> Any:
    """Return a table of zeroed records, whose fields can be read and set as attributes."""
    return np.zeros(shape, record_type).view(np.recarray)
