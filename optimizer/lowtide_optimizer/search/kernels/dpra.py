"""DPRA's loop: route small increments of random demands on the path that adds the fewest watts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry, inlined, kernel
from lowtide_optimizer.search.kernels.profiles import curve_watts
from lowtide_optimizer.search.kernels.tables import Floats, Ints, Table

HOP_WATTS = 1e-12  # breaks ties towards fewer hops


class Graph(NamedTuple):
    first_out: Ints  # by node, with one more at the end: where its arcs begin in `out`
    out: Ints
    head: Ints
    pool: Ints  # by arc, the arc whose load stands for its pool
    beside: Ints  # by arc, the demand from its tail to its head, or -1
    arc_room: Floats
    node_room: Floats


class Curves(NamedTuple):
    """By node."""

    shapes: Ints
    points: Table


class State(NamedTuple):
    pool_mbps: Floats
    node_mbps: Floats
    left: Floats  # by demand, what is not yet routed
    to_send: Floats  # by node
    to_receive: Floats
    waiting: Ints  # the demands that have something left
    via: Ints  # by node, the arc that enters it on the last path found
    far: Floats  # by node; -1 once it is done


@inlined
def _has_room(graph: Graph, state: State, tail: int, arc: int, source: int, target: int, mbps: float) -> bool:
    """The paper's Algorithms 3 and 4: room is kept for what a node has yet to send and receive."""
    head = graph.head[arc]
    node_room, arc_room = graph.node_room[head], graph.arc_room[arc]
    if head != target:
        node_room -= state.to_receive[head]
        arc_room -= state.to_receive[head] / (graph.first_out[head + 1] - graph.first_out[head])
    if tail != source:
        counted = state.left[graph.beside[arc]] if head != target and graph.beside[arc] >= 0 else 0.0
        arc_room -= (state.to_send[tail] - counted) / (graph.first_out[tail + 1] - graph.first_out[tail])
    return bool(state.node_mbps[head] + mbps <= node_room and state.pool_mbps[graph.pool[arc]] + mbps <= arc_room)


@kernel
def _find_path(graph: Graph, curves: Curves, state: State, source: int, target: int, mbps: float) -> bool:
    """Dijkstra's."""
    far, via = state.far, state.via
    far[:] = np.inf
    node, distance = source, 0.0
    while node != target:
        far[node] = -1
        for k in range(graph.first_out[node], graph.first_out[node + 1]):
            arc = graph.out[k]
            head = graph.head[arc]
            if far[head] > distance and _has_room(graph, state, node, arc, source, target, mbps):
                load, room = state.node_mbps[head], graph.node_room[head]
                shape, points = curves.shapes[head], curves.points[head]
                added = curve_watts(shape, points, (load + mbps) / room) - curve_watts(shape, points, load / room)
                added += HOP_WATTS
                if distance + added < far[head]:
                    far[head], via[head] = distance + added, arc
        node, distance = -1, np.inf
        for other in range(len(far)):
            if 0 <= far[other] < distance:
                node, distance = other, far[other]
        if node < 0:
            return False
    return True


@entry
def route(graph: Graph, curves: Curves, state: State, ends: Ints, step_mbps: float, flows: Floats) -> int:
    """Fill `flows[demand, arc]`, using up what is left. Returns the demand that found no path, or -1."""
    left, waiting, count = state.left, state.waiting, len(state.waiting)
    while count:
        place = rng.below(count)
        demand = waiting[place]
        source, target, mbps = ends[demand, 0], ends[demand, 1], min(step_mbps, left[demand])
        if not _find_path(graph, curves, state, source, target, mbps):
            return int(demand)
        node = target
        while node != source:
            arc = state.via[node]
            flows[demand, arc] += mbps
            state.pool_mbps[graph.pool[arc]] += mbps
            state.node_mbps[node] += mbps
            node = graph.head[arc ^ 1]
        state.to_send[source] -= mbps
        state.to_receive[target] -= mbps
        left[demand] -= mbps
        if left[demand] <= 0:
            count -= 1
            waiting[place] = waiting[count]
    return -1
