"""Carry out an intent: wake its cables, move the traffic onto them, and put the rest to sleep."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.rules import Table, Tables
from lowtide_controller.core.pipelines import edge_tables, labels, meters, routing
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout import detours
from lowtide_controller.core.rollout.detours import Ways
from lowtide_controller.core.rollout.link_speeds import Rates
from lowtide_controller.core.rollout.sleep import Sleeper, State
from lowtide_controller.core.rollout.speed_changes import Loads, Shifting
from lowtide_controller.core.rollout.table_updates import STEERING, Crossings, Rollout
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair

Bundles = Mapping[str, tuple[Cable, ...]]


class Steering:
    def __init__(
        self, inventory: Inventory, hosts: Hosts, sleeper: Sleeper, rates: Rates, settings: Settings, min_awake: float
    ) -> None:
        self.rollout = Rollout()
        self.shifting = Shifting(rates, sleeper, min_awake, settings.max_utilization)
        self.in_use: Bundles = {}  # the cables that routes are laid on
        self.waiting = False  # the intent's routes wait for its cables
        self.unprotected = 0  # the routes that should have a backup, and have none
        self.laid: routing.Routing | None = None  # the routes that the switches have, or are being given
        self.trouble: str | None = None
        self._inventory, self._hosts, self._sleeper, self._min_awake = inventory, hosts, sleeper, min_awake
        self.protect(settings)
        self._routed_at = math.inf
        self._routes: tuple[Route, ...] = ()
        self._limits: Mapping[Pair, float] = {}
        self._route_tables: dict[int, Tables] = {}
        self._crossings: Crossings = {}
        self._whole = True
        self._failed_while_blind = False
        self._seen_revision, self._blind = -1, False
        self._roles: object = None
        self._routed_from: object = None
        self._wanted_from: object = None

    def protect(self, settings: Settings) -> None:
        self._protected = MODELS[settings.model].under(settings).backup != "none"

    def cables_for(self, intent: Intent, layout: Layout, now: float) -> set[Cable]:
        """Each link's level in cables, those already on first, and any that must not sleep yet."""
        sleeper = self._sleeper
        wanted = self.shifting.detour_cables(layout)
        pinned = sleeper.refusing | {cable for cable, at in sleeper.woken_at.items() if now < at + self._min_awake}
        for link_id, cables in layout.cables.items():
            working = [
                cable for cable in cables if sleeper.state(cable) != State.FAILED and cable not in layout.shunned
            ]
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

    def advance(
        self, now: float, intent: Intent, layout: Layout, loads: Loads, *, keep_routes: bool
    ) -> Iterator[do.Command]:
        """With `keep_routes`, the routes that switches already hold are left alone."""
        if not keep_routes:
            used = [link_id for link_id, cables in self.in_use.items() if cables]
            calm = self.rollout.settled and not self.waiting and self._routes is intent.routes
            self.shifting.choose(now, intent, layout, used, loads, calm=calm)
        wanted = self.cables_for(intent, layout, now)
        self._choose(intent, layout, wanted, too_slow=self.shifting.too_slow(now, intent, layout))
        self._route(layout, now)
        self._want(keep_routes)
        yield from self.rollout.advance(now)
        self.shifting.act(now, intent, layout, self.rollout)
        if self.rollout.flipped:
            self._routed_at = min(self._routed_at, now)
        if self.rollout.settled and not (self.waiting or self.shifting.ways):
            slowed = self.shifting.targets(now, intent, layout)
            for link_id, cables in layout.cables.items():
                for cable in () if link_id in slowed else set(cables) - wanted - layout.shunned:
                    if self._sleeper.state(cable) == State.AWAKE:
                        needed = f"{intent.levels.get(link_id)} of the {len(cables)} cables of link {link_id}"
                        self._sleeper.sleep(cable, f"{intent.reason} needs {needed}")

    def _choose(self, intent: Intent, layout: Layout, wanted: set[Cable], *, too_slow: bool) -> None:
        state, shifting = self._sleeper.state, self.shifting
        failed = any(state(cable) == State.FAILED for cable in self.cables_in_use())
        self._failed_while_blind = self._blind and (self._failed_while_blind or failed)
        self.waiting = too_slow or any(state(cable) != State.AWAKE for cable in wanted)
        if self.waiting or shifting.ways:  # the old routes stay, and so must their cables
            wanted = wanted | self.cables_in_use()
        elif self._routes is not intent.routes:
            self._routes, self._limits, self._routed_at = intent.routes, intent.limits, math.inf

        def usable(link_id: str, cable: Cable) -> bool:
            if shifting.changes_in_place(link_id):
                return cable in self.in_use.get(link_id, ()) and state(cable) != State.FAILED
            return cable in wanted and state(cable) == State.AWAKE

        self.in_use = {k: tuple(c for c in cables if usable(k, c)) for k, cables in layout.cables.items()}

    def _route(self, layout: Layout, now: float) -> None:
        held, ways = self.rollout.held, self._detours()
        source = (self._routes, self._limits, self.in_use, ways, layout.dpids, self.rollout.revision, self._protected)
        if self._routed_from == source:
            return
        self._routed_from, self._wanted_from = source, None
        routes = detours.detoured(self._routes, ways, layout.links)
        cables = {link_id: cables for link_id, cables in self.in_use.items() if link_id not in ways}
        laid = routing.lay(routes, layout.dpids, cables, held.keys(), protected=self._protected)
        laid = laid.within({dpid for dpid in held if self._inventory.switches[dpid].features.can_fail_over})
        self.laid, self._whole, self._crossings = laid, laid.whole, labels.crossings(laid)
        planned = ((layout.dpids.get(route.source), layout.dpids.get(route.target)) for route in self._routes)
        self.unprotected = self._protected and sum(pair not in laid.backups for pair in planned)
        try:
            self._route_tables, self.trouble = self._compile(laid, layout, now), None
        except labels.OutOfNumbers as error:
            self._route_tables, self.trouble = {}, f"the routes stay as they are, and no cable will sleep: {error}"

    def _detours(self) -> Ways:
        """One that has itself lost a link is of no use."""
        ways = self.shifting.ways if self.shifting.avoiding else {}
        return {link_id: way for link_id, way in ways.items() if way and all(map(self.in_use.get, way))}

    def _compile(self, laid: routing.Routing, layout: Layout, now: float) -> dict[int, Tables]:
        held = self.rollout.held
        with_meters = {dpid for dpid in held if self._inventory.switches[dpid].features.meters}
        tables = labels.route_tables(laid, held, self.rollout.resting(now), with_meters)
        by_source: dict[int, dict[int, float]] = defaultdict(dict)
        for (source, target), mbps in self._limits.items():
            if source in layout.dpids and target in layout.dpids:
                by_source[layout.dpids[source]][layout.dpids[target]] = mbps
        for dpid in with_meters & by_source.keys():
            meters.add_meters(tables[dpid], held[dpid], by_source[dpid])
        return tables

    def _want(self, keep_routes: bool) -> None:
        inventory, hosts = self._inventory, self._hosts
        if self._seen_revision != inventory.revision:
            self._seen_revision, self._blind = inventory.revision, bool(inventory.unseen())
            self._roles = (set(inventory.trunks), set(inventory.host_ports))
        if self._wanted_from == (source := (self._roles, self._blind, hosts.revision, keep_routes)):
            return
        self._wanted_from, blind = source, self._blind
        wanted = {dpid: edge_tables.edge_tables(inventory, hosts.places, dpid) for dpid in self.rollout.held}
        for dpid, tables in self._route_tables.items():
            wanted[dpid].rules.update(tables.rules)
            wanted[dpid].meters.update(tables.meters)
            wanted[dpid].groups = tables.groups
        kept = STEERING if keep_routes else (Table.FLOOD,) if blind and self._old_floods_go_further() else ()
        may_delete = bool(self._route_tables) and not blind and not keep_routes
        self.rollout.want(wanted, self._crossings, may_delete=may_delete, kept_tables=kept)

    def _old_floods_go_further(self) -> bool:
        """They may, through switches that are out of touch. A route that we cannot replace is kept anyway."""
        strangers = any(end not in self._inventory.peers for end in self._inventory.unseen())
        return (strangers or not self._whole) and not self._failed_while_blind
