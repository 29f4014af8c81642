"""Learn rows from levels that cannot carry the traffic: from their cuts, and from a failed negotiation."""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.levels import cuts
from lowtide_optimizer.search.kernels.levels.cuts import ROOM, Matrices
from lowtide_optimizer.search.kernels.levels.level_constraints import Rows, learn
from lowtide_optimizer.search.kernels.paths.path_finding import find_way
from lowtide_optimizer.search.kernels.tables import (
    DEDICATED,
    FIRST_ARC,
    NO_BACKUP,
    SHARED,
    WAY_END,
    Fabric,
    Ints,
    Singles,
)

CUT_TRIES = 24


class Draft(NamedTuple):
    """Levels that are being worked on, with what is known of them."""

    levels: Ints
    rows: Rows
    matrices: Matrices
    weights: Singles  # by ladder, for the row being made


@kernel
def from_cuts(f: Fabric, draft: Draft) -> bool:
    """Look for a cut that is too small, near the ladders that are lower than the ways need."""
    for i, ladder in enumerate(f.ladders):
        if (
            ladder.level
            and not draft.levels[i]
            and not find_way(f, ladder.a, ladder.b, 0.0)
            and from_reach(f, draft, 0.0)
        ):
            return True
    m = draft.matrices
    m.both_ways[ROOM][:] = 0
    m.totals[ROOM][:] = 0
    for a, arc in enumerate(f.arcs):
        cuts.add_room(m, f.arcs[a ^ 1].head, arc.head, f.rungs[arc.ladder, draft.levels[arc.ladder]].room)
    copies = 1.0 if f.run.backup == NO_BACKUP else 2.0
    for _ in range(CUT_TRIES):
        i = rng.below(len(f.ladders))
        if rng.share() < 0.7:
            for _ in range(len(f.ladders)):
                if f.ladders[i].level > draft.levels[i]:
                    break
                i = (i + 1) % len(f.ladders)
        seed = f.ladders[i].a if rng.below(2) else f.ladders[i].b
        ratio = cuts.grow(m, seed, rng.below(2), copies * 2 * rng.share(), 0.0)
        f.run.work += len(f.nodes) ** 2 // 6
        if ratio < copies * copies and _from_side(f, draft, 0.0):
            return True
    return False


@kernel
def from_reach(f: Fabric, draft: Draft, mbps: float) -> bool:
    """From the nodes that a failed search reached."""
    for n, node in enumerate(f.nodes):
        draft.matrices.side[n] = node.done != 0
    return _from_side(f, draft, 0.0) or (mbps > 0 and _from_side(f, draft, mbps))


@kernel
def _from_side(f: Fabric, draft: Draft, whole_mbps: float) -> bool:
    """The links that leave a side carry its traffic, or else one parcel whole. A link carries each demand only once."""
    m, widest, most = draft.matrices, 0, -1.0
    mbps = whole_mbps or cuts.leaving(m.traffic, m.side)
    draft.weights[:] = 0
    for a, arc in enumerate(f.arcs):
        if m.side[f.arcs[a ^ 1].head] > m.side[arc.head]:
            draft.weights[arc.ladder] = 1
            if f.rungs[arc.ladder, draft.levels[arc.ladder]].room > most:
                widest, most = arc.ladder, f.rungs[arc.ladder, draft.levels[arc.ladder]].room
    f.run.work += len(f.arcs) + len(f.nodes) ** 2 // 16
    copies = 1 if f.run.backup == NO_BACKUP else 2
    if f.run.backup == SHARED and not whole_mbps and most >= 0:
        if learn(draft.rows, f, draft.levels, draft.weights, 2 * f.run.dust * (mbps > 0), f.run.dust, 0.0):
            return True
        draft.weights[widest], copies = 0, 1
    return learn(draft.rows, f, draft.levels, draft.weights, copies * mbps, mbps, whole_mbps)


@kernel
def from_prices(f: Fabric, draft: Draft) -> bool:
    """More room is wanted where prices have risen. This is a guess, not a proof, and is forgotten in time."""
    room, over, cable = 0.0, 0.0, 0.0
    for i, ladder in enumerate(f.ladders):
        rung, draft.weights[i] = f.rungs[i, draft.levels[i]], 0
        for a in range(f.arcs[ladder.first_arc].pool, f.arcs[ladder.last_arc].pool + 1):
            if draft.levels[i]:
                draft.weights[i] += f.arcs[a].price - 1
                over += (f.arcs[a].price - 1) * (f.arcs[a].need - rung.room)
            else:
                draft.weights[i] += _price_between(f, f.arcs[a ^ 1].head, f.arcs[a].head)
        room += draft.weights[i] * rung.room
        cable = max(cable, draft.weights[i] * f.rungs[i, 1].room)
    need = room + max(over, 0.05 * cable)
    return learn(draft.rows, f, draft.levels, draft.weights, need, need, 0.0)


@kernel
def _price_between(f: Fabric, tail: int, head: int) -> float:
    """What a sleeping link would spare a Mb/s that now goes round it."""
    price = 0.0
    if find_way(f, tail, head, 0.0):
        for k in range(FIRST_ARC, f.trial[WAY_END]):
            price += f.arcs[f.arcs[f.trial[k]].pool].price - 1
    return price / (2 if f.run.backup == DEDICATED else 1)
