"""The moves of the weight search: change a weight, wake a link, or put a link or a router to sleep."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel, whole
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.tables import NOW, Fabric
from lowtide_optimizer.search.kernels.weights.ecmp import ASLEEP, Metric, is_next_hop, list_awake, measure

USUAL_WEIGHT, HEAVIEST = 10, 65535
NONE_BARRED = -1


@kernel
def change(f: Fabric, m: Metric) -> int:
    """Returns a ladder that must not be woken again in this move, or NONE_BARRED."""
    draw = rng.share()
    if draw < 0.25:
        _shift_traffic(f, m, _busy_arc(f, m))
        return NONE_BARRED
    if draw < 0.42:
        _jiggle(f, m, _awake_arc(f, m))
        return NONE_BARRED
    a = _awake_arc(f, m)
    if draw < 0.8:
        woken = _bypass(f, m, _busy_arc(f, m)) if rng.share() < 0.5 else _wake_one(f, m)
        if draw < 0.56:
            return NONE_BARRED
        a = _arc_on_cycle(f, m, woken) if woken >= 0 and rng.share() < 0.6 else a
    head = f.nodes[f.arcs[a].head]
    if not head.terminal and rng.share() < 0.5:
        for k in range(head.first_out, head.last_out):
            _sleep(f, m, f.out[k])
            _sleep(f, m, f.out[k] ^ 1)
    _sleep(f, m, a)
    return int(f.arcs[a].ladder)


@kernel
def set_ladder(f: Fabric, m: Metric, i: int, weight: int) -> None:
    m.weights[NOW, f.ladders[i].first_arc] = m.weights[NOW, f.ladders[i].last_arc] = weight


@kernel
def _sleep(f: Fabric, m: Metric, a: int) -> None:
    if not f.ladders[f.arcs[a].ladder].floor:
        set_ladder(f, m, f.arcs[a].ladder, whole(ASLEEP))


@kernel
def _wake(f: Fabric, m: Metric, a: int, weight: float) -> None:
    if m.weights[NOW, a] == ASLEEP:
        set_ladder(f, m, f.arcs[a].ladder, int(min(max(1.0, weight), HEAVIEST)))


@kernel
def _jiggle(f: Fabric, m: Metric, a: int) -> None:
    """On the whole it draws weights back to the usual, against the rises that shift traffic."""
    weight = m.weights[NOW, a]
    if rng.share() < 0.5:
        m.weights[NOW, a] = max(1, weight - 1 - rng.below(1 + weight // 3))
    else:
        m.weights[NOW, a] = 1 + rng.below(2 * USUAL_WEIGHT)


@kernel
def _shortcut_weight(f: Fabric, m: Metric, source: int, target: int) -> float:
    """The length of a new way between two nodes that would draw some traffic: at most that of the shortest now."""
    list_awake(f, m)
    measure(f, m, target)
    far = min(f.nodes[source].far, HEAVIEST)
    return float(far if rng.share() < 0.3 else far * (1 - rng.share() ** 2))


@kernel
def _awake_arc(f: Fabric, m: Metric) -> int:
    a = rng.below(len(f.arcs))
    while m.weights[NOW, a] == ASLEEP:
        a = rng.below(len(f.arcs))
    return a


@kernel
def _busy_arc(f: Fabric, m: Metric) -> int:
    """The fullest of a few."""
    chosen = _awake_arc(f, m)
    for _ in range(rng.below(30)):
        a = _awake_arc(f, m)
        chosen = a if f.arcs[a].crowd > f.arcs[chosen].crowd else chosen
    return chosen


@kernel
def _arc_from(f: Fabric, n: int) -> int:
    return int(f.out[f.nodes[n].first_out + rng.below(f.nodes[n].last_out - f.nodes[n].first_out)])


@kernel
def _is_awake(f: Fabric, m: Metric, n: int) -> bool:
    for k in range(f.nodes[n].first_out, f.nodes[n].last_out):  # noqa: SIM110
        if m.weights[NOW, f.out[k]] != ASLEEP:
            return True
    return False


@kernel
def _wake_one(f: Fabric, m: Metric) -> int:
    """Wake a link, or two through a sleeping router. Returns the first arc, or -1 if it met none asleep."""
    for _ in range(8):
        tail = f.arcs[_awake_arc(f, m)].head
        first = last = _arc_from(f, tail)
        if not _is_awake(f, m, f.arcs[first].head):
            last = _arc_from(f, f.arcs[first].head)
        if m.weights[NOW, first] == ASLEEP and f.arcs[last].head != tail and _is_awake(f, m, f.arcs[last].head):
            weight = _shortcut_weight(f, m, tail, f.arcs[last].head)
            _wake(f, m, first, weight if first == last else weight // 2)
            _wake(f, m, last, weight - weight // 2)
            return first
    return -1


@kernel
def _bypass(f: Fabric, m: Metric, a: int) -> int:
    """Wake a way round a busy arc and all that are about as busy. Returns an arc that it woke, or -1."""
    source, target = _wander(f, m, a ^ 1), _wander(f, m, a)
    weight = _shortcut_weight(f, m, source, target)
    if source == target or not _find_path(f, m, source, target, f.arcs[a].ladder, 0.85 * min(1.0, f.arcs[a].crowd)):
        return -1
    n, asleep, woken = target, 0, -1
    while n != source:
        via = f.nodes[n].via
        weight, asleep, n = weight - m.weights[NOW, via], asleep + (m.weights[NOW, via] == ASLEEP), f.arcs[via ^ 1].head
    n = target
    while asleep:
        via = f.nodes[n].via
        if m.weights[NOW, via] == ASLEEP:
            _wake(f, m, via, weight // asleep)
            weight, asleep, woken = weight - m.weights[NOW, via], asleep - 1, via
        n = f.arcs[via ^ 1].head
    return woken


@kernel
def _wander(f: Fabric, m: Metric, a: int) -> int:
    """A node a few awake links on from an arc."""
    for _ in range(rng.below(12)):
        onward = _arc_from(f, f.arcs[a].head)
        a = onward if onward != a ^ 1 and m.weights[NOW, onward] + m.weights[NOW, onward ^ 1] != ASLEEP else a
    return int(f.arcs[a].head)


@kernel
def _arc_on_cycle(f: Fabric, m: Metric, woken: int) -> int:
    """An arc of the shortest other path between the ends of one just woken."""
    weight, m.weights[NOW, woken] = m.weights[NOW, woken], ASLEEP
    list_awake(f, m)
    measure(f, m, f.arcs[woken].head)
    n, chosen, count = f.arcs[woken ^ 1].head, woken, 0
    while 0 < f.nodes[n].far < np.inf:
        k = m.first_awake[n]
        while not is_next_hop(f, m, n, m.awake[k]):
            k += 1
        count += 1
        chosen, n = m.awake[k] if rng.below(count) == 0 else chosen, f.arcs[m.awake[k]].head
    m.weights[NOW, woken] = weight
    return chosen


@kernel
def _shift_traffic(f: Fabric, m: Metric, a: int) -> None:
    """Raise a weight: by a little, or until some traffic finds another way as short, or shorter."""
    weight, rise = m.weights[NOW, a], np.inf
    if rng.share() < 0.7:
        tail, m.weights[NOW, a] = f.arcs[a ^ 1].head, ASLEEP
        list_awake(f, m)
        measure(f, m, m.targets[rng.below(len(m.targets))])
        rise = f.nodes[tail].far - f.nodes[f.arcs[a].head].far - weight + (rng.share() < 0.3)
    if not 0 < rise < HEAVIEST:
        rise = 1.0 + rng.below(4)
    m.weights[NOW, a] = min(HEAVIEST, weight + int(rise))


@kernel
def reconnect(f: Fabric, m: Metric, source: int, target: int, barred: int) -> bool:
    if not _find_path(f, m, source, target, barred, np.inf):
        return False
    while target != source:
        _wake(f, m, f.nodes[target].via, 1 + 2 * USUAL_WEIGHT * rng.share())
        target = f.arcs[f.nodes[target].via ^ 1].head
    return True


@kernel
def _find_path(f: Fabric, m: Metric, source: int, target: int, barred: int, too_full: float) -> bool:
    """One whose sleeping links would add few watts, give or take. It is left in the nodes' `via`."""
    for node in f.nodes:
        node.far, node.done = np.inf, 0
    f.nodes[source].far = 0.0
    size = push(f.heap, whole(0), source, 0.0)
    while size and not f.nodes[target].done:
        n, size = pop(f.heap, size)
        node = f.nodes[n]
        for k in range(node.first_out, node.first_out if node.done else node.last_out):
            arc = f.arcs[f.out[k]]
            head, far = f.nodes[arc.head], node.far + _waking_cost(f, m, f.out[k])
            if far < head.far and arc.ladder != barred and arc.crowd < too_full:
                head.far, head.via = far, f.out[k]
                size = push(f.heap, size, arc.head, far)
        node.done = 1
    f.run.work += 2 * len(f.arcs)
    return bool(f.nodes[target].done)


@kernel
def _waking_cost(f: Fabric, m: Metric, a: int) -> float:
    if m.weights[NOW, a] != ASLEEP:
        return float(f.run.unit / 50)
    head = f.arcs[a].head
    watts = f.rungs[f.arcs[a].ladder, 1].watts + f.run.unit / 100
    watts += 0.0 if f.nodes[head].terminal or _is_awake(f, m, head) else f.nodes[head].watts
    return float(watts * (0.02 + rng.share()))
