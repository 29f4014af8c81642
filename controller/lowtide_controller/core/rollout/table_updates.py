"""Bring the switches' tables to what is wanted, make before break.

Each step compares what is wanted with what is held, so a new target can cut in at any moment:

    make    add labels, groups and whatever else only receives frames
    flip    point the ingress rules at them
    drain   wait for frames that are still on the old paths
    clear   delete the old labels, groups and meters

Every switch confirms a step with a barrier before any switch is sent the next. One that is late, or refuses, holds up
only the routes that cross it, and the steps after the flip.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Set
from functools import partial
from itertools import count

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.rules import Action, Slot, Table, Tables
from lowtide_controller.core.pipelines.edge_tables import PROBE, PROBE_SLOT, TRUNK

DRAIN_SECONDS = 1.0  # also covers Open vSwitch, whose cached flows can outlive a rule by half a second
RETRY_SECONDS = 1.0
PATIENCE_SECONDS = 0.25
# Open vSwitch caches "drop" for a deleted label or group for up to 10 s, and a barrier does not wait for its cache.
# Using the number again in that time would lose the first frames.
REST_SECONDS = 15.0
STEERING = (Table.ROUTE, Table.FLOOD)

Commands = Iterator[do.ToSwitch]
Crossings = Mapping[tuple[int, Slot], Set[int]]  # for a switch's ingress rule, the switches that its frames go on to


def _receives(slot: Slot) -> bool:
    return slot.table in (Table.LABEL, Table.DELIVER) or (slot.table == Table.PORT and slot.priority in (TRUNK, PROBE))


class Rollout:
    def __init__(self) -> None:
        self.held: dict[int, Tables] = {}  # of connected switches; true once they have answered their barriers
        self.listening: set[int] = set()  # the switches that are known to hand probes to the controller
        self.flipped = False  # frames take the routes that are wanted
        self.drained = False  # and none is still on an old one
        self.settled = False  # the switches hold what is wanted, and nothing else
        self.revision = 0  # rises when a switch turns out to hold something other than we sent
        self._wanted: Mapping[int, Tables] = {}
        self._crossings: Crossings = {}
        self._patient_until = 0.0
        self._kept_tables: Collection[int] = ()
        self._may_delete = False
        self._awaited: dict[int, int] = {}
        self._rereading: dict[int, float] = {}  # when to ask
        self._deleted_at: dict[tuple[int, Action], float] = {}
        self._tokens = count(1)
        self._idle_until = 0.0
        self._flipped_at: float | None = None

    def hold(self, dpid: int, tables: Tables) -> None:
        """Take a switch's word for what it holds."""
        self.drop(dpid)
        self.held[dpid] = tables
        if PROBE_SLOT in tables.rules:
            self.listening.add(dpid)

    def drop(self, dpid: int) -> None:
        for by_switch in (self.held, self._awaited, self._rereading):
            by_switch.pop(dpid, None)
        self.listening.discard(dpid)
        self.revision += 1
        self.look_again()

    def look_again(self) -> None:
        self.flipped, self.drained, self.settled, self._idle_until = False, False, False, 0.0

    def confirm(self, dpid: int, token: int) -> None:
        if self._awaited.get(dpid) == token:
            del self._awaited[dpid]
            self._idle_until = 0.0
            if PROBE_SLOT in self.held[dpid].rules:
                self.listening.add(dpid)

    def doubt(self, dpid: int, now: float) -> bool:
        """A switch refused something, so nothing moves on until we have read what it holds. Is that news?"""
        is_news = dpid not in self._rereading
        self._rereading.setdefault(dpid, now + RETRY_SECONDS)
        self.look_again()
        return is_news

    def resting(self, now: float) -> Collection[tuple[int, Action]]:
        """The labels and groups, each with its switch, that were deleted too lately to be used again."""
        self._deleted_at = {number: at for number, at in self._deleted_at.items() if now < at + REST_SECONDS}
        return self._deleted_at.keys()

    def want(
        self, wanted: Mapping[int, Tables], crossings: Crossings, *, may_delete: bool, kept_tables: Collection[int]
    ) -> None:
        """Rules that a switch already holds in `kept_tables` are left as they are."""
        self._wanted, self._crossings, self._may_delete, self._kept_tables = wanted, crossings, may_delete, kept_tables
        self.look_again()

    def advance(self, now: float) -> list[do.ToSwitch]:
        if due := [dpid for dpid, when in self._rereading.items() if now >= when]:
            self._rereading.update(dict.fromkeys(due, math.inf))
            return [do.ReadTables(dpid) for dpid in due]
        if now < self._idle_until or (self._awaited and now < self._patient_until):
            return []
        late = self._awaited.keys() | self._rereading.keys()
        for step in (self._make, partial(self._flip, late=late)):
            if commands := self._confirmed({dpid: list(step(dpid)) for dpid in self.held if dpid not in late}):
                self._patient_until = now + PATIENCE_SECONDS
                return commands
        if late:
            self._idle_until = math.inf
            return []
        self.flipped, self._flipped_at = True, now if self._flipped_at is None else self._flipped_at
        if now < self._flipped_at + DRAIN_SECONDS:
            self._idle_until = self._flipped_at + DRAIN_SECONDS
            return []
        self.drained = True
        if self._may_delete and (
            commands := self._confirmed({dpid: list(self._clear(dpid, now)) for dpid in self.held})
        ):
            return commands
        self.settled, self._idle_until = self._may_delete, math.inf
        return []

    def _confirmed(self, by_switch: Mapping[int, list[do.ToSwitch]]) -> list[do.ToSwitch]:
        commands: list[do.ToSwitch] = []
        for dpid, changes in by_switch.items():
            if changes:
                self._awaited[dpid] = next(self._tokens)
                commands += [*changes, do.Barrier(dpid, self._awaited[dpid])]
        return commands

    def _make(self, dpid: int) -> Commands:
        held, wanted = self.held[dpid], self._wanted[dpid]
        meters = {number: meter for number, meter in wanted.meters.items() if held.meters.get(number) != meter}
        groups = {number: group for number, group in wanted.groups.items() if number not in held.groups}
        yield from (do.PutMeter(dpid, number, meter, number in held.meters) for number, meter in meters.items())
        yield from (do.AddGroup(dpid, number, group) for number, group in groups.items() if not group.failover)
        if failovers := [do.AddGroup(dpid, number, group) for number, group in groups.items() if group.failover]:
            yield from (do.Barrier(dpid), *failovers)
        held.meters.update(meters)
        held.groups.update(groups)
        if meters or groups:
            yield do.Barrier(dpid)
        yield from self._put(dpid, [slot for slot in self._differing(dpid) if _receives(slot)])

    def _flip(self, dpid: int, late: Set[int]) -> Commands:
        held = self.held[dpid]
        differing = [slot for slot in self._differing(dpid) if late.isdisjoint(self._crossings.get((dpid, slot), ()))]
        stale = [slot for slot in held.rules if slot not in self._wanted[dpid].rules and slot.match.label is None]
        # A rule for a host elsewhere may be right although we cannot see that host. One for a port here is not.
        stale = [slot for slot in stale if self._may_delete or slot.table in (Table.PORT, Table.DELIVER)]
        if any(slot.table in STEERING for slot in differing + stale):
            self._flipped_at = None
        # Later tables first: a frame must never reach a table that is not ready for it.
        for table in sorted({slot.table for slot in differing}, reverse=True):
            yield from self._put(dpid, [slot for slot in differing if slot.table == table])
            yield do.Barrier(dpid)
        yield from self._delete(dpid, stale)

    def _clear(self, dpid: int, now: float) -> Commands:
        held, wanted = self.held[dpid], self._wanted[dpid]
        stale = [slot for slot in held.rules if slot not in wanted.rules]
        self._deleted_at.update({(dpid, Action("label", slot.match.label or 0)): now for slot in stale})
        yield from self._delete(dpid, stale)
        for failover in (True, False):
            numbers = [n for n, group in held.groups.items() if n not in wanted.groups and group.failover == failover]
            yield from [do.Barrier(dpid)] * bool(numbers)
            for number in numbers:
                del held.groups[number]
                self._deleted_at[dpid, Action("group", number)] = now
                yield do.DeleteGroup(dpid, number)
        for number in sorted(held.meters.keys() - wanted.meters.keys()):
            del held.meters[number]
            yield do.DeleteMeter(dpid, number)

    def _differing(self, dpid: int) -> list[Slot]:
        held = self.held[dpid].rules
        return [
            slot
            for slot, effect in self._wanted[dpid].rules.items()
            if held.get(slot) != effect and not (slot in held and slot.table in self._kept_tables)
        ]

    def _put(self, dpid: int, slots: list[Slot]) -> Commands:
        held, wanted = self.held[dpid].rules, self._wanted[dpid].rules
        for slot in slots:
            yield do.PutRule(dpid, slot, wanted[slot], exists=slot in held)
            held[slot] = wanted[slot]

    def _delete(self, dpid: int, slots: list[Slot]) -> Commands:
        for slot in slots:
            del self.held[dpid].rules[slot]
            yield do.DeleteRule(dpid, slot)
