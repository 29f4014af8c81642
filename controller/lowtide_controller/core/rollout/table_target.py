"""Decide what the switches' tables should hold, and how much of what they already hold must be left alone.

The target joins two sets of rules: those that follow from ports and hosts, and the compiled routes.

A switch that is not connected to the controller keeps forwarding, with rules that we can neither read nor change. They
may send frames to the labels of its neighbours. So while a trunk leads to such a switch, nothing of the old routes is
deleted. The rollout then never settles, and so no cable sleeps.

A *trunk* is a port that leads to another switch. A *label* is a VLAN id that tells a switch what to do with a frame.
The *rollout* sends the commands that bring the switches to the target, and *settles* when they hold nothing else.
"""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum, auto

from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.messages.rules import Table, Tables
from lowtide_controller.core.pipelines import edge_tables
from lowtide_controller.core.rollout.route_compiler import CompiledRoutes
from lowtide_controller.core.rollout.table_diff import INGRESS_TABLES, Target
from lowtide_controller.core.rollout.table_updates import Rollout
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Inventory


class Visibility(Enum):
    """How much of the network the controller is in touch with."""

    COMPLETE = auto()  # every trunk that is up leads to a connected switch
    PARTIAL = auto()  # some trunk does not
    PARTIAL_WITH_FAILURE = auto()  # and since that began, a cable in use has failed


class TargetBuilder:
    """Gives the rollout a new target whenever the routes, the hosts or the ports' roles change."""

    def __init__(self, inventory: Inventory, hosts: Hosts, rollout: Rollout) -> None:
        self._inventory = inventory
        self._hosts = hosts
        self._rollout = rollout
        self._visibility = Visibility.COMPLETE
        # Copies of the trunks and of the hosts' ports.
        self._port_roles: tuple[set[SwitchPort], set[SwitchPort]] = (set(), set())
        self._inventory_revision = ChangeDetector()
        self._inputs = ChangeDetector()

    def note_failed_cable(self) -> None:
        """Note that a cable in use has failed. The flood rules that the switches hold may depend on it."""
        if self._visibility is Visibility.PARTIAL:
            self._visibility = Visibility.PARTIAL_WITH_FAILURE

    def update(self, routes: CompiledRoutes, *, keep_routes: bool) -> None:
        """Set the rollout's target, if it has changed. With `keep_routes`, the routes that switches hold stay."""
        # The inventory changes whenever a port sleeps or wakes, but the target depends on only a little of it.
        if self._inventory_revision.changed(self._inventory.revision):
            self._read_inventory()
        sees_everything = self._visibility is Visibility.COMPLETE
        if not self._inputs.changed(routes, self._port_roles, sees_everything, self._hosts.revision, keep_routes):
            return
        # If the routes could not be compiled, the old ones are all that there is.
        may_delete = bool(routes.tables) and sees_everything and not keep_routes
        kept_tables = self._kept_tables(routes, keep_routes=keep_routes)
        self._rollout.set_target(Target(self._wanted_tables(routes), routes.crossings, may_delete, kept_tables))

    def _read_inventory(self) -> None:
        self._port_roles = (set(self._inventory.trunks), set(self._inventory.host_ports))
        if not self._inventory.trunks_to_disconnected_switches():
            self._visibility = Visibility.COMPLETE
        elif self._visibility is Visibility.COMPLETE:
            self._visibility = Visibility.PARTIAL

    def _wanted_tables(self, routes: CompiledRoutes) -> dict[int, Tables]:
        """Return each connected switch's rules for its ports and the hosts, together with its part of the routes."""
        host_locations = self._hosts.locations
        wanted = {dpid: edge_tables.edge_tables(self._inventory, host_locations, dpid) for dpid in self._rollout.held}
        for dpid, route_tables in routes.tables.items():
            wanted[dpid].rules.update(route_tables.rules)
            wanted[dpid].meters.update(route_tables.meters)
            wanted[dpid].groups = route_tables.groups
        return wanted

    def _kept_tables(self, routes: CompiledRoutes, *, keep_routes: bool) -> Collection[int]:
        """Return the tables whose existing rules must not be modified."""
        if keep_routes:
            return INGRESS_TABLES
        # After a failure the old flood tree may be broken, and a new one that reaches fewer switches is better.
        if self._visibility is Visibility.PARTIAL and self._old_floods_may_reach_further(routes):
            return (Table.FLOOD,)
        return ()

    def _old_floods_may_reach_further(self, routes: CompiledRoutes) -> bool:
        """Whether the flood rules that the switches hold may reach switches that new ones would miss.

        New rules can end at a switch that is not connected, if its cable is known, but cannot pass through it. Unicast
        needs no such care: a route that we cannot replace has no new rule, so its old one stays.
        """
        has_unknown_neighbour = any(
            trunk not in self._inventory.peers for trunk in self._inventory.trunks_to_disconnected_switches()
        )
        return has_unknown_neighbour or not routes.routing.fully_connected
