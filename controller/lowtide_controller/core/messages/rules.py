"""The contents of a switch's OpenFlow tables, as plain values: flow entries, groups and meters.

The core builds these values and compares them with what each switch holds. The `openflow` package translates them to
and from OpenFlow 1.3 messages. They cover only the part of OpenFlow that Lowtide uses.

* A *rule* is a flow entry. A `FlowKey` identifies it, and its `Instructions` say what it does with a frame.
* A *label* is a VLAN id that a frame carries between switches. It tells the next switch what to do with the frame.
* The *egress* is the switch that the destination host is attached to. Its datapath id (dpid) passes from one table to
  the next in the metadata field.
* A *trunk* is a port that leads to another switch.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

# Groups and meters have no cookie, so ours are told from other programs' by their ids.
GROUP_IDS = range(0x4C00, 0x8000)
METER_IDS = range(1, 4)  # the meters on floods and packet-ins, which are the same on every switch
RATE_METER_IDS = range(4, 1024)  # the meters that hold demands to their granted rates

LABELS = range(2, 4095)  # VLANs 0 and 4095 are reserved, and VLAN 1 is special on many switches


class Table(IntEnum):
    """The flow tables of the pipeline, by table id. Every frame starts in the first."""

    PORT = 0  # tells frames that came in by a trunk from those that a host sent
    DESTINATION = 1  # finds the egress switch from the destination MAC address
    ROUTE = 2  # has one entry for each egress switch, whose counters give the traffic matrix
    FLOOD = 3  # copies broadcasts, and frames for unknown destinations, to the other switches
    LABEL = 4  # forwards frames from other switches by their labels
    DELIVER = 5  # sends a frame out of its host's port, or out of every host port


class Match(NamedTuple):
    """The match fields of a flow entry. A field that is None is a wildcard."""

    in_port: int | None = None
    eth_src: str | None = None
    eth_dst: str | None = None
    eth_type: int | None = None
    label: int | None = None  # matched as vlan_vid
    egress: int | None = None  # the dpid of the egress switch, matched as metadata


class Action(NamedTuple):
    """One OpenFlow action. Its kind is one of these:

    output      send the frame out of port `number`
    group       pass the frame to group `number`
    back        send the frame out of the port that it came in by (OFPP_IN_PORT)
    controller  send the whole frame to the controller, as a packet-in
    push        push a VLAN tag
    label       set the VLAN id to `number`
    pop         pop the VLAN tag
    """

    kind: Literal["output", "group", "back", "controller", "push", "label", "pop"]
    number: int = 0


Actions = tuple[Action, ...]

# The actions that take no number.
PUSH = Action("push")
POP = Action("pop")
TO_CONTROLLER = Action("controller")
BACK = Action("back")


class FlowKey(NamedTuple):
    """The table, priority and match that identify a flow entry. A switch holds at most one entry for each."""

    table: int
    priority: int
    match: Match = Match()


class Instructions(NamedTuple):
    """The instructions of a flow entry, in the order that a switch executes them. With none, it drops the frame."""

    meter: int | None = None  # Meter: the id of the meter that the frame must pass
    actions: Actions = ()  # Apply-Actions
    egress: int | None = None  # Write-Metadata: the dpid of the egress switch
    goto: int | None = None  # Goto-Table: the id of the next table


class Bucket(NamedTuple):
    """One of the lists of actions that a group chooses between."""

    weight: int  # its share of a select group's flows; 0 in a fast-failover group
    actions: Actions
    watched: Action  # an output or group action: the bucket is live while that port is up, or that group is live


class Group(NamedTuple):
    """A select group, or with `failover` a fast-failover group. Either sends each flow through one live bucket.

    A select group spreads flows over its live buckets by weight, and a fast-failover group uses the first that is
    live. Only fast-failover groups refer to other groups, so select groups can be added first and deleted last.
    """

    buckets: tuple[Bucket, ...]
    failover: bool = False


class Meter(NamedTuple):
    """A meter with a single band, which drops whatever exceeds the rate."""

    rate: int  # in `unit` per second
    burst: int  # in `unit`
    unit: Literal["packets", "kilobits"] = "packets"


@dataclass
class Tables:
    """Lowtide's flow entries, groups and meters on one switch. Groups and meters are keyed by their ids."""

    rules: dict[FlowKey, Instructions] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    meters: dict[int, Meter] = field(default_factory=dict)

    def ports_used(self) -> set[int]:
        """Return every port that a flow entry or a bucket has an output action for."""
        action_lists = [instructions.actions for instructions in self.rules.values()]
        for group in self.groups.values():
            action_lists += [bucket.actions for bucket in group.buckets]
        return {action.number for actions in action_lists for action in actions if action.kind == "output"}
