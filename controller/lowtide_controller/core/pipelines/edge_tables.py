"""The flow entries that depend only on a switch's ports and on where the hosts are, and not on the routes.

They take a frame from a host as far as the route table or the flood table, and deliver frames to hosts:

    table        match               instructions
    PORT         a trunk             go to LABEL
                 an LLDP frame       send to the controller
                 a known host        go to DESTINATION
                 a host port         copy to the controller, which learns the host, and go to DESTINATION
    DESTINATION  a host here         go to DELIVER
                 a host elsewhere    write its switch's dpid to the metadata, and go to ROUTE
                 anything else       go to FLOOD
    ROUTE        no route            go to FLOOD
    LABEL        an LLDP frame       send to the controller
    DELIVER      a host here         send out of its port
                 anything else       send out of every host port

A trunk is a port that leads to another switch. Frames arrive on it with a *label*, a VLAN id that says where they go
next. `labels.py` fills in the rest of ROUTE, FLOOD and LABEL.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.messages.rules import (
    METER_IDS,
    TO_CONTROLLER,
    Action,
    FlowKey,
    Instructions,
    Match,
    Meter,
    Table,
    Tables,
)
from lowtide_controller.core.topology.discovery import LLDP_ETHERTYPE
from lowtide_controller.core.topology.inventory import Inventory

# Limits on what hosts can make each switch do. Higher rates would let one host swamp the awake links or the controller,
# and lower ones would drop ordinary bursts of ARP.
FLOOD_METER, LEARN_METER, PROBE_METER = METER_IDS
METERS = {
    FLOOD_METER: Meter(rate=200, burst=400),  # broadcasts, and frames for unknown destinations
    LEARN_METER: Meter(rate=1000, burst=2000),  # frames from hosts that are not yet known
    PROBE_METER: Meter(rate=1000, burst=2000),  # LLDP frames from ports that are not known to be trunks
}

# The priorities of flow entries. A trunk's entry outranks all others, so adding it turns any port into a trunk at once.
TRUNK_PRIORITY = 40
PROBE_PRIORITY = 30  # LLDP frames in the port table
KNOWN_PRIORITY = 20  # an entry for one host, egress switch or label
UNKNOWN_PRIORITY = 10  # frames for the controller that no entry above has matched
MISS_PRIORITY = 0  # a table-miss entry

# A switch that holds this entry passes LLDP probes on to the controller.
PROBE_KEY = FlowKey(Table.PORT, PROBE_PRIORITY, Match(eth_type=LLDP_ETHERTYPE))

FlowEntries = Iterator[tuple[FlowKey, Instructions]]


def edge_tables(inventory: Inventory, hosts: Mapping[str, SwitchPort], dpid: int) -> Tables:
    """Build one switch's flow entries and meters for ports and hosts. `hosts` has each host's port, by MAC address."""
    has_meters = inventory.switches[dpid].features.meters
    trunks = sorted(number for switch_dpid, number in inventory.trunks if switch_dpid == dpid)
    host_ports = sorted(number for switch_dpid, number in inventory.host_ports if switch_dpid == dpid)
    entries = [*_port_entries(trunks, host_ports), *_host_entries(hosts, dpid), *_table_miss_entries(host_ports)]
    return Tables(
        rules={key: without_unsupported_meter(instructions, has_meters) for key, instructions in entries},
        meters=dict(METERS) if has_meters else {},
    )


def without_unsupported_meter(instructions: Instructions, has_meters: bool) -> Instructions:
    """Return the instructions, less the meter instruction if the switch has no meters and so would refuse it."""
    return instructions if has_meters else instructions._replace(meter=None)


def _port_entries(trunks: list[int], host_ports: list[int]) -> FlowEntries:
    """Yield the entries that send probes to the controller, and those that give each port its role."""
    yield PROBE_KEY, Instructions(meter=PROBE_METER, actions=(TO_CONTROLLER,))
    # A probe that comes in by a known trunk goes to the label table, like everything else from that port.
    yield FlowKey(Table.LABEL, UNKNOWN_PRIORITY, Match(eth_type=LLDP_ETHERTYPE)), Instructions(actions=(TO_CONTROLLER,))
    for port in trunks:
        yield FlowKey(Table.PORT, TRUNK_PRIORITY, Match(in_port=port)), Instructions(goto=Table.LABEL)
    for port in host_ports:
        # The frame is forwarded as usual, while the controller learns its sender from a copy.
        learn = Instructions(meter=LEARN_METER, actions=(TO_CONTROLLER,), goto=Table.DESTINATION)
        yield FlowKey(Table.PORT, UNKNOWN_PRIORITY, Match(in_port=port)), learn


def _host_entries(hosts: Mapping[str, SwitchPort], dpid: int) -> FlowEntries:
    """Yield a destination entry for every host, and a source entry and a delivery entry for each on this switch."""
    for mac, location in hosts.items():
        destination = FlowKey(Table.DESTINATION, KNOWN_PRIORITY, Match(eth_dst=mac))
        if location.dpid != dpid:
            yield destination, Instructions(egress=location.dpid, goto=Table.ROUTE)
            continue
        yield destination, Instructions(goto=Table.DELIVER)
        yield (
            FlowKey(Table.PORT, KNOWN_PRIORITY, Match(in_port=location.port, eth_src=mac)),
            Instructions(goto=Table.DESTINATION),
        )
        yield (
            FlowKey(Table.DELIVER, KNOWN_PRIORITY, Match(eth_dst=mac)),
            Instructions(actions=(Action("output", location.port),)),
        )


def _table_miss_entries(host_ports: list[int]) -> FlowEntries:
    # These two drop explicitly, because some switches would otherwise send a miss to the controller.
    for table in (Table.PORT, Table.LABEL):
        yield FlowKey(table, MISS_PRIORITY), Instructions()
    for table in (Table.DESTINATION, Table.ROUTE):
        yield FlowKey(table, MISS_PRIORITY), Instructions(goto=Table.FLOOD)
    to_every_host_port = tuple(Action("output", port) for port in host_ports)
    yield FlowKey(Table.DELIVER, MISS_PRIORITY), Instructions(actions=to_every_host_port)


def ports_with_role(tables: Tables, priority: int) -> list[int]:
    """Read ports' roles back from a switch's tables, so that a restarted controller can carry on with them.

    The result is the trunks if `priority` is `TRUNK_PRIORITY`, and the host ports if it is `UNKNOWN_PRIORITY`.
    """
    matches = [key.match for key in tables.rules if key.table == Table.PORT and key.priority == priority]
    return [match.in_port for match in matches if match.in_port is not None]


def local_hosts(tables: Tables) -> dict[str, int]:
    """Read a switch's own hosts back from its tables. The result has each one's port number, by MAC address."""
    matches = [key.match for key in tables.rules if key.table == Table.PORT]
    return {match.eth_src: match.in_port for match in matches if match.eth_src and match.in_port is not None}
