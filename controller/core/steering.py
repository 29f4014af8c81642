"""Carry out an intent: wake its cables, move the traffic onto them, and put the rest to sleep."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping

from controller.core import commands as do
from controller.core import labels, pipeline, routing
from controller.core.hosts import Hosts
from controller.core.inventory import Cable, Inventory
from controller.core.layout import Layout
from controller.core.policy import Intent
from controller.core.rollout import STEERING, Crossings, Rollout
from controller.core.rules import Table, Tables
from controller.core.sleep import Sleeper, State
from optimizer.plan import Route

log = logging.getLogger(__name__)

Bundles = Mapping[str, tuple[Cable, ...]]


class Steering:
    def __init__(self, inventory: Inventory, hosts: Hosts, sleeper: Sleeper, min_awake: float) -> None:
        self.rollout = Rollout()
        self.in_use: Bundles = {}  # the cables that routes are laid on
        self.waiting = False  # the intent's routes wait for its cables
        self._inventory, self._hosts, self._sleeper, self._min_awake = inventory, hosts, sleeper, min_awake
        self._routed_at = math.inf
        self._routes: tuple[Route, ...] = ()
        self._route_tables: dict[int, Tables] = {}
        self._crossings: Crossings = {}
        self._whole = True
        self._failed_while_blind = False
        self._seen_revision, self._blind = -1, False
        self._roles: object = None
        self._routed_from: object = None
        self._wanted_from: object = None

    def cables_for(self, intent: Intent, layout: Layout, now: float) -> set[Cable]:
        """Each link's level in cables, those already on first, and any that must not sleep yet."""
        sleeper = self._sleeper
        wanted: set[Cable] = set()
        pinned = sleeper.refusing | {cable for cable, at in sleeper.woken_at.items() if now < at + self._min_awake}
        for link_id, cables in layout.cables.items():
            working = [cable for cable in cables if sleeper.state(cable) != State.FAILED]
            working.sort(
                key=lambda cable: (cable not in pinned, sleeper.state(cable) in (State.DRAINING, State.ASLEEP))
            )
            wanted.update(working[: intent.levels.get(link_id)], pinned.intersection(working))
        return wanted

    def routed_since(self, intent: Intent) -> float:
        """From when on the loads are those of today's routes. Infinite while those are changing."""
        return self._routed_at if self.waiting or self._routes is intent.routes else math.inf

    def cables_in_use(self) -> set[Cable]:
        return {cable for cables in self.in_use.values() for cable in cables}

    def advance(self, now: float, intent: Intent, layout: Layout, *, keep_routes: bool) -> Iterator[do.Command]:
        """With `keep_routes`, the routes that switches already hold are left alone."""
        wanted = self.cables_for(intent, layout, now)
        self._choose(intent, layout, wanted)
        self._route(layout, now)
        self._want(keep_routes)
        yield from self.rollout.advance(now)
        if self.rollout.flipped:
            self._routed_at = min(self._routed_at, now)
        if self.rollout.settled and not self.waiting:
            for cable in (cable for cables in layout.cables.values() for cable in cables):
                if cable not in wanted and self._sleeper.state(cable) == State.AWAKE:
                    self._sleeper.sleep(cable)

    def _choose(self, intent: Intent, layout: Layout, wanted: set[Cable]) -> None:
        failed = any(self._sleeper.state(cable) == State.FAILED for cable in self.cables_in_use())
        self._failed_while_blind = self._blind and (self._failed_while_blind or failed)
        self.waiting = any(self._sleeper.state(cable) != State.AWAKE for cable in wanted)
        if self.waiting:  # the old routes stay, and so must their cables
            wanted = wanted | self.cables_in_use()
        elif self._routes is not intent.routes:
            self._routes, self._routed_at = intent.routes, math.inf
        self.in_use = {
            link_id: tuple(cable for cable in cables if cable in wanted and self._sleeper.state(cable) == State.AWAKE)
            for link_id, cables in layout.cables.items()
        }

    def _route(self, layout: Layout, now: float) -> None:
        held = self.rollout.held
        if self._routed_from == (source := (self._routes, self.in_use, layout.dpids, self.rollout.revision)):
            return
        self._routed_from, self._wanted_from = source, None
        laid = routing.lay(self._routes, layout.dpids, self.in_use, held.keys())
        self._whole, self._crossings = laid.whole, labels.crossings(laid)
        has_meters = {dpid: self._inventory.switches[dpid].has_meters for dpid in held}
        try:
            self._route_tables = labels.route_tables(laid, held, self.rollout.resting(now), has_meters)
        except labels.OutOfNumbers as error:
            log.error("the routes stay as they are, and no cable goes to sleep: %s", error)
            self._route_tables = {}

    def _want(self, keep_routes: bool) -> None:
        inventory, hosts = self._inventory, self._hosts
        if self._seen_revision != inventory.revision:
            self._seen_revision, self._blind = inventory.revision, bool(inventory.unseen())
            self._roles = (set(inventory.trunks), set(inventory.host_ports))
        if self._wanted_from == (source := (self._roles, self._blind, hosts.revision, keep_routes)):
            return
        self._wanted_from, blind = source, self._blind
        wanted = {dpid: pipeline.edge_tables(inventory, hosts.places, dpid) for dpid in self.rollout.held}
        for dpid, tables in self._route_tables.items():
            wanted[dpid].rules.update(tables.rules)
            wanted[dpid].groups = tables.groups
        kept = STEERING if keep_routes else (Table.FLOOD,) if blind and self._old_floods_go_further() else ()
        may_delete = bool(self._route_tables) and not blind and not keep_routes
        self.rollout.want(wanted, self._crossings, may_delete=may_delete, kept_tables=kept)

    def _old_floods_go_further(self) -> bool:
        """They may, through switches that are out of touch. A route that we cannot replace is kept anyway."""
        strangers = any(end not in self._inventory.peers for end in self._inventory.unseen())
        return (strangers or not self._whole) and not self._failed_while_blind
