"""Find the way that adds the least cost: a path, with a backup if the model has them."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel, whole
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.load_accounting import profile_watts
from lowtide_optimizer.search.kernels.tables import (
    DEDICATED,
    FIRST_ARC,
    FIRST_PATH,
    NO_BACKUP,
    PATH_END,
    WAY_END,
    Fabric,
    Record,
)

OPEN, CLOSED, UNDOING, IN_PAIR = range(4)  # an arc's `closed`
ACTIVE, RESIDUAL, SPARE = range(3)  # what is searched for


@kernel
def find_way(f: Fabric, source: int, target: int, mbps: float) -> bool:
    """It is left in `trial`. If there is none, the nodes that are `done` are those before the cut that is too small."""
    f.trial[PATH_END] = f.trial[WAY_END] = FIRST_ARC
    if not (_search(f, source, target, mbps, whole(ACTIVE)) and _append_found(f, source, target)):
        return False
    f.trial[PATH_END] = f.trial[WAY_END]
    if f.run.backup == NO_BACKUP:
        return True
    if f.run.backup == DEDICATED and not f.run.loads_nodes:
        return _find_pair(f, source, target, mbps)
    _close_path(f, whole(CLOSED), whole(CLOSED))
    found = _search(f, source, target, mbps, whole(SPARE))
    _close_path(f, whole(OPEN), whole(OPEN))
    if found:
        return _append_found(f, source, target)
    return _search(f, source, target, mbps, whole(ACTIVE)) and _find_pair(f, source, target, mbps)


@kernel
def _search(f: Fabric, source: int, target: int, mbps: float, kind: int) -> bool:
    """Dijkstra's. The residual search may undo arcs of the path; the last search's distances keep costs positive."""
    nodes, reach = f.nodes, f.nodes[target].far
    for node in nodes:
        node.potential = min(node.far, reach) if kind == RESIDUAL else 0.0
        node.far, node.done = np.inf, 0
    nodes[source].far, work = 0.0, len(nodes) // 4
    size = push(f.heap, whole(0), source, 0.0)
    while size and not nodes[target].done:
        n, size = pop(f.heap, size)
        node = nodes[n]
        if node.done or n == target:
            node.done = 1
            continue
        node.done = 1
        work += 4 + node.last_out - node.first_out
        for k in range(node.first_out, node.last_out):
            a = f.out[k]
            arc = f.arcs[a]
            head = nodes[arc.head]
            if head.done or arc.closed == CLOSED:
                continue
            far = node.far
            if arc.closed != UNDOING:
                far += max(0.0, _cost(f, arc, mbps, kind) + node.potential - head.potential)
            if far < head.far:
                head.far, head.via = far, a
                size = push(f.heap, size, arc.head, far)
    f.run.work += work
    return bool(nodes[target].done)


@inlined
def _cost(f: Fabric, arc: Record, mbps: float, kind: int) -> float:
    pool, ladder = f.arcs[arc.pool], f.ladders[arc.ladder]
    if ladder.ceiling == 0:
        return np.inf
    need = pool.need + mbps
    if kind == SPARE:
        need = _spare_need(f, arc.pool, mbps)
    cost = pool.price * (need - pool.need + f.run.dust)
    if need > ladder.paid_room:
        cost += _raising_cost(f, arc, mbps, need)
    if f.nodes[arc.head].matters:
        cost += _node_cost(f, arc.head, 0.0 if kind == SPARE else mbps)
    return float(cost)


@inlined
def _spare_need(f: Fabric, pool: int, mbps: float) -> float:
    """What a pool would need with a backup for the path in `trial` on it."""
    shifted = 0.0
    if f.run.backup != DEDICATED:
        shifted = -np.inf
        for k in range(FIRST_ARC, f.trial[PATH_END]):
            shifted = max(shifted, f.shifts[pool, f.trial[k] >> 1])
    return float(max(f.arcs[pool].need, f.arcs[pool].load + shifted + mbps))


@inlined
def _raising_cost(f: Fabric, arc: Record, mbps: float, need: float) -> float:
    pool, ladder, level = f.arcs[arc.pool], f.ladders[arc.ladder], f.ladders[arc.ladder].paid
    while level < ladder.ceiling and (level == 0 or need > f.rungs[arc.ladder, level].room):
        level += 1
    rung = f.rungs[arc.ladder, level]
    cost = ladder.dearness * (rung.watts - f.rungs[arc.ladder, ladder.paid].watts)
    if need > rung.room:
        if mbps > rung.room and not f.run.elastic:
            return np.inf
        cost += f.run.overload_toll + pool.penalty * min(need - pool.need, need - rung.room)
    return float(cost)


@inlined
def _node_cost(f: Fabric, n: int, mbps: float) -> float:
    node = f.nodes[n]
    watts = profile_watts(f, n, node.load + mbps)
    watts += -profile_watts(f, n, node.load) if node.terminal or node.links else node.watts
    cost = node.dearness * watts + node.price * mbps
    if mbps and node.load + mbps > node.room:
        cost += f.run.overload_toll + node.penalty * min(mbps, node.load + mbps - node.room)
    return float(cost)


@kernel
def _append_found(f: Fabric, source: int, target: int) -> bool:
    """Add the last search's path to `trial`, if it fits."""
    end, n = f.trial[WAY_END], target
    while n != source:
        end, n = end + 1, f.arcs[f.nodes[n].via ^ 1].head
    if end > len(f.trial):
        return False
    f.trial[WAY_END], n = end, target
    while n != source:
        end -= 1
        f.trial[end] = f.nodes[n].via
        n = f.arcs[f.nodes[n].via ^ 1].head
    return True


@kernel
def _close_path(f: Fabric, forth: int, back: int) -> None:
    for k in range(FIRST_ARC, f.trial[PATH_END]):
        f.arcs[f.trial[k]].closed, f.arcs[f.trial[k] ^ 1].closed = forth, back


@kernel
def _find_pair(f: Fabric, source: int, target: int, mbps: float) -> bool:
    """Suurballe's second half. The last search must be the one that found the path in `trial`."""
    _close_path(f, whole(CLOSED), whole(UNDOING))
    found = _search(f, source, target, mbps, whole(RESIDUAL))
    _close_path(f, whole(OPEN), whole(OPEN))
    if not (found and _append_found(f, source, target)):
        return False
    both, end = f.scratch[FIRST_PATH], f.trial[WAY_END]
    for k in range(FIRST_ARC, end):
        both[k] = f.trial[k]
        opposite = f.arcs[both[k] ^ 1]
        if opposite.closed == IN_PAIR:
            opposite.closed = OPEN
        else:
            f.arcs[both[k]].closed = IN_PAIR
    f.trial[WAY_END] = FIRST_ARC
    found = _take_path(f, source, target)
    f.trial[PATH_END] = f.trial[WAY_END]
    found = found and _take_path(f, source, target)
    for k in range(FIRST_ARC, end):
        f.arcs[both[k]].closed = OPEN
    return found


@kernel
def _take_path(f: Fabric, source: int, target: int) -> bool:
    """Follow arcs of the pair, using them up. False on a loop, which only rounding can make."""
    n, mark = source, -f.trial[WAY_END]
    while n != target:
        node = f.nodes[n]
        if node.done == mark:
            return False
        node.done, k = mark, node.first_out
        while f.arcs[f.out[k]].closed != IN_PAIR:
            k += 1
        f.arcs[f.out[k]].closed, f.trial[f.trial[WAY_END]] = OPEN, f.out[k]
        f.trial[WAY_END] += 1
        n = f.arcs[f.out[k]].head
    return True
