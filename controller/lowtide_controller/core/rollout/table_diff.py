"""Work out the commands that take one switch from the tables that it holds to those that it should hold.

There is a function for each step of a make-before-break update: `make`, `flip` and `clear`. `Rollout` decides when each
is due. Each one updates `held` as if its commands had been obeyed.

A switch may reorder the commands between two barriers, so a barrier stands between a group or meter and its users.

A *rule* is a flow entry. A *label* is a VLAN id that tells the next switch what to do with a frame, and an *ingress
rule* gives a host's frame its first label. A *trunk* is a port that leads to another switch.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Set
from dataclasses import dataclass, field

from lowtide_controller.core.messages.commands import (
    AddGroup,
    Barrier,
    DeleteGroup,
    DeleteMeter,
    DeleteRule,
    PutMeter,
    PutRule,
    ToSwitch,
)
from lowtide_controller.core.messages.rules import FlowKey, Table, Tables
from lowtide_controller.core.pipelines.edge_tables import PROBE_PRIORITY, TRUNK_PRIORITY

# The tables whose rules choose the path of a frame from a host.
INGRESS_TABLES = (Table.ROUTE, Table.FLOOD)

# For a dpid and an ingress rule of that switch, the dpids of the switches that the rule's frames go on to.
Crossings = Mapping[tuple[int, FlowKey], Set[int]]


@dataclass(frozen=True)
class Target:
    """The tables that the connected switches should hold, and which of their present rules must be left alone."""

    tables: Mapping[int, Tables] = field(default_factory=dict)  # by dpid
    crossings: Crossings = field(default_factory=dict)
    may_delete: bool = False  # False while routes that are not in `tables` may still carry traffic
    kept_tables: Collection[int] = ()  # a rule that a switch already holds in one of these is not modified


def make(dpid: int, held: Tables, target: Target) -> list[ToSwitch]:
    """Return the commands that add meters, groups and the rules that only receive frames. No traffic moves yet."""
    wanted = target.tables[dpid]
    commands = _put_meters(dpid, held, wanted) + _add_groups(dpid, held, wanted)
    if commands:
        commands.append(Barrier(dpid))
    receiving = [key for key in _keys_to_put(held, wanted, target.kept_tables) if _only_receives(key)]
    return commands + _put_rules(dpid, held, wanted, receiving)


def flip(dpid: int, held: Tables, target: Target, late_switches: Set[int]) -> list[ToSwitch]:
    """Return the commands that move traffic onto the new paths, and delete the stale rules that are not labels.

    A rule whose frames would cross one of `late_switches` is held back, since that switch may lack their labels.
    Unless the target `may_delete`, stale rules are deleted only from the port and delivery tables.
    """
    wanted = target.tables[dpid]
    ready = [
        key
        for key in _keys_to_put(held, wanted, target.kept_tables)
        if late_switches.isdisjoint(target.crossings.get((dpid, key), ()))
    ]
    # Old labels stay until `clear`, for the frames that are still on their way.
    stale = [key for key in held.rules if key not in wanted.rules and key.match.label is None]
    if not target.may_delete:
        # A rule for a host elsewhere may be right although we cannot see that host. One for a port here is not.
        stale = [key for key in stale if key.table in (Table.PORT, Table.DELIVER)]
    commands: list[ToSwitch] = []
    # Later tables go first: a frame must never reach a table that is not ready for it.
    for table in sorted({key.table for key in ready}, reverse=True):
        commands += _put_rules(dpid, held, wanted, [key for key in ready if key.table == table])
        commands.append(Barrier(dpid))
    return commands + _delete_rules(dpid, held, stale)


def clear(dpid: int, held: Tables, target: Target) -> list[ToSwitch]:
    """Return the commands that delete every rule, group and meter that is no longer wanted."""
    wanted = target.tables[dpid]
    commands = _delete_rules(dpid, held, [key for key in held.rules if key not in wanted.rules])
    stale_groups = {number: group for number, group in held.groups.items() if number not in wanted.groups}
    # Failover groups refer to select groups, so they go first.
    commands += _delete_groups(dpid, held, [number for number, group in stale_groups.items() if group.failover])
    commands += _delete_groups(dpid, held, [number for number, group in stale_groups.items() if not group.failover])
    for number in sorted(held.meters.keys() - wanted.meters.keys()):
        del held.meters[number]
        commands.append(DeleteMeter(dpid, number))
    return commands


def moves_traffic(command: ToSwitch) -> bool:
    """Whether a command changes the path that some frames take, so that their old path has to drain."""
    return isinstance(command, PutRule | DeleteRule) and command.key.table in INGRESS_TABLES


def _only_receives(key: FlowKey) -> bool:
    """Whether a rule only handles frames that are sent to it: by another rule, over a trunk, or as probes."""
    if key.table == Table.PORT:
        return key.priority in (TRUNK_PRIORITY, PROBE_PRIORITY)
    return key.table in (Table.LABEL, Table.DELIVER)


def _keys_to_put(held: Tables, wanted: Tables, kept_tables: Collection[int]) -> list[FlowKey]:
    """Return the keys of the wanted rules that are missing, or that differ and may be modified."""
    held_rules = held.rules
    return [
        key
        for key, instructions in wanted.rules.items()
        if held_rules.get(key) != instructions and (key not in held_rules or key.table not in kept_tables)
    ]


def _put_meters(dpid: int, held: Tables, wanted: Tables) -> list[ToSwitch]:
    commands: list[ToSwitch] = []
    for number, meter in wanted.meters.items():
        if held.meters.get(number) != meter:
            commands.append(PutMeter(dpid, number, meter, exists=number in held.meters))
            held.meters[number] = meter
    return commands


def _add_groups(dpid: int, held: Tables, wanted: Tables) -> list[ToSwitch]:
    """Return the commands that add the missing groups. None is modified, since a number never changes its meaning."""
    missing = {number: group for number, group in wanted.groups.items() if number not in held.groups}
    held.groups.update(missing)
    select_groups = [AddGroup(dpid, number, group) for number, group in missing.items() if not group.failover]
    failover_groups = [AddGroup(dpid, number, group) for number, group in missing.items() if group.failover]
    if failover_groups:  # they refer to select groups
        return [*select_groups, Barrier(dpid), *failover_groups]
    return [*select_groups]


def _delete_groups(dpid: int, held: Tables, numbers: list[int]) -> list[ToSwitch]:
    """Return the commands that delete groups, after a barrier for the deletion of whatever referred to them."""
    if not numbers:
        return []
    commands: list[ToSwitch] = [Barrier(dpid)]
    for number in numbers:
        del held.groups[number]
        commands.append(DeleteGroup(dpid, number))
    return commands


def _put_rules(dpid: int, held: Tables, wanted: Tables, keys: Iterable[FlowKey]) -> list[ToSwitch]:
    commands: list[ToSwitch] = []
    for key in keys:
        instructions = wanted.rules[key]
        commands.append(PutRule(dpid, key, instructions, exists=key in held.rules))
        held.rules[key] = instructions
    return commands


def _delete_rules(dpid: int, held: Tables, keys: Iterable[FlowKey]) -> list[ToSwitch]:
    commands: list[ToSwitch] = []
    for key in keys:
        del held.rules[key]
        commands.append(DeleteRule(dpid, key))
    return commands
