"""Put parcels on their ways and lift them off again, keep the best ways, and undo a move."""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lowtide_optimizer.search.kernels.compiler import entry, inlined, kernel, whole
from lowtide_optimizer.search.kernels.load_accounting import confine, is_record, note_record, settle
from lowtide_optimizer.search.kernels.tables import (
    BEFORE,
    BEST,
    DEDICATED,
    FIRST_ARC,
    HOME,
    NOW,
    PATH_END,
    SHARED,
    TOUCHED,
    WAY_END,
    Fabric,
    Ints,
    Way,
)

LIFTED = -1  # the row of `riders`


@inlined
def copy_way(source: Way, target: Way) -> None:
    for k in range(max(FIRST_ARC, source[WAY_END])):
        target[k] = source[k]


@inlined
def same_way(one: Way, other: Way) -> bool:
    k = 0
    while k < one[WAY_END] and one[k] == other[k]:
        k += 1
    return bool(k == one[WAY_END])


@inlined
def _flip(f: Fabric, row: int, p: int) -> None:
    f.riders[row, p >> 6] ^= np.uint64(1) << np.uint64(p & 63)


@kernel
def list_riders(f: Fabric, row: int, found: Ints) -> int:
    """Largest first. Returns how many there are."""
    count = 0
    for word in range(f.riders.shape[1]):
        bits = f.riders[row, word]
        while bits:
            found[count] = 64 * word + whole(trailing_zeros(bits))
            bits &= bits - np.uint64(1)
            count += 1
    return count


@kernel
def _carry(f: Fabric, p: int, sign: int) -> None:
    way, mbps = f.ways[NOW, p], sign * f.parcels[p].mbps
    _flip(f, LIFTED, p)
    for k in range(FIRST_ARC, way[WAY_END]):
        arc = f.arcs[way[k]]
        pool, is_active = f.arcs[arc.pool], k < way[PATH_END]
        if is_active:
            f.nodes[arc.head].load += mbps
        if is_active or f.run.backup == DEDICATED:
            pool.load += mbps
        pool.need = pool.load
        if f.run.backup == SHARED:
            pool.need += _shift(f, way, arc.pool, -mbps if is_active else mbps)
        f.ladders[arc.ladder].users += sign
        _flip(f, arc.pool, p)
        settle(f, arc.ladder)
    f.run.work += 2 * way[WAY_END]


@kernel
def _shift(f: Fabric, way: Way, pool: int, mbps: float) -> float:
    """Move Mb/s onto a pool whenever a link of the path fails. Returns what the worst failure now moves there."""
    for k in range(FIRST_ARC, way[PATH_END]):
        f.shifts[pool, way[k] >> 1] += mbps
    worst = 0.0
    for link in range(f.shifts.shape[1]):
        worst = max(worst, f.shifts[pool, link])
    f.run.work += f.shifts.shape[1] // 4
    return worst


@inlined
def is_lifted(f: Fabric, p: int) -> bool:
    return bool(f.ways[NOW, p, WAY_END] == 0)


@kernel
def lift(f: Fabric, p: int) -> None:
    parcel = f.parcels[p]
    if not parcel.touched:
        copy_way(f.ways[NOW, p], f.ways[BEFORE, p])
        parcel.touched, f.scratch[TOUCHED, f.run.touched] = 1, p
        f.run.touched += 1
    if not is_lifted(f, p):
        _carry(f, p, whole(-1))
        f.ways[NOW, p, PATH_END] = f.ways[NOW, p, WAY_END] = 0
        f.run.moved -= parcel.moved


@kernel
def put(f: Fabric, p: int, way: Way) -> None:
    """The parcel must be lifted."""
    if way[WAY_END]:
        parcel = f.parcels[p]
        copy_way(way, f.ways[NOW, p])
        _carry(f, p, whole(1))
        parcel.stale = 1
        parcel.moved = f.run.move_price > 0 and f.ways[HOME, p, WAY_END] > 0 and not same_way(way, f.ways[HOME, p])
        f.run.moved += parcel.moved


@kernel
def commit(f: Fabric) -> None:
    for k in range(f.run.touched):
        f.parcels[f.scratch[TOUCHED, k]].touched = 0
    f.run.touched = 0


@kernel
def undo(f: Fabric) -> None:
    for k in range(f.run.touched):
        p = f.scratch[TOUCHED, k]
        lift(f, p)
        put(f, p, f.ways[BEFORE, p])
    commit(f)


@kernel
def keep_if_best(f: Fabric) -> None:
    """The ways must just have been scored."""
    if is_record(f.run):
        note_record(f.run)
        for p, parcel in enumerate(f.parcels):
            if parcel.stale:
                copy_way(f.ways[NOW, p], f.ways[BEST, p])
                parcel.stale = 0
        for ladder in f.ladders:
            ladder.best_top = ladder.top


@entry
def recall(f: Fabric, layer: int) -> None:
    """Take up the ways of a layer, with no ladder confined."""
    for i, ladder in enumerate(f.ladders):
        ladder.top = ladder.kept_top = ladder.best_top
        confine(f, i, whole(0), ladder.top)
    for p in range(len(f.parcels)):
        lift(f, p)
    for arc in f.arcs:  # so that rounding errors do not pile up
        arc.load = arc.need = 0.0
    for node in f.nodes:
        node.load = node.sent
    for p in range(len(f.parcels)):
        put(f, p, f.ways[layer, p])
    commit(f)
