"""Simulated annealing on ways: ruin a part of the routing, and rebuild it at the least added cost."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry, kernel, whole
from lowtide_optimizer.search.kernels.load_accounting import confine, score
from lowtide_optimizer.search.kernels.paths.elastic_rates import grant
from lowtide_optimizer.search.kernels.paths.path_finding import find_way
from lowtide_optimizer.search.kernels.paths.routes import LIFTED, commit, keep_if_best, list_riders, put, undo
from lowtide_optimizer.search.kernels.paths.ruin import ruin
from lowtide_optimizer.search.kernels.tables import FIRST_ARC, PATH_END, PULLED, Fabric


@entry
def anneal(f: Fabric, temperature: float, until_work: int, until_moves: int) -> bool:
    """Any parcels that have no way yet are placed first. False if one can have none."""
    run = f.run
    score(f)
    _set_prices(f, 0.0)
    if not _rebuild(f, np.inf):
        return False
    commit(f)
    now = _judge(f)
    keep_if_best(f)
    while run.work < until_work and run.moves < until_moves and len(f.parcels):
        run.moves += 1
        limit, excess = now - temperature * np.log(1 - rng.share()), run.excess
        _set_prices(f, rng.share() ** 2)
        ruin(f)
        then = _judge(f) if _rebuild(f, limit) else np.inf
        if then <= limit:
            now = then
            commit(f)
            keep_if_best(f)
        else:
            undo(f)
            run.excess = excess
        _release(f, then <= limit)
    return True


@kernel
def _judge(f: Fabric) -> float:
    if f.run.elastic:
        grant(f)
    return score(f)


@kernel
def _rebuild(f: Fabric, limit: float) -> bool:
    """Place the lifted parcels, mostly largest first, and give up as soon as the score is past the limit."""
    count = list_riders(f, whole(LIFTED), f.scratch[PULLED])
    if limit < np.inf and rng.share() < 0.05:
        rng.shuffle(f.scratch[PULLED], count)
    for k in range(count):
        p = f.scratch[PULLED, k]
        parcel = f.parcels[p]
        follows = k > 0 and _can_follow(f, p, f.scratch[PULLED, k - 1])
        if not (follows or find_way(f, parcel.source, parcel.target, parcel.mbps)):
            return False
        raised = f.run.raised
        put(f, p, f.trial)
        if f.run.raised != raised and not f.run.elastic and limit < np.inf and score(f) > limit:
            return False
    return True


@kernel
def _can_follow(f: Fabric, p: int, leader: int) -> bool:
    """Whether it is a piece of the same demand as the last parcel placed, and fits beside that for nothing."""
    parcel = f.parcels[p]
    if f.run.loads_nodes or parcel.source != f.parcels[leader].source or parcel.target != f.parcels[leader].target:
        return False
    for k in range(FIRST_ARC, f.trial[PATH_END]):
        arc = f.arcs[f.trial[k]]
        if f.arcs[arc.pool].need + parcel.mbps > f.ladders[arc.ladder].paid_room:
            return False
    return True


@kernel
def _release(f: Fabric, accepted: bool) -> None:
    for i, ladder in enumerate(f.ladders):
        if accepted:
            ladder.kept_top = ladder.top if ladder.level else ladder.highest
        if ladder.gift or ladder.ceiling != ladder.kept_top:
            ladder.top = ladder.kept_top
            confine(f, i, whole(0), ladder.top)


@kernel
def _set_prices(f: Fabric, noise: float) -> None:
    """A watt counts for more in a domain that is near its cap, or near to faring worst."""
    run, worst = f.run, -np.inf
    for domain in f.domains:
        worst = max(worst, domain.cost)
    for domain in f.domains:
        domain.dearness = run.power_weight
        if run.fair:
            domain.dearness = run.watts_share + domain.scale * np.exp((domain.cost - worst) / (4 * run.unit))
        if domain.watts > domain.cap - run.unit:
            domain.dearness += run.excess_price / run.unit * rng.share() ** 3
    shortfall = (1 - run.power_weight) * run.shortfall_mbps * rng.share() ** 2
    run.overload_toll = 0.0 if run.elastic else run.excess_price
    for node in f.nodes:
        node.dearness, node.price = f.domains[node.domain].dearness * (1 - noise * rng.share()), 0.0
        node.penalty = shortfall + (1 - run.power_weight) * node.toll + 50 * run.overload_toll / node.room
    for i, ladder in enumerate(f.ladders):
        ladder.dearness = (f.nodes[ladder.a].dearness + f.nodes[ladder.b].dearness) / 2
        for a in range(ladder.first_arc, ladder.last_arc + 1):
            arc = f.arcs[a]
            arc.price = arc.base_price * (ladder.dearness + run.least_dearness)
            below, room = f.rungs[i, max(0, ladder.level - 1)].room, f.rungs[i, max(1, ladder.level)].room
            if arc.need > below:  # a top rung that is hardly used is worth emptying
                arc.price *= 1 + 1 / np.sqrt(0.05 + (arc.need - below) / (room - below))
            arc.penalty = shortfall + (1 - run.power_weight) * arc.toll
            arc.penalty += 50 * run.overload_toll / f.rungs[i, ladder.highest].room
    run.work += len(f.arcs) + len(f.nodes)
