"""What a switch holds, as plain values: rules, groups and meters."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple


class Table(IntEnum):
    PORT = 0  # is this a trunk, or a host's port?
    DESTINATION = 1  # which switch has the destination?
    ROUTE = 2  # one rule for each egress switch, whose counters are the traffic matrix
    FLOOD = 3  # broadcasts and unknown destinations
    LABEL = 4  # frames from other switches
    DELIVER = 5  # which host port?


class Match(NamedTuple):
    in_port: int | None = None
    eth_src: str | None = None
    eth_dst: str | None = None
    eth_type: int | None = None
    label: int | None = None
    egress: int | None = None


class Action(NamedTuple):
    kind: Literal["output", "group", "back", "controller", "push", "label", "pop"]
    number: int = 0  # the port, group or label


Actions = tuple[Action, ...]
PUSH, POP, TO_CONTROLLER = Action("push"), Action("pop"), Action("controller")
BACK = Action("back")  # out of the port that the frame came in by


class Slot(NamedTuple):
    """Where a rule stands. A switch holds one rule in each slot."""

    table: int
    priority: int
    match: Match = Match()


class Effect(NamedTuple):
    """What a rule does, in this order. With nothing set, it drops."""

    meter: int | None = None
    actions: Actions = ()
    egress: int | None = None
    goto: int | None = None


class Bucket(NamedTuple):
    weight: int
    actions: Actions
    watched: Action  # the bucket is live while this port is up, or this group has a live bucket


class Group(NamedTuple):
    """Each flow takes one live bucket: by weight, or with `failover` the first. Only a failover group names others."""

    buckets: tuple[Bucket, ...]
    failover: bool = False


class Meter(NamedTuple):
    rate: int  # a second
    burst: int
    unit: Literal["packets", "kilobits"] = "packets"


@dataclass
class Tables:
    rules: dict[Slot, Effect] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    meters: dict[int, Meter] = field(default_factory=dict)

    def ports_used(self) -> set[int]:
        """Every port that a frame can be sent out of."""
        lists = [effect.actions for effect in self.rules.values()]
        lists += [bucket.actions for group in self.groups.values() for bucket in group.buckets]
        return {action.number for actions in lists for action in actions if action.kind == "output"}


# Groups and meters have no cookie, so ours are told from other programs' by their numbers.
GROUP_IDS = range(0x4C00, 0x8000)
METER_IDS = range(1, 4)
RATE_METER_IDS = range(4, 1024)
LABELS = range(2, 4095)  # VLAN 1 is special on many switches
