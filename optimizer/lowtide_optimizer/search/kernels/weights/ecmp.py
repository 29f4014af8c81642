"""What OSPF routers do with given weights: at every node, an even split over the next hops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel, whole
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.load_accounting import settle
from lowtide_optimizer.search.kernels.tables import LISTED, NOW, Fabric, Floats, Ints

ASLEEP = 0


class Metric(NamedTuple):
    weights: Ints  # by layer and arc
    targets: Ints
    sent: Floats  # by place in `targets`, and source
    awake: Ints  # the arcs of the awake links, by the node that they leave
    first_awake: Ints  # by node, with one more at the end


@kernel
def list_awake(f: Fabric, m: Metric) -> None:
    count = 0
    for n, node in enumerate(f.nodes):
        m.first_awake[n] = count
        for k in range(node.first_out, node.last_out):
            m.awake[count] = f.out[k]
            count += m.weights[NOW, f.out[k]] + m.weights[NOW, f.out[k] ^ 1] != ASLEEP
    m.first_awake[len(f.nodes)] = count
    f.run.work += len(f.arcs) // 2


@kernel
def measure(f: Fabric, m: Metric, target: int) -> int:
    """Set how `far` each node is from a target. Those that reach it are listed, nearest first; returns their count."""
    for node in f.nodes:
        node.far, node.done = np.inf, 0
    f.nodes[target].far, count = 0.0, 0
    size = push(f.heap, whole(0), target, 0.0)
    while size:
        n, size = pop(f.heap, size)
        node = f.nodes[n]
        if not node.done:
            node.done, f.scratch[LISTED, count] = 1, n
            count += 1
            for k in range(m.first_awake[n], m.first_awake[n + 1]):
                weight, other = m.weights[NOW, m.awake[k] ^ 1], f.arcs[m.awake[k]].head
                if weight != ASLEEP and node.far + weight < f.nodes[other].far:
                    f.nodes[other].far = node.far + weight
                    size = push(f.heap, size, other, node.far + weight)
    f.run.work += len(f.nodes) // 4 + count + m.first_awake[len(f.nodes)]
    return count


@inlined
def is_next_hop(f: Fabric, m: Metric, n: int, a: int) -> bool:
    weight = m.weights[NOW, a]
    return bool(weight != ASLEEP and f.nodes[f.arcs[a].head].far + weight == f.nodes[n].far)


@kernel
def carry(f: Fabric, m: Metric) -> tuple[int, int]:
    """Set the loads and the levels, and return -1 twice. If a demand is cut off, return its source and target."""
    list_awake(f, m)
    for arc in f.arcs:
        arc.need = 0.0
    for node in f.nodes:
        node.load = node.sent
    for t, target in enumerate(m.targets):
        count = measure(f, m, target)
        for n, node in enumerate(f.nodes):
            node.held = m.sent[t, n]
            if node.held and not node.done:
                return n, target
        for k in range(count - 1, 0, -1):
            if f.nodes[f.scratch[LISTED, k]].held:
                _pass_on(f, m, f.scratch[LISTED, k])
    for i, ladder in enumerate(f.ladders):
        ladder.users = f.arcs[f.arcs[ladder.first_arc].pool].need + f.arcs[f.arcs[ladder.last_arc].pool].need > 0
        settle(f, i)
    return -1, -1


@inlined
def _pass_on(f: Fabric, m: Metric, n: int) -> None:
    hops = 0
    for k in range(m.first_awake[n], m.first_awake[n + 1]):
        hops += is_next_hop(f, m, n, m.awake[k])
    each = f.nodes[n].held / hops
    for k in range(m.first_awake[n], m.first_awake[n + 1]):
        if is_next_hop(f, m, n, m.awake[k]):
            arc = f.arcs[m.awake[k]]
            f.arcs[arc.pool].need += each
            f.nodes[arc.head].held += each
            f.nodes[arc.head].load += each
