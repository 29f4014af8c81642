"""Build the flow entries and groups that carry out a routing, by label switching.

A *label* is a VLAN id that tells one switch what to do with a frame. Each switch gets:

* in the route table, an entry for each egress switch, which pushes a label and sends the frame along its route;
* in the flood table, one entry that sends labelled copies along the spanning tree;
* in the label table, an entry for each label that other switches send to it.

The first two kinds are *ingress entries*, where a host's frame enters the network. A label or group never changes its
meaning while a switch holds it. So old and new routes stand side by side during a rollout, and traffic moves only when
the ingress entries are changed. `compiler.py` works out the actions.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from lowtide_controller.core.messages.rules import FlowKey, Instructions, Match, Table, Tables
from lowtide_controller.core.pipelines.compiler import DELIVER_LABEL, POP_AND_DELIVER, Compiler, RecentlyDeleted
from lowtide_controller.core.pipelines.edge_tables import KNOWN_PRIORITY, MISS_PRIORITY, without_unsupported_meter
from lowtide_controller.core.pipelines.routing import Routing

FLOOD_KEY = FlowKey(Table.FLOOD, MISS_PRIORITY)  # the flood table's only entry


def route_key(egress: int) -> FlowKey:
    """Return the table, priority and match of the entry that routes frames to the switch with this dpid."""
    return FlowKey(Table.ROUTE, KNOWN_PRIORITY, Match(egress=egress))


def route_tables(
    routing: Routing,
    installed: Mapping[int, Tables],
    recently_deleted: RecentlyDeleted,
    dpids_with_meters: Collection[int],
) -> dict[int, Tables]:
    """Return the flow entries and groups that each connected switch needs for the routing, by dpid.

    `installed` is what those switches hold at present. Labels and groups are numbered so as not to disturb that, and
    to avoid those in `recently_deleted`. Raises `OutOfNumbers` if a switch would need too many.
    """
    compiler = Compiler(installed, recently_deleted)
    wanted = {dpid: Tables() for dpid in installed}

    for (source, target), paths in routing.routes.items():
        backup = routing.backups.get((source, target))
        actions = compiler.protected_route(paths[0].hops, backup) if backup else compiler.route(paths)
        wanted[source].rules[route_key(target)] = Instructions(actions=actions)

    for source in routing.tree:
        flood = compiler.flood(routing.tree, source)
        wanted[source].rules[FLOOD_KEY] = without_unsupported_meter(flood, source in dpids_with_meters)

    for dpid, tables in wanted.items():
        labels = {DELIVER_LABEL: POP_AND_DELIVER, **compiler.labels[dpid].used}
        for label, instructions in labels.items():
            tables.rules[FlowKey(Table.LABEL, KNOWN_PRIORITY, Match(label=label))] = instructions
        tables.groups = compiler.groups[dpid].used
    return wanted


def downstream_switches(routing: Routing) -> dict[tuple[int, FlowKey], set[int]]:
    """Return, for each switch's ingress entries, the dpids of the switches that the entry's frames can go on to.

    An ingress entry must not be changed until all of those switches have their new labels.
    """
    in_tree = {hop.head for hops in routing.tree.values() for hop in hops}
    downstream = {(source, FLOOD_KEY): in_tree for source in routing.tree}
    for (source, target), paths in routing.routes.items():
        reached = {hop.head for path in paths for hop in path.hops}
        backup = routing.backups.get((source, target), ())
        reached.update(hop.head for hop in backup)
        downstream[source, route_key(target)] = reached
    return downstream
