"""Compile routes into labels, groups and the rules that push them.

A label is a VLAN id that means something to one switch only: a list of actions. Paths with a common remainder share
their labels. A label or group never changes its meaning while a switch holds it, so old and new routes stand side by
side during a rollout.

A failover group sees only its own switch's ports. So a frame that meets a dead link goes back along its path to the
ingress, and from there takes the backup.
"""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from itertools import accumulate, cycle, islice
from typing import Generic, TypeVar

from lowtide_controller.core.messages.rules import (
    BACK,
    GROUP_IDS,
    LABELS,
    POP,
    PUSH,
    Action,
    Actions,
    Bucket,
    Effect,
    Group,
    Match,
    Slot,
    Table,
    Tables,
)
from lowtide_controller.core.pipelines.edge_tables import FLOOD_METER, KNOWN, MISS, metered
from lowtide_controller.core.pipelines.routing import Hop, Hops, Routing, Share
from lowtide_optimizer.model.errors import LowtideError

DELIVER = Effect(actions=(POP,), goto=Table.DELIVER)
DELIVER_LABEL = LABELS[0]  # the same on every switch, so it can be used on one that is out of touch
TOTAL_WEIGHT = 1000
EVEN_BUCKETS = 32
FLOOD_SLOT = Slot(Table.FLOOD, MISS)

Resting = Collection[tuple[int, Action]]
Meaning = TypeVar("Meaning", bound=Hashable)


class OutOfNumbers(LowtideError):
    """A switch would need more labels or groups than there are."""


class _Numbers(Generic[Meaning]):
    def __init__(self, numbers: range, held: Mapping[int, Meaning], resting: Collection[int]) -> None:
        self._numbers, self._resting = numbers, resting
        self._taken = set(held)
        self._number_of = {meaning: number for number, meaning in held.items()}
        self.used: dict[int, Meaning] = {}

    def number(self, meaning: Meaning) -> int:
        if meaning not in self._number_of:
            self._number_of[meaning] = self._take(meaning)
        self.used[self._number_of[meaning]] = meaning
        return self._number_of[meaning]

    def _take(self, meaning: Meaning) -> int:
        """Starting from a hash gives a switch that lost its tables the labels that its neighbours still send."""
        start, size = zlib.crc32(repr(meaning).encode()), len(self._numbers)
        for shunned in (self._resting, ()):
            for step in range(size):
                if (number := self._numbers[(start + step) % size]) not in self._taken and number not in shunned:
                    self._taken.add(number)
                    return number
        raise OutOfNumbers(f"a switch would need more than {size} labels or groups")


class _Compiler:
    def __init__(self, held: Mapping[int, Tables], resting: Resting) -> None:
        shunned = defaultdict(set)
        for dpid, (kind, number) in resting:
            shunned[dpid, kind].add(number)
        self.labels = {dpid: _Numbers(LABELS[1:], _labels_in(held[dpid]), shunned[dpid, "label"]) for dpid in held}
        self.groups = {dpid: _Numbers(GROUP_IDS, held[dpid].groups, shunned[dpid, "group"]) for dpid in held}
        self._steps: dict[tuple[Hop, int], int] = {}

    def route(self, shares: tuple[Share, ...]) -> Actions:
        if len(shares) > 1 and any(len(hop.ports) > 1 for _, hops in shares for hop in hops[1:]):
            buckets = self._even_buckets(shares)
        else:
            buckets = [
                self._leave(max(1, round(TOTAL_WEIGHT * share / len(hops[0].ports))), hops, port)
                for share, hops in shares
                for port in hops[0].ports
            ]
        if len(buckets) == 1:
            return buckets[0].actions
        return (self._group(shares[0].hops[0].tail, Group(tuple(buckets))),)

    def _even_buckets(self, shares: tuple[Share, ...]) -> list[Bucket]:
        """Open vSwitch hashes a flow alike at every switch, and deals the hash values out to the buckets in turn.

        By weights, a path would get every other value, and all its flows the same cable of the next bundle.
        """
        buckets: list[Bucket] = []
        for total, (_, hops) in zip(accumulate(share for share, _ in shares), shares, strict=True):
            ports = islice(cycle(hops[0].ports), round(EVEN_BUCKETS * total) - len(buckets))
            buckets += [self._leave(1, hops, port) for port in ports]
        return buckets

    def _leave(self, weight: int, hops: Hops, port: int) -> Bucket:
        output = Action("output", port)
        return Bucket(weight, (PUSH, Action("label", self._path_label(hops[1:])), output), output)

    def protected_route(self, path: Hops, backup: Hops) -> Actions:
        homeward = [self._path_label(backup)]  # at each switch of the path, the label of a frame on its way back
        for hop in path[:-2]:
            homeward.append(self._step(hop.turned(), homeward[-1]))
        label = DELIVER_LABEL
        for k in reversed(range(1, len(path))):
            turn_back = Bucket(0, (Action("label", homeward[k - 1]), BACK), self._cables(path[k - 1].turned()))
            effect = Effect(actions=(self._failover(path[k], label, turn_back),))
            label = self.labels[path[k].tail].number(effect)
        aside = self._cross(backup[0], self._path_label(backup[1:]))
        return PUSH, self._failover(path[0], label, Bucket(0, aside, aside[-1]))

    def _failover(self, hop: Hop, label: int, otherwise: Bucket) -> Action:
        onward = self._cross(hop, label)
        return self._group(hop.tail, Group((Bucket(0, onward, onward[-1]), otherwise), failover=True))

    def _path_label(self, hops: Hops) -> int:
        label = DELIVER_LABEL
        for hop in reversed(hops):
            label = self._step(hop, label)
        return label

    def _step(self, hop: Hop, label: int) -> int:
        """The label that sends a frame over a hop, to arrive with another."""
        if (hop, label) not in self._steps:
            self._steps[hop, label] = self.labels[hop.tail].number(Effect(actions=self._cross(hop, label)))
        return self._steps[hop, label]

    def _cross(self, hop: Hop, label: int) -> Actions:
        return Action("label", label), self._cables(hop)

    def _cables(self, hop: Hop) -> Action:
        outputs = [Action("output", port) for port in hop.ports]
        if len(outputs) == 1:
            return outputs[0]
        return self._group(hop.tail, Group(tuple(Bucket(1, (output,), output) for output in outputs)))

    def _group(self, dpid: int, group: Group) -> Action:
        return Action("group", self.groups[dpid].number(group))

    def floods(self, tree: Mapping[int, tuple[Hop, ...]], source: int, labels: dict[Hop, int]) -> Effect:
        """Copy a frame along every branch of the tree that leads away from its source, and to the hosts on the way."""
        outward = list(tree[source])
        for hop in outward:
            if hop not in labels:
                outward += _onward(tree, hop)
        for hop in reversed(outward):
            if hop not in labels:
                copies = self._copies(_onward(tree, hop), labels)
                effect = DELIVER._replace(actions=(*copies, POP))
                labels[hop] = self.labels[hop.head].number(effect) if copies else DELIVER_LABEL
        copies = self._copies(list(tree[source]), labels)
        return Effect(FLOOD_METER, (PUSH, *copies, POP) if copies else (), goto=Table.DELIVER)

    def _copies(self, hops: list[Hop], labels: Mapping[Hop, int]) -> Actions:
        return tuple(action for hop in hops for action in self._cross(hop, labels[hop]))


def _onward(tree: Mapping[int, tuple[Hop, ...]], hop: Hop) -> list[Hop]:
    return [onward for onward in tree.get(hop.head, ()) if onward.head != hop.tail]


def _labels_in(tables: Tables) -> dict[int, Effect]:
    return {slot.match.label: effect for slot, effect in tables.rules.items() if slot.match.label is not None}


def route_slot(target: int) -> Slot:
    return Slot(Table.ROUTE, KNOWN, Match(egress=target))


def crossings(routing: Routing) -> dict[tuple[int, Slot], set[int]]:
    """For each ingress rule, the switches that must be ready for its frames."""
    in_tree = {hop.head for hops in routing.tree.values() for hop in hops}
    return {(source, FLOOD_SLOT): in_tree for source in routing.tree} | {
        (source, route_slot(target)): {hop.head for _, hops in shares for hop in hops}.union(
            hop.head for hop in routing.backups.get((source, target), ())
        )
        for (source, target), shares in routing.routes.items()
    }


def route_tables(
    routing: Routing, held: Mapping[int, Tables], resting: Resting, with_meters: Collection[int]
) -> dict[int, Tables]:
    """What each switch in `held` needs for the routing, numbered so as not to disturb what it holds."""
    compiler = _Compiler(held, resting)
    tables = {dpid: Tables() for dpid in held}
    for (source, target), shares in routing.routes.items():
        backup = routing.backups.get((source, target))
        actions = compiler.protected_route(shares[0].hops, backup) if backup else compiler.route(shares)
        tables[source].rules[route_slot(target)] = Effect(actions=actions)
    flood_labels: dict[Hop, int] = {}
    for source in routing.tree:
        flood = compiler.floods(routing.tree, source, flood_labels)
        tables[source].rules[FLOOD_SLOT] = metered(flood, source in with_meters)
    for dpid, wanted in tables.items():
        labels = {DELIVER_LABEL: DELIVER, **compiler.labels[dpid].used}
        wanted.rules.update({Slot(Table.LABEL, KNOWN, Match(label=label)): do for label, do in labels.items()})
        wanted.groups = compiler.groups[dpid].used
    return tables
