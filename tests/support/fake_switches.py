"""Switches and cables that obey the core's commands, and say where a frame comes out."""

import copy
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import End, Port
from lowtide_controller.core.messages.rules import Match, Table, Tables

MOST_HOPS = 40


class Frame(NamedTuple):
    data: bytes
    labels: tuple = ()

    @classmethod
    def between(cls, source, destination):
        return cls(bytes.fromhex((destination + source).replace(":", "")) + b"\x08\x00")

    def fields(self, in_port, egress):
        return {
            "in_port": in_port,
            "eth_dst": self.data[:6].hex(":"),
            "eth_src": self.data[6:12].hex(":"),
            "eth_type": int.from_bytes(self.data[12:14], "big"),
            "label": self.labels[-1] if self.labels else None,
            "egress": egress,
        }


@dataclass
class Journey:
    """All that came of one frame."""

    delivered: list = field(default_factory=list)  # the ends that it left by towards hosts
    crossed: list = field(default_factory=list)  # the ends that it left by towards switches
    wasted: list = field(default_factory=list)  # the ends that it was sent into although they were down
    routes: list = field(default_factory=list)  # the (switch, egress) rules that counted it
    limit_mbps: float = math.inf  # of the meters that it passed
    copies: list = field(default_factory=list)  # for the controller


def _groups_named(holders):
    return {action.number for holder in holders for action in holder.actions if action.kind == "group"}


class FakeSwitches:
    def __init__(self, rng):
        self.rng = rng
        self.tables = {}
        self.ends = set()
        self.peers = {}
        self.disabled = set()
        self.cut = set()
        self.shifting = set()  # ports that have no carrier while their speed changes
        self.mute = set()  # ports that have a carrier, and pass nothing yet
        self.deaf = set()  # ports that ignore port-mods
        self.full = set()  # switches that refuse new labels
        self.features = {}
        self.speeds = frozenset()  # those that every port can advertise
        self.mbps = {}  # of the ports that do not run at 10
        self.port_bytes = {}
        self.intake_bytes = {}
        self.route_bytes = {}

    def add_port(self, end, peer=None):
        self.tables.setdefault(end.dpid, Tables())
        self.ends.add(end)
        if peer:
            self.peers[end] = peer

    def port(self, end):
        peer = self.peers.get(end, end)
        carrier = not {end, peer} & (self.disabled | self.cut | self.shifting)
        mbps = self.mbps.get(end, 10) if carrier else None  # as real ports do
        return Port(
            end.port, f"0a:00:00:00:{end.dpid:02x}:{end.port:02x}", mbps, end in self.disabled, carrier, self.speeds
        )

    def ports(self, dpid):
        return tuple(self.port(end) for end in sorted(self.ends) if end.dpid == dpid)

    def connected(self, dpid):
        return on.SwitchConnected(
            dpid, f"s{dpid}", self.ports(dpid), copy.deepcopy(self.tables[dpid]), self.features.get(dpid, on.Features())
        )

    def obey(self, command, now):
        """The events that follow, each with the switch that sends it."""
        dpid = command.dpid
        match command:
            case do.Barrier(_, token) if token is not None:
                return [(dpid, on.BarrierDone(dpid, token))]
            case do.SetPort() | do.Advertise():
                return self._set_port(command)
            case do.SendFrame(_, port, data):
                journey = Journey()
                self._travel(self._output(End(dpid, port), Frame(data), journey), journey)
                return journey.copies
            case do.ReadPorts(_, token):
                return [(dpid, on.PortsRead(dpid, token, self.ports(dpid)))]
            case do.ReadTables():
                return [(dpid, on.TablesRead(dpid, copy.deepcopy(self.tables[dpid])))]
            case do.CountPorts():
                sent, received = (
                    {p.number: on.Count(int(counted.get((dpid, p.number), 0)), now) for p in self.ports(dpid)}
                    for counted in (self.port_bytes, self.intake_bytes)
                )
                return [(dpid, on.PortCounts(dpid, sent, received))]
            case do.CountRoutes():
                egresses = [slot.match.egress for slot in self.tables[dpid].rules if slot.match.egress is not None]
                counts = {egress: on.Count(int(self.route_bytes.get((dpid, egress), 0)), now) for egress in egresses}
                return [(dpid, on.RouteCounts(dpid, counts))]
        return [(dpid, on.Rejected(dpid, reason))] if (reason := self._change(command)) else []

    def _change(self, command):
        tables = self.tables[command.dpid]
        match command:
            case do.PutRule(dpid, slot, effect, exists):
                if not _groups_named([effect]) <= tables.groups.keys() or effect.meter not in (None, *tables.meters):
                    return "no such group or meter"
                if dpid in self.full and slot.match.label:
                    return "table full"
                if not exists and slot.table == Table.ROUTE:
                    self.route_bytes.pop((dpid, slot.match.egress), None)
                if not exists or slot in tables.rules:
                    tables.rules[slot] = effect
            case do.DeleteRule(_, slot):
                tables.rules.pop(slot, None)
            case _:
                self._change_numbered(tables, command)
        return None

    def _change_numbered(self, tables, command):
        match command:
            case do.AddGroup(_, number, group):
                assert number not in tables.groups
                assert _groups_named(group.buckets) <= tables.groups.keys()
                tables.groups[number] = group
            case do.DeleteGroup(_, number):
                buckets = (bucket for group in tables.groups.values() for bucket in group.buckets)
                assert number not in _groups_named([*tables.rules.values(), *buckets])
                del tables.groups[number]
            case do.PutMeter(_, number, meter):
                tables.meters[number] = meter
            case do.DeleteMeter(_, number):
                assert all(effect.meter != number for effect in tables.rules.values())
                del tables.meters[number]

    def _set_port(self, command):
        """As Open vSwitch does: the switch that was asked says nothing, and the far end reports its carrier."""
        end = End(command.dpid, command.number)
        if end in self.deaf or end not in self.ends or command.mac != self.port(end).mac:
            return []
        if isinstance(command, do.Advertise):
            self.mbps[end] = command.mbps
            return [(end.dpid, on.PortChanged(end.dpid, self.port(end)))]
        (self.disabled.add if command.disabled else self.disabled.discard)(end)
        peer = self.peers.get(end)
        return [(peer.dpid, on.PortChanged(peer.dpid, self.port(peer)))] if peer else []

    def send(self, at, frame):
        journey = Journey()
        self._travel([(at, frame)], journey)
        return journey

    def launch(self, at, frame):
        """Pass a frame through its first switch only. The function that is returned takes it the rest of the way."""
        journey = Journey()
        on_its_way = self._switch(at, frame, journey)
        return lambda: self._travel(on_its_way, journey)

    def _travel(self, arrivals, journey):
        while arrivals:
            assert len(journey.crossed) < MOST_HOPS, f"a frame loops: {journey.crossed}"
            arrivals += self._switch(*arrivals.pop(), journey)
        return journey

    def _switch(self, at, frame, journey):
        table, egress, onward = Table.PORT, 0, []
        while table is not None:
            fields = Match(**frame.fields(at.port, egress))
            matching = [
                slot
                for slot in self.tables[at.dpid].rules
                if slot.table == table
                and all(want in (None, has) for want, has in zip(slot.match, fields, strict=True))
            ]
            if not matching:
                break
            slot = max(matching, key=lambda slot: slot.priority)
            effect = self.tables[at.dpid].rules[slot]
            if slot.match.egress is not None:
                journey.routes.append((at.dpid, egress))
                if effect.meter:
                    journey.limit_mbps = self.tables[at.dpid].meters[effect.meter].rate / 1000
            frame = self._apply(effect.actions, at, frame, journey, onward)
            table, egress = effect.goto, egress if effect.egress is None else effect.egress
        return onward

    def _apply(self, actions, at, frame, journey, onward):
        for kind, number in actions:
            if kind == "output" and number != at.port:
                onward += self._output(End(at.dpid, number), frame, journey)
            elif kind == "back":
                onward += self._output(at, frame, journey)
            elif kind == "group":
                self._apply(self._bucket(at.dpid, number).actions, at, frame, journey, onward)
            elif kind == "controller":
                journey.copies.append((at.dpid, on.FrameIn(at, frame.data)))
            elif kind != "output":
                kept = frame.labels if kind == "push" else frame.labels[:-1]
                frame = frame._replace(labels=kept if kind == "pop" else (*kept, number))
        return frame

    def _bucket(self, dpid, number):
        group = self.tables[dpid].groups[number]
        live = [bucket for bucket in group.buckets if self._is_live(dpid, bucket.watched)] or group.buckets
        return live[0] if group.failover else self.rng.choices(live, [bucket.weight for bucket in live])[0]

    def _is_live(self, dpid, watched):
        if watched.kind == "group":
            return any(self._is_live(dpid, b.watched) for b in self.tables[dpid].groups[watched.number].buckets)
        return self.port(End(dpid, watched.number)).up

    def _output(self, end, frame, journey):
        if not self.port(end).up or end in self.mute:
            journey.wasted.append(end)
        elif end in self.peers:
            journey.crossed.append(end)
            return [(self.peers[end], frame)]
        else:
            assert not frame.labels, "a label reached a host"
            journey.delivered.append(end)
        return []
