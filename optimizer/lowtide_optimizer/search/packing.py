"""Pack a problem into the arrays that the kernels work on. `kernels.tables` documents every field.

The *kernels* are the search's inner loops, which Numba compiles. A *commodity* is a demand, or a piece of one, that
takes a single path. A link's *level* is a setting with a capacity and a wattage, and its *ladder* is all its levels,
from 0 (asleep) upwards. An *arc* is one direction of a link, and a *pool* is the arcs that share one capacity. A
*domain* is a group of nodes, which may have a cap on its watts. A node's *profile* is the curve of its watts against
its load.

The search minimises a *score*: the model's objective, plus a penalty for the *violation* of capacities and caps. Its
tuned weights are given in *cables*, which means in multiples of the watts of a typical cable, so that they suit any
network.

`problem.rules` says what the chosen optimisation model allows and minimises, and has nothing to do with flow entries.
The `elastic` model may grant a demand less than it asks for, at a penalty for the shortfall. Under a fairness rule, the
objective is that of the domain which fares worst. An arc runs from its tail node to its head node.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from lowtide_optimizer.model.network import Node
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.breakpoints import chord_breakpoints
from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Demand, Ladder, Problem
from lowtide_optimizer.search.kernels import tables
from lowtide_optimizer.search.kernels.levels import cuts
from lowtide_optimizer.search.kernels.paths.routes import UNROUTED, restore_routes
from lowtide_optimizer.search.kernels.tables import Bitsets, Floats, Ints, Record, SearchState, table

# The kernels allow a load only half of the rounding error that a solution is allowed. Their loads are many small sums,
# which round differently from one large one.
CAPACITY_SLACK = (1 + TOLERANCE_FACTOR) / 2

# What using a link's capacity costs the path finder, as a share of the watts that this capacity draws. With much less,
# paths would take long detours over awake links, and fill them. With much more, they would wake links to save a hop.
CAPACITY_PRICE_SHARE = 0.3
# A link is priced as if it drew at least a cable's watts divided by this, so that no link's capacity is free.
MIN_WATTS_DIVISOR = 100
# What that price counts for in the score. Watts change only when a level does, so this rewards smaller gains.
CAPACITY_COST_WEIGHT = 2.0
# The penalty for each unit of violation. A slight overload then costs less than a cable, so that annealing can pass
# through it, and a large one costs far more.
VIOLATION_PENALTY_CABLES = 20.0
# Under a fairness rule, what the watts of all domains count for. It is small, since the worst domain comes first.
TOTAL_WATTS_WEIGHT = 0.1
# Where links draw nothing, a node's watts at full load count as this many cables. A move shifts only part of its load.
CABLES_PER_NODE = 20

EPSILON_SHARE = 1e-4  # of the narrowest cable's capacity: a rate that is tiny, and yet far above rounding errors
SILENT_DEMAND_MBPS = 1e-12  # stands for a demand of 0 Mb/s in a matrix, where 0 means that there is no demand
# The most arcs that one version of all routes may hold, which is about 100 MB. It limits how long a route can be only
# once there are many thousands of commodities.
MAX_ROUTE_ARCS = 24_000_000

SHAPES = {"cubic": tables.CUBIC, "log10": tables.LOG10, "log100": tables.LOG100}
BACKUPS = {"none": tables.NO_BACKUP, "dedicated": tables.DEDICATED, "shared": tables.SHARED}


def pack(problem: Problem, commodities: Sequence[Demand]) -> SearchState:
    """Return the kernels' tables for a problem, with these commodities, none of which is routed yet."""
    arc_count = len(problem.arcs)
    route_width = _route_width(problem, len(commodities))
    failing_link_count = len(problem.network.links) if problem.rules.backup == "shared" else 0
    levels = [useful_levels(ladder) for ladder in problem.ladders]
    domain_names = list(dict.fromkeys(node.domain for node in problem.nodes))
    run = _pack_run(problem)
    state = SearchState(
        run=run,
        arcs=_pack_arcs(problem, run.unit_watts),
        out_arcs=out_arcs(problem),
        ladders=_pack_ladders(problem, levels),
        level_specs=_pack_level_specs(problem, levels),
        nodes=_pack_nodes(problem, domain_names),
        breakpoints=profile_breakpoints(problem),
        domains=_pack_domains(problem, domain_names),
        commodities=_pack_commodities(commodities),
        routes=np.zeros((tables.VERSION_COUNT, len(commodities), route_width), np.int32),
        commodities_on_pool=_all_unrouted(arc_count, len(commodities)),
        failover_mbps=np.zeros((arc_count, failing_link_count)),
        heap=table(tables.HEAP_ENTRY, arc_count + 2),
        found_route=np.zeros(route_width, np.int32),
        scratch=np.zeros((tables.SCRATCH_ROWS, max(len(commodities), arc_count + 1, route_width)), np.int64),
    )
    restore_routes(state, tables.CURRENT)  # with no routes yet, this only sets the levels and the nodes' loads
    return state


def useful_levels(ladder: Ladder) -> list[int]:
    """Return level 0 and the awake levels that are worth using. The kernels number a level by its position here.

    A level is left out if it is under the ladder's `min_level`, or if a higher one draws less.
    """
    lowest_awake = ladder.min_level or 1
    return [0, *sorted(set(ladder.cheapest_level_from[lowest_awake:]))]


def out_arcs(problem: Problem) -> Ints:
    """Return the numbers of all arcs, grouped by the node that they leave."""
    return np.array([arc for arcs in problem.arcs_leaving for arc in arcs], np.int64)


def profile_shapes(problem: Problem) -> list[int]:
    """Return the shape of each node's power profile. A linear profile, or none, counts as piecewise linear."""
    names = [node.profile.shape if node.profile else None for node in problem.nodes]
    return [SHAPES.get(name or "", tables.PIECEWISE_LINEAR) for name in names]


def profile_breakpoints(problem: Problem, segments: int = 1) -> Any:
    """Return a table with a row for each node: the breakpoints of its profile, cut into `segments` straight pieces.

    A short row is filled by repeating its last breakpoint.
    """
    rows = [_node_breakpoints(node, segments) for node in problem.nodes]
    width = max(len(row) for row in rows)
    filled_rows = [row + [row[-1]] * (width - len(row)) for row in rows]
    return np.array(filled_rows, tables.BREAKPOINT).view(np.recarray)


def traffic_matrix(problem: Problem) -> Floats:
    """Return the Mb/s from each node to each other. A demand of 0 Mb/s gets a tiny rate, since it too needs a path."""
    matrix = np.zeros((len(problem.nodes), len(problem.nodes)))
    for source, target, mbps in problem.demands:
        matrix[source, target] = max(mbps, SILENT_DEMAND_MBPS)
    return matrix


def cut_matrices(problem: Problem, traffic: Floats, arc_capacity_mbps: Sequence[float]) -> cuts.CutMatrices:
    """Return the matrices in which the kernels look for tight cuts, given a traffic matrix and each arc's capacity."""
    capacity = np.zeros_like(traffic)
    np.add.at(capacity, (np.array(problem.tail, int), np.array(problem.head, int)), arc_capacity_mbps)
    if problem.network.duplex == "half":  # the traffic of both directions shares the capacity of a cut
        traffic = traffic + traffic.T
    return cuts.build_matrices(capacity, traffic)


def tight_cut_sides(
    problem: Problem, traffic: Floats, arc_capacity_mbps: Sequence[float], cable_mbps: float, count: int
) -> list[frozenset[int]]:
    """Return `count` random sets of nodes whose outgoing links have little capacity for the traffic that leaves them.

    The traffic across each cut is first rounded up to whole cables of `cable_mbps`.
    """
    sides = np.zeros((count, len(problem.nodes)), np.float32)
    cuts.sample_tight_cuts(cut_matrices(problem, traffic, arc_capacity_mbps), cable_mbps, sides)
    return [frozenset(np.flatnonzero(side).tolist()) for side in sides]


def _route_width(problem: Problem, commodity_count: int) -> int:
    """Return the length of the row that holds one route."""
    paths_per_route = 1 if problem.rules.backup == "none" else 2
    longest_route = (len(problem.nodes) - 1) * paths_per_route
    return tables.FIRST_ARC + min(longest_route, MAX_ROUTE_ARCS // max(1, commodity_count))


def _all_unrouted(arc_count: int, commodity_count: int) -> Bitsets:
    """Return the bitsets of the commodities on each pool, with every commodity in the row of the unrouted."""
    word_count = commodity_count // 64 + 1  # each 64-bit word has one bit for each of 64 commodities
    bitsets = np.zeros((arc_count + 1, word_count), np.uint64)
    is_commodity = np.arange(64 * word_count) < commodity_count
    bitsets[UNROUTED] = np.packbits(is_commodity, bitorder="little").view("<u8")
    return bitsets


def _pack_run(problem: Problem) -> Record:
    """Return the record of the model, the problem's scales and the score's weights, with no best solution yet."""
    rules = problem.rules
    run = table(tables.RUN, 1)[0]
    run.backup = BACKUPS[rules.backup]
    run.is_elastic = rules.objective == "elastic"
    run.is_fair = bool(rules.fairness)
    run.fairness_counts_profiles = rules.fairness == "consumption"
    run.has_node_capacities = any(node.capacity_mbps for node in problem.nodes)
    run.power_weight = problem.settings.power_weight if run.is_elastic else 1

    run.unit_watts = _unit_watts(problem)
    run.epsilon_mbps = EPSILON_SHARE * min((ladder.capacity_mbps[1] for ladder in problem.ladders), default=1)
    run.mean_demand_mbps = fmean(demand.mbps for demand in problem.demands) if problem.demands else 0

    run.capacity_cost_weight = CAPACITY_COST_WEIGHT * run.power_weight
    if run.is_fair:
        run.total_watts_weight = TOTAL_WATTS_WEIGHT
        run.capacity_cost_weight *= TOTAL_WATTS_WEIGHT
    # Under `elastic`, a violation must also outweigh the squared shortfall of a typical demand.
    shortfall_cost = run.mean_demand_mbps**2 if run.is_elastic else 0
    run.violation_penalty = VIOLATION_PENALTY_CABLES * (run.unit_watts + shortfall_cost)

    run.best_violation = math.inf
    run.best_cost = math.inf
    run.best_watts = math.inf
    return run


def _unit_watts(problem: Problem) -> float:
    """Return the watts of a typical small step: a cable, or if links draw nothing, a part of a node."""
    cable_watts = [ladder.watts[-1] / ladder.top_level for ladder in problem.ladders if ladder.watts[-1]]
    node_part_watts = [(node.watts + node.profile_watts(math.inf)) / CABLES_PER_NODE for node in problem.nodes]
    return fmean(cable_watts or node_part_watts) or 1.0


def _pack_arcs(problem: Problem, unit_watts: float) -> Any:
    arcs = table(tables.ARC, len(problem.arcs))
    arcs.tail = problem.tail
    arcs.head = problem.head
    arcs.ladder = problem.ladder_of
    arcs.pool = [pool[0] for pool in problem.pool_of]
    arcs.base_price = [_base_price(problem.ladders[index], unit_watts) for index in problem.ladder_of]
    return arcs


def _base_price(ladder: Ladder, unit_watts: float) -> float:
    """Return the price, in watts, of each Mb/s on one of a ladder's pools."""
    top_watts = max(ladder.watts[-1], unit_watts / MIN_WATTS_DIVISOR)
    return CAPACITY_PRICE_SHARE * top_watts / ladder.capacity_mbps[-1] / len(ladder.pools)


def _pack_ladders(problem: Problem, levels: Sequence[Sequence[int]]) -> Any:
    """Return the table of ladders. `levels` has the useful levels of each."""
    ladders = table(tables.LADDER, len(problem.ladders))
    ladders.first_arc = [ladder.arcs[0] for ladder in problem.ladders]
    ladders.last_arc = [ladder.arcs[-1] for ladder in problem.ladders]
    ladders.first_pool = [ladder.pools[0][0] for ladder in problem.ladders]
    ladders.last_pool = [ladder.pools[-1][0] for ladder in problem.ladders]
    ladders.a = [problem.tail[ladder.arcs[0]] for ladder in problem.ladders]
    ladders.b = [problem.head[ladder.arcs[0]] for ladder in problem.ladders]
    ladders.floor = [min(1, ladder.min_level) for ladder in problem.ladders]  # 1 if it must stay awake, or else 0
    ladders.top_level = [len(useful) - 1 for useful in levels]
    # These four fields are upper limits on a ladder's level. They all start at the top, where they forbid nothing.
    for limit in ("level_limit", "accepted_limit", "best_limit", "ceiling"):
        ladders[limit] = ladders.top_level
    return ladders


def _pack_level_specs(problem: Problem, levels: Sequence[Sequence[int]]) -> Any:
    """Return the capacity and the watts of the useful `levels` of each ladder."""
    specs = table(tables.LEVEL_SPEC, len(levels), max(map(len, levels), default=1))
    for row, ladder, useful in zip(np.asarray(specs), problem.ladders, levels, strict=True):
        row[: len(useful)] = [(ladder.capacity_mbps[level] * CAPACITY_SLACK, ladder.watts[level]) for level in useful]
    return specs


def _pack_nodes(problem: Problem, domain_names: list[str | None]) -> Any:
    nodes = table(tables.NODE, len(problem.nodes))
    degrees = [len(arcs) for arcs in problem.arcs_leaving]
    nodes.out_end = np.cumsum(degrees)
    nodes.out_start = nodes.out_end - degrees
    nodes.domain = [domain_names.index(node.domain) for node in problem.nodes]
    nodes.is_terminal = [index in problem.terminals for index in range(len(problem.nodes))]
    nodes.profile_shape = profile_shapes(problem)
    nodes.watts = [node.watts for node in problem.nodes]
    nodes.has_watts_or_capacity = [bool(node.watts or node.capacity_mbps) for node in problem.nodes]
    nodes.capacity_mbps = CAPACITY_SLACK * np.array(problem.node_capacity_mbps)
    nodes.sent_mbps = problem.sent_mbps()
    return nodes


def _node_breakpoints(node: Node, segments: int) -> list[tuple[float, float]]:
    """Return a node's profile as pairs of utilization and watts. A node without a profile gets a flat line at 0."""
    profile = node.profile
    if profile is None:
        return [(0, 0), (1, 0)]
    return [(utilization, profile.watts_at(utilization)) for utilization in chord_breakpoints(profile, segments)]


def _pack_domains(problem: Problem, names: list[str | None]) -> Any:
    """Return the table of domains. Under a fairness rule, each costs `scale * (watts - offset_watts)`.

    Under the rule `consumption`, a domain's cost is its watts. Under `saving`, it is the watts saved, negated. Under
    `share`, it is the fraction of its watts that the domain saves, negated and multiplied by the watts of an average
    domain. All three costs are then in watts, so the same annealing temperatures suit them all.
    """
    domains = table(tables.DOMAIN, len(names))
    domains.cap_watts = [problem.domain_caps.get(name or "", math.inf) * CAPACITY_SLACK for name in names]
    domains.scale = 1
    all_awake_watts = objectives.all_awake_watts(problem)
    if problem.rules.fairness in ("saving", "share"):
        domains.offset_watts = [all_awake_watts[name] for name in names]
    if problem.rules.fairness == "share" and (mean_watts := fmean(all_awake_watts.values())):
        domains.scale = [mean_watts / (all_awake_watts[name] or mean_watts) for name in names]
        # A domain that draws nothing is counted as saving 200%, so that it never fares worst.
        domains.offset_watts = [all_awake_watts[name] or 2 * mean_watts for name in names]
    return domains


def _pack_commodities(commodities: Sequence[Demand]) -> Any:
    packed = table(tables.COMMODITY, len(commodities))
    if commodities:
        packed.source, packed.target, packed.mbps = zip(*commodities, strict=True)
    return packed
