"""From loads to levels, and from levels to watts and a score."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.profiles import curve_watts
from lowtide_optimizer.search.kernels.tables import TINY, Fabric, Record


@inlined
def need_of(f: Fabric, ladder: Record) -> float:
    return float(max(f.arcs[f.arcs[ladder.first_arc].pool].need, f.arcs[f.arcs[ladder.last_arc].pool].need))


@inlined
def settle(f: Fabric, i: int) -> None:
    """Put a ladder at the lowest level that has room for its need."""
    ladder = f.ladders[i]
    level = ladder.floor
    if ladder.users:
        need, level = need_of(f, ladder), min(max(1, ladder.level), ladder.top)
        while level < ladder.top and need > f.rungs[i, level].room:
            level += 1
        while level > 1 and need <= f.rungs[i, level - 1].room:
            level -= 1
    f.run.raised += level > ladder.level
    woken = int(level > 0) - int(ladder.level > 0)
    f.nodes[ladder.a].links += woken
    f.nodes[ladder.b].links += woken
    ladder.level, ladder.paid = level, min(ladder.ceiling, max(level, ladder.gift))
    ladder.paid_room = f.rungs[i, ladder.paid].room if ladder.paid else -np.inf


@kernel
def confine(f: Fabric, i: int, gift: int, ceiling: int) -> None:
    f.ladders[i].gift, f.ladders[i].ceiling = gift, ceiling
    settle(f, i)


@inlined
def profile_watts(f: Fabric, n: int, mbps: float) -> float:
    return curve_watts(f.nodes[n].shape_of, f.points[n], mbps / f.nodes[n].room) if f.points[n, -1].watts else 0.0


@kernel
def score(f: Fabric) -> float:
    """What a search minimises, in watts. It leaves the true figures in `run`: the excess, the cost and the watts."""
    run = f.run
    run.work += len(f.ladders) + len(f.nodes)
    run.excess = run.watts = run.taken = 0.0
    for domain in f.domains:
        domain.watts = domain.cost = 0.0
    _count_ladders(f)
    _count_nodes(f)
    worst = -np.inf
    for domain in f.domains:
        run.watts += domain.watts
        domain.cost = domain.scale * (domain.cost + domain.watts - domain.offset)
        worst = max(worst, domain.cost)
        if domain.watts > domain.cap:
            run.excess += 0.1 + (domain.watts - domain.cap) / run.unit
    run.cost = worst if run.fair else run.power_weight * run.watts
    if run.elastic:
        for parcel in f.parcels:
            run.cost += (1 - run.power_weight) * (parcel.mbps - parcel.rate) ** 2 / 2
    run.cost += run.move_price * run.moved
    return float(run.cost + run.watts_share * run.watts + run.room_share * run.taken + run.excess_price * run.excess)


@kernel
def _count_ladders(f: Fabric) -> None:
    for i, ladder in enumerate(f.ladders):
        if ladder.level:
            rung = f.rungs[i, ladder.level]
            f.domains[f.nodes[ladder.a].domain].watts += rung.watts / 2
            f.domains[f.nodes[ladder.b].domain].watts += rung.watts / 2
            for a in range(f.arcs[ladder.first_arc].pool, f.arcs[ladder.last_arc].pool + 1):
                pool = f.arcs[a]
                f.run.taken += pool.base_price * pool.need
                f.run.excess += 0.0 if f.run.elastic else _excess(pool.need, rung.room)


@kernel
def _count_nodes(f: Fabric) -> None:
    """A profile is left out of a saving, so it is taken off the domain's cost in advance."""
    for n, node in enumerate(f.nodes):
        if node.matters and (node.terminal or node.links):
            domain, load = f.domains[node.domain], node.granted if f.run.elastic else node.load
            profile = profile_watts(f, n, load)
            domain.watts += node.watts + profile
            domain.cost -= 0.0 if f.run.counts_profiles else profile
            f.run.excess += _excess(load, node.room)


@inlined
def _excess(load: float, room: float) -> float:
    """It is convex, so that an overload is spread out and not heaped on one link."""
    over = load / room - 1
    return 0.02 + over * (1 + 4 * over) if load > room else 0.0


@kernel
def is_record(run: Record) -> bool:
    """Whether what was last scored is the best yet: by excess, then by cost, then by watts."""
    if run.excess != run.best_excess:
        return bool(run.excess < run.best_excess)
    if abs(run.cost - run.best_cost) > TINY * (abs(run.cost) + run.unit):
        return bool(run.cost < run.best_cost)
    return bool(run.watts < run.best_watts * (1 - TINY))


@kernel
def note_record(run: Record) -> None:
    run.best_excess, run.best_cost, run.best_watts = run.excess, run.cost, run.watts
    run.best_moved = run.moved
    run.records += 1
