"""Build the flow entries and groups that carry out a routing, by label switching.

A *routing* holds the paths from each switch to each other switch, any backup paths, and the spanning tree that floods
follow. A path is a sequence of *hops*. A hop crosses one link, from the switch at its `tail` to the switch at its
`head`, so `head` is the far end and not the head-end. A switch is known by its OpenFlow datapath id, or *dpid*.

A *label* is a VLAN id that tells one switch what to do with a frame. Each switch gets:

* in the route table, an entry for each egress switch, which pushes a label and sends the frame along its route;
* in the flood table, one entry that sends labelled copies along the spanning tree;
* in the label table, an entry for each label that other switches send to it.

The first two kinds are *ingress entries*, where a host's frame enters the network. A label or group never changes its
meaning while a switch holds it. So old and new routes stand side by side while the switches are being updated, and
traffic moves only when the ingress entries are changed. `compiler.py` works out the actions.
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

    Despite the name, this builds the flood table and the label table as well as the route table. In each `Tables`, the
    `rules` are the flow entries.

    `installed` is what those switches hold at present. Labels and groups are numbered so as not to disturb that, and
    to avoid those in `recently_deleted`. Raises `OutOfNumbers` if a switch would need too many.
    """
    compiler = Compiler(installed, recently_deleted)
    wanted = {dpid: Tables() for dpid in installed}

    for (source, target), paths in routing.routes.items():
        backup = routing.backups.get((source, target))
        # Only a route with a single path has a backup, so in that case `paths[0]` is the whole route.
        actions = compiler.protected_route(paths[0].hops, backup) if backup else compiler.route(paths)
        wanted[source].rules[route_key(target)] = Instructions(actions=actions)

    for source in routing.tree:
        flood = compiler.flood(routing.tree, source)
        wanted[source].rules[FLOOD_KEY] = without_unsupported_meter(flood, source in dpids_with_meters)

    for dpid, tables in wanted.items():
        # DELIVER_LABEL marks a frame that has reached its last switch, which pops the label and delivers the frame to
        # its hosts. `used` holds the labels, or the groups, that the routes and floods above need on this switch.
        labels = {DELIVER_LABEL: POP_AND_DELIVER, **compiler.labels[dpid].used}
        for label, instructions in labels.items():
            tables.rules[FlowKey(Table.LABEL, KNOWN_PRIORITY, Match(label=label))] = instructions
        tables.groups = compiler.groups[dpid].used
    return wanted


def downstream_switches(routing: Routing) -> dict[tuple[int, FlowKey], set[int]]:
    """Return, for each switch's ingress entries, the dpids of the switches that the entry's frames can go on to.

    Each key is a switch's dpid and the key of one of its entries. A flood entry is taken to reach the whole tree.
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
