"""A problem, packed into the kernels' tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.breakpoints import chord_breakpoints
from lowtide_optimizer.problem.problem import SLACK, Demand, Ladder, Problem
from lowtide_optimizer.search.kernels import tables
from lowtide_optimizer.search.kernels.levels import cuts
from lowtide_optimizer.search.kernels.paths.routes import recall
from lowtide_optimizer.search.kernels.tables import Fabric, Floats, table

NEARLY_SLACK = (1 + SLACK) / 2  # many small sums round differently from one large one
ROOM_PRICE = 0.3  # what using a link's room costs the router, as a share of the watts that the room draws
ROOM_SHARE = 2.0  # what that price counts for in the score. It gives a slope to the plateau between two levels
EXCESS_PRICE = 20.0  # of each limit that is broken, in cables
WATTS_SHARE = 0.1  # what the watts of all domains count for, beside those of the one that fares worst
TRACE_MBPS = 1e-12
MOST_WAY_ARCS = 24_000_000  # in each layer. It limits how long a path can be, once there are many thousands of parcels
SHAPES = {"cubic": tables.CUBIC, "log10": tables.LOG10, "log100": tables.LOG100}
BACKUPS = {"none": tables.NO_BACKUP, "dedicated": tables.DEDICATED, "shared": tables.SHARED}


def pack(problem: Problem, parcels: Sequence[Demand]) -> Fabric:
    """Every parcel starts lifted."""
    arcs, links, count = len(problem.arcs), len(problem.network.links), len(parcels)
    longest = (len(problem.nodes) - 1) * (1 if problem.rules.backup == "none" else 2)
    width = tables.FIRST_ARC + min(longest, MOST_WAY_ARCS // max(1, count))
    riders = np.zeros((arcs + 1, count // 64 + 1), np.uint64)
    riders[-1] = np.packbits(np.arange(64 * riders.shape[1]) < count, bitorder="little").view("<u8")
    run, (ladders, rungs), domains = _run(problem), _ladders(problem), _domain_names(problem)
    fabric = Fabric(
        run=run,
        arcs=_arcs(problem, run.unit),
        out=np.array([arc for leaving in problem.leaving for arc in leaving], np.int64),
        ladders=ladders,
        rungs=rungs,
        nodes=_nodes(problem, domains),
        points=points(problem),
        domains=_domains(problem, domains),
        parcels=_parcels(parcels),
        ways=np.zeros((4, count, width), np.int32),
        riders=riders,
        shifts=np.zeros((arcs, links if problem.rules.backup == "shared" else 0)),
        heap=table(tables.HEAPED, arcs + 2),
        trial=np.zeros(width, np.int32),
        scratch=np.zeros((4, max(count, arcs + 1, width)), np.int64),
    )
    recall(fabric, tables.NOW)
    return fabric


def useful_levels(ladder: Ladder) -> list[int]:
    """A level that has less room than a higher one and draws more is left out."""
    return [0, *sorted(set(ladder.cheapest_from[ladder.floor or 1 :]))]


def _run(problem: Problem) -> Any:
    rules, run = problem.rules, table(tables.RUN, 1)[0]
    run.backup, run.elastic = BACKUPS[rules.backup], rules.objective == "elastic"
    run.fair, run.counts_profiles = bool(rules.fairness), rules.fairness == "consumption"
    run.loads_nodes = any(node.capacity_mbps for node in problem.nodes)
    run.power_weight = problem.settings.power_weight if run.elastic else 1
    run.watts_share = WATTS_SHARE * run.fair
    run.unit = _unit(problem)
    run.room_share = ROOM_SHARE * run.power_weight * (run.watts_share or 1)
    run.shortfall_mbps = fmean(demand.mbps for demand in problem.demands) if problem.demands else 0
    run.excess_price = EXCESS_PRICE * (run.unit + run.elastic * run.shortfall_mbps**2)
    run.dust = 1e-4 * min((ladder.capacity[1] for ladder in problem.ladders), default=1)
    run.least_dearness = 1e-3
    run.best_excess = run.best_cost = run.best_watts = math.inf
    return run


def _unit(problem: Problem) -> float:
    """The watts of a typical small step: a cable, or failing that a part of a node."""
    cables = [ladder.watts[-1] / ladder.top for ladder in problem.ladders if ladder.watts[-1]]
    nodes = [(node.watts + node.profile_watts(math.inf)) / 20 for node in problem.nodes]
    return fmean(cables or nodes) or 1.0


def traffic_matrix(problem: Problem) -> Floats:
    """The Mb/s from each node to each other. A silent demand has a trace, since it needs a path."""
    matrix = np.zeros((len(problem.nodes),) * 2)
    for source, target, mbps in problem.demands:
        matrix[source, target] = max(mbps, TRACE_MBPS)
    return matrix


def matrices(problem: Problem, traffic: Floats, arc_room: Sequence[float]) -> cuts.Matrices:
    """For finding cuts. On a half-duplex network a cut carries the traffic of both ways."""
    room = np.zeros_like(traffic)
    np.add.at(room, (np.array(problem.tail, int), np.array(problem.head, int)), arc_room)
    return cuts.matrices(room, traffic + traffic.T if problem.network.duplex == "half" else traffic)


def narrow_sides(
    problem: Problem, traffic: Floats, arc_room: Sequence[float], cable: float, count: int
) -> list[frozenset[int]]:
    """Sets of nodes whose links out have little room for their traffic, once that is rounded up to whole cables."""
    sides = np.zeros((count, len(problem.nodes)), np.float32)
    cuts.narrow_sides(matrices(problem, traffic, arc_room), cable, sides)
    return [frozenset(np.flatnonzero(side).tolist()) for side in sides]


def _arcs(problem: Problem, unit: float) -> Any:
    arcs = table(tables.ARC, len(problem.arcs))
    arcs.head, arcs.ladder, arcs.pool = problem.head, problem.ladder_of, [pool[0] for pool in problem.pool_of]
    ladders = [problem.ladders[i] for i in problem.ladder_of]
    arcs.base_price = [ROOM_PRICE * max(x.watts[-1], unit / 100) / x.capacity[-1] / len(x.pools) for x in ladders]
    return arcs


def _ladders(problem: Problem) -> tuple[Any, Any]:
    levels = list(map(useful_levels, problem.ladders))
    ladders, rungs = (
        table(tables.LADDER, len(levels)),
        table(tables.RUNG, len(levels), max(map(len, levels), default=1)),
    )
    ladders.first_arc, ladders.last_arc = ([ladder.arcs[end] for ladder in problem.ladders] for end in (0, -1))
    ladders.a, ladders.b = (
        [ends[ladder.arcs[0]] for ladder in problem.ladders] for ends in (problem.tail, problem.head)
    )
    ladders.floor = [min(1, ladder.floor) for ladder in problem.ladders]
    ladders.top = ladders.ceiling = ladders.highest = ladders.kept_top = ladders.best_top = [
        len(useful) - 1 for useful in levels
    ]
    for row, ladder, useful in zip(np.asarray(rungs), problem.ladders, levels, strict=True):
        row[: len(useful)] = [(ladder.capacity[level] * NEARLY_SLACK, ladder.watts[level]) for level in useful]
    return ladders, rungs


def _nodes(problem: Problem, domains: list[str | None]) -> Any:
    nodes, degrees = table(tables.NODE, len(problem.nodes)), list(map(len, problem.leaving))
    nodes.last_out = np.cumsum(degrees)
    nodes.first_out = nodes.last_out - degrees
    nodes.domain = [domains.index(node.domain) for node in problem.nodes]
    nodes.terminal = [n in problem.terminals for n in range(len(problem.nodes))]
    nodes.shape_of = shapes(problem)
    nodes.watts = [node.watts for node in problem.nodes]
    nodes.matters = [bool(node.watts or node.capacity_mbps) for node in problem.nodes]
    nodes.room, nodes.sent = NEARLY_SLACK * np.array(problem.node_capacity), problem.sent_mbps()
    return nodes


def shapes(problem: Problem) -> list[int]:
    return [SHAPES.get((node.profile and node.profile.shape) or "", tables.POINTS) for node in problem.nodes]


def points(problem: Problem, segments: int = 1) -> Any:
    """The chords of each node's profile."""
    profiles = [node.profile for node in problem.nodes]
    rows = [[(x, p.watts_at(x)) for x in chord_breakpoints(p, segments)] if p else [(0, 0), (1, 0)] for p in profiles]
    width = max(map(len, rows))
    return np.array([row + row[-1:] * (width - len(row)) for row in rows], tables.POINT).view(np.recarray)


def _domain_names(problem: Problem) -> list[str | None]:
    return list(dict.fromkeys(node.domain for node in problem.nodes))


def _domains(problem: Problem, names: list[str | None]) -> Any:
    """A share is scaled to the watts of an average domain, so that one temperature suits every rule."""
    domains, most = table(tables.DOMAIN, len(names)), objectives.all_awake_watts(problem)
    domains.cap, domains.scale = [problem.caps.get(name or "", math.inf) * NEARLY_SLACK for name in names], 1
    if problem.rules.fairness in ("saving", "share"):
        domains.offset = [most[name] for name in names]
    if problem.rules.fairness == "share" and (mean := fmean(most.values())):
        domains.scale = [mean / (most[name] or mean) for name in names]
        domains.offset = [most[name] or 2 * mean for name in names]  # one that draws nothing never fares worst
    return domains


def _parcels(parcels: Sequence[Demand]) -> Any:
    packed = table(tables.PARCEL, len(parcels))
    if parcels:
        packed.source, packed.target, packed.mbps = zip(*parcels, strict=True)
    return packed
