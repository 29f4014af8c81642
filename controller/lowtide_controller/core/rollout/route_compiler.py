"""Turn routes into the rules, groups and meters that carry them, on the cables that are in use.

The `pipelines` package does the compiling. This module gives it the state of the live network: the detours, what each
switch can do and already holds, and the numbers in quarantine. It compiles again only when an input has changed.

A *detour* carries a link's traffic while its speed changes. A label (a VLAN id) or group id is in *quarantine* for a
while after it is deleted, and is not reused then unless no other is free.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
The *rollout* installs flow tables on the switches, and knows what each one holds. A *rule* is a flow entry.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.pipelines import labels, meters, routing
from lowtide_controller.core.pipelines.numbering import OutOfNumbers
from lowtide_controller.core.pipelines.routing import Routing
from lowtide_controller.core.rollout.detours import Detours, apply_detours
from lowtide_controller.core.rollout.table_diff import Crossings
from lowtide_controller.core.rollout.table_updates import Rollout
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair

CablesByLink = Mapping[str, tuple[Cable, ...]]


@dataclass(frozen=True, eq=False)
class CompiledRoutes:
    """The result of one compilation. Two results are equal only if they are the same object, which is quick to tell."""

    routing: Routing  # the routes as hops between switches
    tables: Mapping[int, Tables]  # by dpid; empty if there is `trouble`
    crossings: Crossings  # for each ingress rule, the switches that its frames go on to
    unprotected_routes: int = 0  # how many should have a backup, and have none
    trouble: str | None = None  # why the routes could not be compiled


class RouteCompiler:
    """Keeps `compiled` up to date. That holds the routes that the switches have, or are being given."""

    def __init__(self, inventory: Inventory, rollout: Rollout, settings: Settings) -> None:
        self._inventory = inventory
        self._rollout = rollout
        self._with_backups = wants_backups(settings)
        self._inputs = ChangeDetector()
        no_routes = Routing(routes={}, backups={}, tree={}, fully_connected=True)
        self.compiled = CompiledRoutes(no_routes, tables={}, crossings={})

    def reconfigure(self, settings: Settings) -> None:
        """Give routes backups from now on, or stop doing so, as these settings say."""
        self._with_backups = wants_backups(settings)

    def update(
        self,
        now: float,
        layout: Layout,
        routes: tuple[Route, ...],
        limit_mbps: Mapping[Pair, float],
        cables: CablesByLink,
        detours: Detours,
    ) -> None:
        """Compile the routes onto `cables` and over `detours`, with a meter for each demand in `limit_mbps`.

        If a switch would run out of labels, groups or meters, `compiled` gets no tables and its `trouble` says why.
        """
        detours = _intact(detours, cables)
        switches = (layout.dpids, self._rollout.revision)
        if not self._inputs.changed(routes, limit_mbps, cables, detours, switches, self._with_backups):
            return
        new_routing = self._route(layout, routes, cables, detours)
        tables: Mapping[int, Tables] = {}
        trouble = None
        try:
            tables = self._route_tables(now, layout, new_routing, limit_mbps)
        except OutOfNumbers as error:
            trouble = f"the routes stay as they are, and no cable will sleep: {error}"
        unprotected = _count_unprotected(routes, new_routing, layout) if self._with_backups else 0
        self.compiled = CompiledRoutes(
            new_routing, tables, labels.downstream_switches(new_routing), unprotected, trouble
        )

    def _route(self, layout: Layout, routes: tuple[Route, ...], cables: CablesByLink, detours: Detours) -> Routing:
        """Return the routes as hops between the connected switches."""
        connected = self._rollout.held.keys()
        detoured_routes = apply_detours(routes, detours, layout.links)
        # Floods and shortest paths must keep off the links that are about to drop, too.
        staying_up = {link_id: bundle for link_id, bundle in cables.items() if link_id not in detours}
        new_routing = routing.build_routing(
            detoured_routes, layout.dpids, staying_up, connected, protected=self._with_backups
        )
        can_fail_over = {dpid for dpid in connected if self._inventory.switches[dpid].features.can_fail_over}
        return new_routing.with_backups_only_on(can_fail_over)

    def _route_tables(
        self, now: float, layout: Layout, new_routing: Routing, limit_mbps: Mapping[Pair, float]
    ) -> dict[int, Tables]:
        """Return each connected switch's rules, groups and meters for a routing."""
        held = self._rollout.held
        with_meters = {dpid for dpid in held if self._inventory.switches[dpid].features.meters}
        tables = labels.route_tables(new_routing, held, self._rollout.quarantine.numbers(now), with_meters)
        limits_by_source: dict[int, dict[int, float]] = defaultdict(dict)
        for (source, target), mbps in limit_mbps.items():
            if source in layout.dpids and target in layout.dpids:
                limits_by_source[layout.dpids[source]][layout.dpids[target]] = mbps
        for dpid in with_meters & limits_by_source.keys():
            meters.add_meters(tables[dpid], held[dpid], limits_by_source[dpid])
        return tables


def wants_backups(settings: Settings) -> bool:
    """Whether routes should have backups, either because the settings ask for them or by their model's default."""
    return MODELS[settings.model].with_settings(settings).backup != "none"


def _intact(detours: Detours, cables: CablesByLink) -> Detours:
    """Return the detours that can be taken: those that are not empty, and have a cable in use on every link."""
    return {
        avoided_id: detour
        for avoided_id, detour in detours.items()
        if detour and all(cables.get(link_id) for link_id in detour)
    }


def _count_unprotected(routes: tuple[Route, ...], new_routing: Routing, layout: Layout) -> int:
    pairs = [(layout.dpids.get(route.source), layout.dpids.get(route.target)) for route in routes]
    return sum(pair not in new_routing.backups for pair in pairs)
