"""Fit the ways into given levels. Parcels may overload a pool, at a price that rises for as long as they do."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.load_accounting import confine
from lowtide_optimizer.search.kernels.paths.path_finding import find_way
from lowtide_optimizer.search.kernels.paths.routes import commit, lift, list_riders, put
from lowtide_optimizer.search.kernels.tables import BEFORE, PULLED, Fabric, Ints, Record

FITS, OVERLOADED = -1, -2
OVERLOAD_FACTOR, RISE = 3.0, 1.2
PATIENCE, MISSES = 12, 8  # rounds that may fail to help, and parcels in each round that may stay where they were
MOST_WORK = 10_000_000


@kernel
def impose(f: Fabric, levels: Ints) -> None:
    """Make these levels free and all others unavailable. Prices keep a part of what they have learnt."""
    f.run.overload_toll = 0.0
    for i, ladder in enumerate(f.ladders):
        ladder.dearness = 0.0
        confine(f, i, levels[i], levels[i])
    for arc in f.arcs:
        _set_price(f, arc, 1 + np.sqrt(max(0.0, arc.price - 1)))
    for node in f.nodes:
        node.dearness = 0.0
        _set_price(f, node, node.price / 2)


@kernel
def _set_price(f: Fabric, limit: Record, price: float) -> None:
    limit.price, limit.penalty = price, OVERLOAD_FACTOR * price


@kernel
def negotiate(f: Fabric) -> int:
    """Returns FITS, OVERLOADED once rounds have stopped helping, or a parcel that has no way at all."""
    least, left, until = np.inf, PATIENCE, f.run.work + MOST_WORK
    while left and f.run.work < until:
        start = rng.below(len(f.arcs))
        for k in range(len(f.arcs)):
            a = (start + k) % len(f.arcs)
            if f.arcs[a].pool == a and _is_over(f, a):
                stuck = _relieve_pool(f, a)
                if stuck >= 0:
                    return stuck
        for n, node in enumerate(f.nodes):
            if node.load > node.room:
                _relieve_node(f, n)
        overload = _raise_prices(f)
        if not overload:
            return FITS
        left = PATIENCE if overload < 0.9 * least else left - 1
        least = min(least, overload) if left == PATIENCE else least
    return OVERLOADED


@kernel
def _raise_prices(f: Fabric) -> float:
    """Of the pools and nodes that are overloaded. Returns the Mb/s too many."""
    overload = 0.0
    for a, pool in enumerate(f.arcs):
        if pool.pool == a and _is_over(f, a):
            overload += pool.need - f.ladders[pool.ladder].paid_room
            _set_price(f, pool, pool.price * RISE)
    for node in f.nodes:
        if node.load > node.room:
            overload += node.load - node.room
            _set_price(f, node, max(1.0, node.price * RISE))
    f.run.work += len(f.arcs)
    return overload


@kernel
def _is_over(f: Fabric, pool: int) -> bool:
    ladder = f.ladders[f.arcs[pool].ladder]
    return bool(ladder.users and f.arcs[pool].need > ladder.paid_room)


@kernel
def _relieve_pool(f: Fabric, pool: int) -> int:
    """Offer its parcels other ways until it fits. Returns one that has no way, or -1."""
    count = list_riders(f, pool, f.scratch[PULLED])
    rng.shuffle(f.scratch[PULLED], count)
    tries = count if f.ladders[f.arcs[pool].ladder].paid == 0 else MISSES
    for k in range(count):
        before = f.arcs[pool].need
        if not _reroute(f, f.scratch[PULLED, k]):
            return int(f.scratch[PULLED, k])
        tries -= f.arcs[pool].need >= before
        if not (tries and _is_over(f, pool)):
            break
    return -1


@kernel
def _relieve_node(f: Fabric, n: int) -> None:
    node = f.nodes[n]
    for k in range(node.first_out, node.last_out):
        count = list_riders(f, f.arcs[f.out[k] ^ 1].pool, f.scratch[PULLED])
        rng.shuffle(f.scratch[PULLED], count)
        for rider in range(count):
            if node.load > node.room and f.parcels[f.scratch[PULLED, rider]].target != n:
                _reroute(f, f.scratch[PULLED, rider])


@kernel
def _reroute(f: Fabric, p: int) -> bool:
    parcel = f.parcels[p]
    lift(f, p)
    found = find_way(f, parcel.source, parcel.target, parcel.mbps)
    put(f, p, f.trial if found else f.ways[BEFORE, p])
    commit(f)
    return found
