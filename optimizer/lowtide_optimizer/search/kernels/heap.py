"""A binary min-heap of nodes by distance: the priority queue of Dijkstra's algorithm.

The heap is an array of `tables.HEAP_ENTRY` that is large enough from the start. The caller keeps count of its entries.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import inlined
from lowtide_optimizer.search.kernels.tables import Table


@inlined
def push(heap: Table, size: int, node: int, distance: float) -> int:
    """Add a node to the heap, and return the new size."""
    slot = size
    while slot:
        parent = (slot - 1) >> 1
        if heap[parent].distance <= distance:
            break
        heap[slot].distance = heap[parent].distance
        heap[slot].node = heap[parent].node
        slot = parent
    heap[slot].distance = distance
    heap[slot].node = node
    return size + 1


@inlined
def pop(heap: Table, size: int) -> tuple[int, int]:
    """Remove the nearest node from the heap, and return it and the new size."""
    nearest = heap[0].node
    size -= 1
    # The last entry takes the root's place, and sinks to where it belongs.
    distance = heap[size].distance
    node = heap[size].node
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        right_is_nearer = heap[child + 1].distance < heap[child].distance
        child += int(right_is_nearer)  # a branch here would often be mispredicted
        if heap[child].distance >= distance:
            break
        heap[slot].distance = heap[child].distance
        heap[slot].node = heap[child].node
        slot = child
    heap[slot].distance = distance
    heap[slot].node = node
    return nearest, size
