"""The rules that follow from ports and hosts, whatever the routes are."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lowtide_controller.core.messages.events import End
from lowtide_controller.core.messages.rules import (
    METER_IDS,
    TO_CONTROLLER,
    Action,
    Effect,
    Match,
    Meter,
    Slot,
    Table,
    Tables,
)
from lowtide_controller.core.topology.discovery import LLDP
from lowtide_controller.core.topology.inventory import Inventory

FLOOD_METER, LEARN_METER, PROBE_METER = METER_IDS
METERS = {FLOOD_METER: Meter(200, 400), LEARN_METER: Meter(1000, 2000), PROBE_METER: Meter(1000, 2000)}

# Priorities. A trunk's rule outranks all others, so one addition turns any port into a trunk.
TRUNK, PROBE, KNOWN, UNKNOWN, MISS = 40, 30, 20, 10, 0
PROBE_SLOT = Slot(Table.PORT, PROBE, Match(eth_type=LLDP))

Rules = Iterator[tuple[Slot, Effect]]


def edge_tables(inventory: Inventory, hosts: Mapping[str, End], dpid: int) -> Tables:
    meters = METERS if inventory.switches[dpid].features.meters else {}
    trunks = sorted(end.port for end in inventory.trunks if end.dpid == dpid)
    host_ports = sorted(end.port for end in inventory.host_ports if end.dpid == dpid)
    rules = [*_port_rules(trunks, host_ports), *_host_rules(hosts, dpid), *_misses(host_ports)]
    return Tables({slot: metered(effect, bool(meters)) for slot, effect in rules}, meters=dict(meters))


def metered(effect: Effect, has_meters: bool) -> Effect:
    return effect if has_meters else effect._replace(meter=None)


def _port_rules(trunks: list[int], host_ports: list[int]) -> Rules:
    yield PROBE_SLOT, Effect(PROBE_METER, (TO_CONTROLLER,))
    yield Slot(Table.LABEL, UNKNOWN, Match(eth_type=LLDP)), Effect(actions=(TO_CONTROLLER,))
    for port in trunks:
        yield Slot(Table.PORT, TRUNK, Match(in_port=port)), Effect(goto=Table.LABEL)
    for port in host_ports:
        # The frame goes on its way while the controller learns from a copy.
        learn = Effect(LEARN_METER, (TO_CONTROLLER,), goto=Table.DESTINATION)
        yield Slot(Table.PORT, UNKNOWN, Match(in_port=port)), learn


def _host_rules(hosts: Mapping[str, End], dpid: int) -> Rules:
    for mac, at in hosts.items():
        destination = Slot(Table.DESTINATION, KNOWN, Match(eth_dst=mac))
        if at.dpid != dpid:
            yield destination, Effect(egress=at.dpid, goto=Table.ROUTE)
            continue
        yield destination, Effect(goto=Table.DELIVER)
        yield Slot(Table.PORT, KNOWN, Match(in_port=at.port, eth_src=mac)), Effect(goto=Table.DESTINATION)
        yield Slot(Table.DELIVER, KNOWN, Match(eth_dst=mac)), Effect(actions=(Action("output", at.port),))


def _misses(host_ports: list[int]) -> Rules:
    for table in (Table.PORT, Table.LABEL):  # some switches would otherwise send a miss to the controller
        yield Slot(table, MISS), Effect()
    for table in (Table.DESTINATION, Table.ROUTE):
        yield Slot(table, MISS), Effect(goto=Table.FLOOD)
    yield Slot(Table.DELIVER, MISS), Effect(actions=tuple(Action("output", port) for port in host_ports))


def ports_named(tables: Tables, priority: int) -> list[int]:
    """The trunks (TRUNK) or host ports (UNKNOWN) that a switch's rules name."""
    slots = (slot for slot in tables.rules if (slot.table, slot.priority) == (Table.PORT, priority))
    return [slot.match.in_port for slot in slots if slot.match.in_port is not None]


def hosts_named(tables: Tables) -> dict[str, int]:
    """The port of each host that a switch's rules name as its own."""
    matches = (slot.match for slot in tables.rules if slot.table == Table.PORT)
    return {match.eth_src: match.in_port for match in matches if match.eth_src and match.in_port is not None}
