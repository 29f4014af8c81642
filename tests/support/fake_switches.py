"""Fake OpenFlow switches and cables, which obey the core's commands and say where a frame comes out.

A test sends a `Frame` into a port, and gets back its `Journey` through the switches' tables. It causes a fault by
putting ports into one of the sets of `FakeSwitches`, such as `cut`. `FakeNetwork` connects them to a controller.
"""

import copy
import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from lowtide_controller.core.messages import commands, events
from lowtide_controller.core.messages.events import Port, SwitchPort
from lowtide_controller.core.messages.rules import Match, Table, Tables

MOST_HOPS = 40  # no test's network has a path or a flood tree this long, so a frame that gets there is looping
DEFAULT_PORT_MBPS = 10
IPV4_ETHERTYPE = b"\x08\x00"


class Frame(NamedTuple):
    """An Ethernet frame. The labels that switches have pushed onto it are kept apart from its bytes."""

    data: bytes
    labels: tuple = ()  # the outermost is last

    @classmethod
    @cache
    def between(cls, source, destination):
        """Return a frame with no payload, between two MAC addresses."""
        addresses = bytes.fromhex((destination + source).replace(":", ""))
        return cls(addresses + IPV4_ETHERTYPE)


@dataclass
class Journey:
    """All that came of one frame and its copies."""

    delivered: list = field(default_factory=list)  # the ports that it left by towards hosts
    crossed: list = field(default_factory=list)  # the ports that it left by towards switches
    wasted: list = field(default_factory=list)  # the ports that it was sent into although they were down
    routes: list = field(default_factory=list)  # the (dpid, egress dpid) of each route rule that counted it
    limit_mbps: float = math.inf  # of the meter on its route rule
    copies: list = field(default_factory=list)  # the packet-ins for the controller, each as (dpid, event)


@cache
def _header_fields(frame, in_port, egress):
    """Return everything that a rule can match a frame on, as a `Match` that has no wildcards but an absent label."""
    return Match(
        in_port=in_port,
        eth_dst=frame.data[:6].hex(":"),
        eth_src=frame.data[6:12].hex(":"),
        eth_type=int.from_bytes(frame.data[12:14], "big"),
        label=frame.labels[-1] if frame.labels else None,
        egress=egress,
    )


@cache
def _matches(match, header_fields):
    """Whether a rule's match accepts a frame. Tests spend most of their time here, which is why it is cached."""
    return all(wanted in (None, actual) for wanted, actual in zip(match, header_fields, strict=True))


def _groups_used_by(effects_or_buckets):
    """Return the numbers of the groups that the actions of these rules or buckets refer to."""
    actions = [action for holder in effects_or_buckets for action in holder.actions]
    return {action.number for action in actions if action.kind == "group"}


def _mac(end):
    return f"0a:00:00:00:{end.dpid:02x}:{end.port:02x}"


class FakeSwitches:
    """All the switches of a network. `rng` chooses a select group's bucket afresh for each frame."""

    def __init__(self, rng):
        self.rng = rng
        self.tables = {}  # by dpid
        self.features = {}  # by dpid, for switches that cannot do everything
        self.ends = set()  # every port
        self.peers = {}  # for each port that has a cable to another switch, the port at the other end
        self.speeds = frozenset()  # those that every port can advertise
        self.mbps = {}  # of the ports that do not run at DEFAULT_PORT_MBPS

        # Faults, and other states that a test can put ports and switches in
        self.disabled = set()  # ports that have been turned off
        self.cut = set()  # ports whose cable is broken
        self.shifting = set()  # ports that have no carrier while their speed changes
        self.mute = set()  # ports that have a carrier, and pass nothing yet
        self.deaf = set()  # ports that ignore port-mods
        self.full = set()  # the dpids of switches that refuse new labels

        # Counters, which `FakeNetwork` adds to
        self.port_bytes = {}  # sent, by port
        self.intake_bytes = {}  # received, by port
        self.route_bytes = {}  # by (dpid, egress dpid)

    # Ports

    def add_port(self, end, peer=None):
        """Add a port, and its switch if that is new. With no `peer`, it is a host's port."""
        self.tables.setdefault(end.dpid, Tables())
        self.ends.add(end)
        if peer:
            self.peers[end] = peer

    def port(self, end):
        """Return a port as its switch would report it."""
        carrier = self._is_up(end)
        mbps = self.mbps.get(end, DEFAULT_PORT_MBPS) if carrier else None  # a real port that is down has no speed
        return Port(end.port, _mac(end), mbps, end in self.disabled, carrier, self.speeds)

    def _is_up(self, end):
        both_ends = (end, self.peers.get(end, end))
        if not self.disabled.isdisjoint(both_ends):
            return False
        return self.cut.isdisjoint(both_ends) and self.shifting.isdisjoint(both_ends)

    def ports(self, dpid):
        """Return all the ports of a switch, as it would report them."""
        return tuple(self.port(end) for end in sorted(self.ends) if end.dpid == dpid)

    def connected(self, dpid):
        """Return the event of a switch connecting to the controller."""
        tables = copy.deepcopy(self.tables[dpid])
        features = self.features.get(dpid, events.Features())
        return events.SwitchConnected(dpid, f"s{dpid}", self.ports(dpid), tables, features)

    # Commands

    def obey(self, command, now):
        """Carry out a command, and return the events that follow, each with the dpid of the switch that sends it."""
        dpid = command.dpid
        match command:
            case commands.Barrier(_, token) if token is not None:
                return [(dpid, events.BarrierDone(dpid, token))]
            case commands.SetPort() | commands.AdvertiseSpeed():
                return self._modify_port(command)
            case commands.PacketOut(_, port, data):
                journey = Journey()
                arrivals = self._output(SwitchPort(dpid, port), Frame(data), journey)
                return self._travel(arrivals, journey).copies
            case commands.ReadPorts(_, token):
                return [(dpid, events.PortsRead(dpid, token, self.ports(dpid)))]
            case commands.ReadTables():
                return [(dpid, events.TablesRead(dpid, copy.deepcopy(self.tables[dpid])))]
            case commands.ReadPortCounts():
                return [(dpid, self._port_counts(dpid, now))]
            case commands.ReadRouteCounts():
                return [(dpid, self._route_counts(dpid, now))]
        refusal = self._modify_tables(command)
        return [(dpid, events.ChangeRejected(dpid, refusal))] if refusal else []

    def _port_counts(self, dpid, now):
        ends = sorted(end for end in self.ends if end.dpid == dpid)
        sent = {end.port: events.ByteCount(int(self.port_bytes.get(end, 0)), now) for end in ends}
        received = {end.port: events.ByteCount(int(self.intake_bytes.get(end, 0)), now) for end in ends}
        return events.PortCounts(dpid, sent, received)

    def _route_counts(self, dpid, now):
        egresses = [slot.match.egress for slot in self.tables[dpid].rules if slot.match.egress is not None]
        counts = {egress: events.ByteCount(int(self.route_bytes.get((dpid, egress), 0)), now) for egress in egresses}
        return events.RouteCounts(dpid, counts)

    def _modify_port(self, command):
        """Obey a port-mod. As in Open vSwitch, only the far end reports that a port was turned off or on."""
        end = SwitchPort(command.dpid, command.number)
        if end in self.deaf or end not in self.ends or command.mac != _mac(end):
            return []
        if isinstance(command, commands.AdvertiseSpeed):
            self.mbps[end] = command.mbps
            return [(end.dpid, events.PortChanged(end.dpid, self.port(end)))]
        if command.disabled:
            self.disabled.add(end)
        else:
            self.disabled.discard(end)
        peer = self.peers.get(end)
        return [(peer.dpid, events.PortChanged(peer.dpid, self.port(peer)))] if peer else []

    def _modify_tables(self, command):
        """Obey a command for a rule, group or meter, or return why the switch refuses it.

        A command that would make a real switch lose frames, such as deleting a group that is in use, fails the test.
        """
        tables = self.tables[command.dpid]
        match command:
            case commands.PutRule():
                return self._put_rule(command)
            case commands.DeleteRule(_, slot):
                tables.rules.pop(slot, None)
            case commands.AddGroup(_, number, group):
                assert number not in tables.groups
                assert _groups_used_by(group.buckets) <= tables.groups.keys()
                tables.groups[number] = group
            case commands.DeleteGroup(_, number):
                buckets = [bucket for group in tables.groups.values() for bucket in group.buckets]
                assert number not in _groups_used_by([*tables.rules.values(), *buckets])
                del tables.groups[number]
            case commands.PutMeter(_, number, meter):
                tables.meters[number] = meter
            case commands.DeleteMeter(_, number):
                assert all(effect.meter != number for effect in tables.rules.values())
                del tables.meters[number]
        return None

    def _put_rule(self, command):
        """Add or modify a rule, or return why the switch refuses to."""
        tables = self.tables[command.dpid]
        slot = command.key
        effect = command.instructions
        if not _groups_used_by([effect]) <= tables.groups.keys() or effect.meter not in (None, *tables.meters):
            return "no such group or meter"
        if command.dpid in self.full and slot.match.label:
            return "table full"
        if command.exists:
            # As in OpenFlow, modifying a rule keeps its counters, and does nothing if there is no such rule.
            if slot in tables.rules:
                tables.rules[slot] = effect
        else:
            tables.rules[slot] = effect
            if slot.table == Table.ROUTE:
                self.route_bytes.pop((command.dpid, slot.match.egress), None)
        return None

    # Frames. An "arrival" is a port together with a frame that is about to come in by it.

    def send(self, in_port, frame):
        """Send a frame into a port, follow it and its copies to the end, and return their journey."""
        return self._travel([(in_port, frame)], Journey())

    def launch(self, in_port, frame):
        """Pass a frame through its first switch only. Return a function that takes it the rest of the way."""
        journey = Journey()
        arrivals = self._forward(in_port, frame, journey)
        return lambda: self._travel(arrivals, journey)

    def _travel(self, arrivals, journey):
        while arrivals:
            assert len(journey.crossed) < MOST_HOPS, f"a frame loops: {journey.crossed}"
            in_port, frame = arrivals.pop()
            arrivals += self._forward(in_port, frame, journey)
        return journey

    def _forward(self, in_port, frame, journey):
        """Take a frame through the tables of one switch, and return its arrivals at the next ones."""
        tables = self.tables[in_port.dpid]
        table = Table.PORT
        egress = 0  # the metadata that one table passes to the next
        arrivals = []
        while table is not None:
            fields = _header_fields(frame, in_port.port, egress)
            matching = [slot for slot in tables.rules if slot.table == table and _matches(slot.match, fields)]
            if not matching:
                break
            slot = max(matching, key=lambda slot: slot.priority)
            effect = tables.rules[slot]
            if slot.match.egress is not None:
                journey.routes.append((in_port.dpid, egress))
                if effect.meter:
                    journey.limit_mbps = tables.meters[effect.meter].rate / 1000
            frame = self._apply(effect.actions, in_port, frame, journey, arrivals)
            if effect.egress is not None:
                egress = effect.egress
            table = effect.goto
        return arrivals

    def _apply(self, actions, in_port, frame, journey, arrivals):
        """Apply actions to a frame, adding each copy that is sent on to `arrivals`. Return the modified frame."""
        for kind, number in actions:
            match kind:
                # As in OpenFlow, a plain output never sends a frame back out of the port that it came in by.
                case "output" if number != in_port.port:
                    arrivals += self._output(SwitchPort(in_port.dpid, number), frame, journey)
                case "back":
                    arrivals += self._output(in_port, frame, journey)
                case "group":
                    bucket = self._choose_bucket(in_port.dpid, number)
                    self._apply(bucket.actions, in_port, frame, journey, arrivals)
                case "controller":
                    journey.copies.append((in_port.dpid, events.PacketIn(in_port, frame.data)))
                case "push":
                    frame = Frame(frame.data, (*frame.labels, number))
                case "label":
                    frame = Frame(frame.data, (*frame.labels[:-1], number))
                case "pop":
                    frame = Frame(frame.data, frame.labels[:-1])
        return frame

    def _choose_bucket(self, dpid, group_number):
        """Return the bucket that a frame takes. If none is live it takes a dead one, so that the loss is recorded."""
        group = self.tables[dpid].groups[group_number]
        buckets = [bucket for bucket in group.buckets if self._is_live(dpid, bucket.watched)] or group.buckets
        if group.failover:
            return buckets[0]
        return self.rng.choices(buckets, [bucket.weight for bucket in buckets])[0]

    def _is_live(self, dpid, watched):
        """Whether the port that a bucket watches is up, or the group that it watches has a live bucket."""
        if watched.kind == "group":
            buckets = self.tables[dpid].groups[watched.number].buckets
            return any(self._is_live(dpid, bucket.watched) for bucket in buckets)
        return self._is_up(SwitchPort(dpid, watched.number))

    def _output(self, end, frame, journey):
        """Send a frame out of a port. Return a list that holds its arrival at the next switch, if it has one."""
        if not self._is_up(end) or end in self.mute:
            journey.wasted.append(end)
            return []
        if end in self.peers:
            journey.crossed.append(end)
            return [(self.peers[end], frame)]
        assert not frame.labels, "a label reached a host"
        journey.delivered.append(end)
        return []
