"""The first half of an annealing move: lift some parcels, and confine some ladders so that they land elsewhere."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel, whole
from lowtide_optimizer.search.kernels.load_accounting import confine, need_of
from lowtide_optimizer.search.kernels.paths.routes import is_lifted, lift, list_riders, put
from lowtide_optimizer.search.kernels.tables import HOME, LISTED, PULLED, Fabric

MOST_EXTRAS = 5  # parcels that are lifted only to stir things
TOURNAMENT = 8


@kernel
def ruin(f: Fabric) -> None:
    draw, count = rng.share(), _list_used(f)
    i = _choose_ladder(f, count)
    end = f.ladders[i].a if rng.below(2) else f.ladders[i].b
    if f.run.moved and draw < 0.1:
        _send_home(f)
    elif f.run.elastic and draw < 0.3:
        _throttle(f, f.scratch[LISTED, rng.below(count)])
    elif draw < 0.4 and not f.nodes[end].terminal:
        _close_node(f, end)
    elif draw < 0.55:
        if rng.share() < 0.25:
            _give_nearby(f, i)
        _lower(f, i)
        if not f.run.move_price or rng.share() < 0.2:
            _lift_nearby(f, i)
    else:
        if rng.share() < 0.3:
            _give_nearby(f, i)
        _lift_nearby(f, i)
        for _ in range(1 + rng.below(MOST_EXTRAS - 1)):
            lift(f, rng.below(len(f.parcels)))


@kernel
def _list_used(f: Fabric) -> int:
    count = 0
    for i, ladder in enumerate(f.ladders):
        if ladder.users:
            f.scratch[LISTED, count] = i
            count += 1
    return count


@kernel
def _choose_ladder(f: Fabric, count: int) -> int:
    """Of a few, one that is overloaded, or else the one whose top rung is used least."""
    chosen, least = 0, np.inf
    for _ in range(count if f.run.excess and rng.share() < 0.3 else 1 + rng.below(TOURNAMENT)):
        i = f.scratch[LISTED, rng.below(count)]
        ladder = f.ladders[i]
        below, room = f.rungs[i, ladder.level - 1].room, f.rungs[i, ladder.level].room
        use = (need_of(f, ladder) - below) / (room - below)
        use = -rng.share() if use > 1 and not f.run.elastic else use
        if use < least:
            chosen, least = i, use
    return chosen


@kernel
def _lower(f: Fabric, i: int) -> None:
    """Take the top rung away, or only the overload if there is one."""
    ladder = f.ladders[i]
    level = ladder.level
    if need_of(f, ladder) <= f.rungs[i, level].room or (f.run.elastic and rng.share() < 0.3):
        level = max(ladder.floor, level - 1)
    if level and rng.share() < 0.05:
        level = ladder.floor
    confine(f, i, whole(0), level)
    in_order = rng.share() < (0.7 if f.run.move_price else 0.3)
    for pool in range(f.arcs[ladder.first_arc].pool, f.arcs[ladder.last_arc].pool + 1):
        count = list_riders(f, pool, f.scratch[PULLED])
        if not in_order:
            rng.shuffle(f.scratch[PULLED], count)
        for k in range(count):
            if level and f.arcs[pool].need <= f.rungs[i, level].room:
                break
            lift(f, f.scratch[PULLED, k])


@kernel
def _throttle(f: Fabric, i: int) -> None:
    ladder = f.ladders[i]
    ladder.top = 1 + rng.below(ladder.highest) if rng.share() < 0.3 else ladder.level + 2 * rng.below(2) - 1
    ladder.top = min(ladder.highest, max(1, ladder.top))
    confine(f, i, whole(0), ladder.top)


@kernel
def _close_node(f: Fabric, n: int) -> None:
    for k in range(f.nodes[n].first_out, f.nodes[n].last_out):
        for arc in (f.arcs[f.out[k]], f.arcs[f.out[k] ^ 1]):
            confine(f, arc.ladder, whole(0), f.ladders[arc.ladder].floor)
            for rider in range(list_riders(f, arc.pool, f.scratch[PULLED])):
                lift(f, f.scratch[PULLED, rider])


@kernel
def _arc_nearby(f: Fabric, i: int) -> int:
    """The last arc of a short random walk from an end of a ladder."""
    a = f.ladders[i].first_arc ^ rng.below(2)
    for _ in range(1 + rng.below(3)):
        node = f.nodes[f.arcs[a].head]
        a = f.out[node.first_out + rng.below(node.last_out - node.first_out)]
    return int(a ^ rng.below(2))


@kernel
def _give_nearby(f: Fabric, i: int) -> None:
    j = f.arcs[_arc_nearby(f, i)].ladder
    if j != i:
        confine(f, j, f.ladders[j].level + 1, f.ladders[j].ceiling)


@kernel
def _lift_nearby(f: Fabric, i: int) -> None:
    for _ in range(rng.below(MOST_EXTRAS + 1)):
        count = list_riders(f, f.arcs[_arc_nearby(f, i)].pool, f.scratch[PULLED])
        if count:
            lift(f, f.scratch[PULLED, rng.below(count)])


@kernel
def _send_home(f: Fabric) -> None:
    p = rng.below(len(f.parcels))
    while not f.parcels[p].moved or is_lifted(f, p):
        p = (p + 1) % len(f.parcels)
    lift(f, p)
    put(f, p, f.ways[HOME, p])
