"""A binary heap of nodes, nearest first. The caller keeps its size."""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import inlined
from lowtide_optimizer.search.kernels.tables import Table


@inlined
def push(heap: Table, size: int, node: int, far: float) -> int:
    at = size
    while at and heap[(at - 1) >> 1].far > far:
        parent = (at - 1) >> 1
        heap[at].far, heap[at].node = heap[parent].far, heap[parent].node
        at = parent
    heap[at].far, heap[at].node = far, node
    return size + 1


@inlined
def pop(heap: Table, size: int) -> tuple[int, int]:
    """Returns the node and the new size."""
    nearest, size = heap[0].node, size - 1
    far, node, at = heap[size].far, heap[size].node, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[child + 1].far < heap[child].far
        if heap[child].far >= far:
            break
        heap[at].far, heap[at].node = heap[child].far, heap[child].node
        at = child
    heap[at].far, heap[at].node = far, node
    return nearest, size
