"""Check that the loads fit the links and the nodes."""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.verifier.case import Carried, Case, arcs_of, exceeds


def faults(case: Case, carried: Carried) -> Iterator[str]:
    for link in case.network.links:
        forth, back = arcs_of(link)
        for arcs in [(forth, back)] if case.network.duplex == "half" else [(forth,), (back,)]:
            level = case.levels[arcs[0]]
            room = case.settings.max_utilization * link.state_at(level).mbps
            normal = sum(carried.loads.get(arc, 0.0) for arc in arcs)
            loads = {"": normal} | {
                f" {when}": normal + sum(shift.get(arc, 0.0) for arc in arcs)
                for when, shift in carried.contingencies.items()
            }
            when = max(loads, key=loads.__getitem__)
            if exceeds(loads[when], room):
                way = "both ways together" if len(arcs) == 2 else f"towards {arcs[0].head}"
                yield f"link {link.id}: carries {loads[when]:g} Mb/s {way}{when}; level {level} has room for {room:g}"
    through = carried.node_loads()
    for node in case.network.nodes:
        if node.capacity_mbps is not None and exceeds(through[node.id], node.capacity_mbps):
            yield f"node {node.id}: carries {through[node.id]:g} Mb/s, over its capacity of {node.capacity_mbps:g}"
