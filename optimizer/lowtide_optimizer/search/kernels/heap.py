"""A binary min-heap of nodes by distance: the priority queue of Dijkstra's algorithm.

The heap is an array of `tables.HEAP_ENTRY` that is large enough from the start. The caller keeps count of its entries.

Numba compiles the decorated functions to machine code. An `@inlined` function is compiled into each of its callers.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import inlined
from lowtide_optimizer.search.kernels.tables import Table


@inlined
def push(heap: Table, size: int, node: int, distance: float) -> int:
    """Add a node to the heap, and return the new size."""
    position = size
    while position != 0:
        parent = (position - 1) >> 1
        if heap[parent].distance <= distance:
            break
        heap[position].distance = heap[parent].distance
        heap[position].node = heap[parent].node
        position = parent
    heap[position].distance = distance
    heap[position].node = node
    return size + 1


@inlined
def pop(heap: Table, size: int) -> tuple[int, int]:
    """Remove the nearest node from the heap, and return it and the new size."""
    nearest = heap[0].node
    size -= 1
    # The last entry takes the root's place, and sinks to where it belongs.
    distance = heap[size].distance
    node = heap[size].node
    position = 0
    while 2 * position + 1 < size:
        child = 2 * position + 1
        right_is_nearer = heap[child + 1].distance < heap[child].distance
        child += int(right_is_nearer)  # a branch here would often be mispredicted
        if heap[child].distance >= distance:
            break
        heap[position].distance = heap[child].distance
        heap[position].node = heap[child].node
        position = child
    heap[position].distance = distance
    heap[position].node = node
    return nearest, size
