"""The verifier's check that a plan's loads fit the capacities of the links and the nodes.

A link may be filled to `max_utilization` of its capacity at its planned level (how much of it is awake). That must hold
while nothing has failed, and also in each contingency: a situation that the plan's backup paths must cover, such as the
failure of one link. An arc is one direction of a link, and its head is the node that it enters.

A `Case` holds the plan that is being checked, with its network, traffic and settings. `Loads` holds the Mb/s that the
plan's routing puts on each arc.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lowtide_optimizer.model.network import Link
from lowtide_optimizer.verifier.case import Arc, Case, Loads, arcs_of, exceeds


def find_faults(case: Case, loads: Loads) -> Iterator[str]:
    """Yield a line of text for each overload, first of the links and then of the nodes."""
    for link in case.network.links:
        yield from _link_overloads(case, loads, link)
    yield from _node_overloads(case, loads)


def _link_overloads(case: Case, loads: Loads, link: Link) -> Iterator[str]:
    """Check each direction of a link or, on a half-duplex network, both together."""
    forward, backward = arcs_of(link)
    arc_groups: dict[str, Sequence[Arc]]
    if case.network.duplex == "half":
        arc_groups = {"both ways together": [forward, backward]}
    else:
        arc_groups = {f"towards {forward.head}": [forward], f"towards {backward.head}": [backward]}

    for direction, arcs in arc_groups.items():
        level = case.levels[arcs[0]]
        capacity_mbps = case.settings.max_utilization * link.state_at(level).mbps
        mbps, contingency = _worst_load(loads, arcs)
        if exceeds(mbps, capacity_mbps):
            situation = f"{direction} {contingency}" if contingency else direction
            yield f"link {link.id}: carries {mbps:g} Mb/s {situation}; level {level} has room for {capacity_mbps:g}"


def _worst_load(loads: Loads, arcs: Sequence[Arc]) -> tuple[float, str | None]:
    """Return the most Mb/s that these arcs carry together, and in which contingency. None is normal operation."""
    normal_mbps = sum(loads.arc_mbps.get(arc, 0.0) for arc in arcs)
    worst_mbps = normal_mbps
    worst_contingency = None
    for contingency, changes in loads.contingencies.items():
        mbps = normal_mbps + sum(changes.get(arc, 0.0) for arc in arcs)
        if mbps > worst_mbps:
            worst_mbps = mbps
            worst_contingency = contingency
    return worst_mbps, worst_contingency


def _node_overloads(case: Case, loads: Loads) -> Iterator[str]:
    """Check each node that has a capacity. Neither `max_utilization` nor the backups apply to nodes."""
    node_mbps = loads.node_mbps()
    for node in case.network.nodes:
        if node.capacity_mbps is not None and exceeds(node_mbps[node.id], node.capacity_mbps):
            yield f"node {node.id}: carries {node_mbps[node.id]:g} Mb/s, over its capacity of {node.capacity_mbps:g}"
