"""Carry out an intent on a live network: wake its cables, move the traffic onto them, and put the rest to sleep.

An *intent* is the state that the policy wants: the routes, and for each link a *level*, which is its number of awake
cables or its speed. This module keeps the steps in a safe order, and leaves each one to a class of its own:

1. `CableSelector` says which cables should be awake, and `SpeedChanges` which links must first be faster.
2. Until those are ready the old routes stay, on their old cables. Then the intent's routes are adopted.
3. `RouteCompiler` and `TargetBuilder` turn the routes into flow tables, and `Rollout` installs those.
4. Once the old routes have been deleted, the cables that are not wanted go to the `Sleeper`.

Every step runs on every tick, from the state that the network is in. So a new plan, a failure and a restart all take
the same course, and any of them can interrupt another.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
The *rollout* installs flow tables on the switches. It has *flipped* once frames take the new routes, *drained* once no
frame is left on the old ones, and *settled* once the old ones are deleted. A *detour* carries a link's traffic while
its speed changes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from enum import Enum, auto

from lowtide_controller.core.messages.commands import ToSwitch
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout.cable_selection import CableSelector
from lowtide_controller.core.rollout.port_control import PortControl
from lowtide_controller.core.rollout.route_compiler import CablesByLink, RouteCompiler
from lowtide_controller.core.rollout.sleep import CableState
from lowtide_controller.core.rollout.speed_changes import MeasureLoads, SpeedChanges
from lowtide_controller.core.rollout.table_target import TargetBuilder
from lowtide_controller.core.rollout.table_updates import Rollout
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair


class Stage(Enum):
    """The step that the network has yet to finish to reach the intent. If there are several, it is the first."""

    WAITING_FOR_CABLES = auto()  # a wanted cable is not yet awake, or not yet fast enough
    CHANGING_SPEEDS = auto()  # a batch of links is changing its speeds
    UPDATING_TABLES = auto()  # the switches do not yet hold the routes, or still hold old ones
    SETTLED = auto()  # none is left, so the cables that are not wanted may sleep


@dataclass
class _AdoptedRoutes:
    """The routes that the switches are given. They are those of an older intent while the latest has to wait."""

    routes: tuple[Route, ...] = ()
    limit_mbps: Mapping[Pair, float] = field(default_factory=dict)  # for the demands that are metered
    in_use_since: float = math.inf  # when every switch had confirmed them


class Steering:
    """Takes the network one step towards the intent on each call of `advance`."""

    def __init__(
        self, inventory: Inventory, hosts: Hosts, ports: PortControl, settings: Settings, min_awake: float
    ) -> None:
        self.rollout = Rollout()
        self.speed_changes = SpeedChanges(ports, min_awake, settings.max_utilization)
        self.selector = CableSelector(inventory, ports.sleeper, self.speed_changes, min_awake)
        self.compiler = RouteCompiler(inventory, self.rollout, settings)
        self._target_builder = TargetBuilder(inventory, hosts, self.rollout)
        self._sleeper = ports.sleeper
        self._adopted = _AdoptedRoutes()
        self._in_use: CablesByLink = {}  # the cables that the adopted routes run over
        self._cables_are_ready = True

    @property
    def stage(self) -> Stage:
        """How far the intent that `advance` was last given has been carried out."""
        if not self._cables_are_ready:
            return Stage.WAITING_FOR_CABLES
        if self.speed_changes.detours:
            return Stage.CHANGING_SPEEDS
        return Stage.SETTLED if self.rollout.settled else Stage.UPDATING_TABLES

    @property
    def traffic_has_moved(self) -> bool:
        """Whether every wanted cable is awake and the routes use it, though the old routes may not be deleted yet."""
        return self._cables_are_ready and self.rollout.flipped

    def cables_in_use(self) -> set[Cable]:
        """Return the cables that the routes run over."""
        return {cable for cables in self._in_use.values() for cable in cables}

    def routed_since(self, intent: Intent) -> float:
        """Return the time since which the current routes have been in use, or infinity while they are being replaced.

        Loads that were measured before then say nothing about these routes. While an intent waits for its cables, the
        old routes count as current, so that an overload on them is still noticed.
        """
        if self.stage is Stage.WAITING_FOR_CABLES or self._has_adopted(intent):
            return self._adopted.in_use_since
        return math.inf

    def _has_adopted(self, intent: Intent) -> bool:
        return self._adopted.routes is intent.routes

    def advance(
        self, now: float, intent: Intent, layout: Layout, measure_loads: MeasureLoads, *, keep_routes: bool
    ) -> list[ToSwitch]:
        """Take the steps that are due, and return the commands for the switches' tables.

        With `keep_routes`, the routes that the switches already hold are left alone. No change of speed begins then,
        since the traffic could not be moved off its link.
        """
        if not keep_routes:
            is_settled = self.stage is Stage.SETTLED and self._has_adopted(intent)
            self.speed_changes.prepare(now, intent, layout, self._in_use, measure_loads, is_settled=is_settled)
        wanted = self.selector.wanted_cables(now, intent, layout)
        self._check_cables(now, intent, layout, wanted)
        self._choose_routes_and_cables(intent, layout, wanted)
        commands = self._update_tables(now, layout, keep_routes=keep_routes)
        self.speed_changes.carry_out(now, intent, layout, old_routes_drained=self.rollout.drained)
        if self.stage is Stage.SETTLED:
            self._sleep_unwanted_cables(now, intent, layout, wanted)
        return commands

    def _check_cables(self, now: float, intent: Intent, layout: Layout, wanted: Set[Cable]) -> None:
        """See whether a cable in use has failed, and whether the wanted ones are ready."""
        state = self._sleeper.state
        if CableState.FAILED in map(state, self.cables_in_use()):
            self._target_builder.note_failed_cable()
        all_awake = all(state(cable) is CableState.AWAKE for cable in wanted)
        self._cables_are_ready = all_awake and not self.speed_changes.routes_must_wait(now, intent, layout)

    def _choose_routes_and_cables(self, intent: Intent, layout: Layout, wanted: Set[Cable]) -> None:
        """Adopt the intent's routes if they need not wait, and choose the cables that the routes run over."""
        allowed = wanted
        if self.stage in (Stage.WAITING_FOR_CABLES, Stage.CHANGING_SPEEDS):
            # The old routes stay, and so must their cables.
            allowed = wanted | self.cables_in_use()
        elif not self._has_adopted(intent):
            self._adopted = _AdoptedRoutes(intent.routes, intent.limits)
        self._in_use = {
            link_id: self._usable_cables(link_id, cables, allowed) for link_id, cables in layout.cables.items()
        }

    def _usable_cables(self, link_id: str, cables: tuple[Cable, ...], allowed: Set[Cable]) -> tuple[Cable, ...]:
        """Return those of a link's cables that routes may run over."""
        state = self._sleeper.state
        if self.speed_changes.changes_under_traffic(link_id):
            # There is no other path, so keeping its rules lets the traffic flow again the moment that it is back up.
            used_so_far = self._in_use.get(link_id, ())
            return tuple(cable for cable in cables if cable in used_so_far and state(cable) is not CableState.FAILED)
        return tuple(cable for cable in cables if cable in allowed and state(cable) is CableState.AWAKE)

    def _update_tables(self, now: float, layout: Layout, *, keep_routes: bool) -> list[ToSwitch]:
        """Return the next commands that bring the switches' tables to the adopted routes."""
        adopted = self._adopted
        detours = self.speed_changes.detours_to_take
        self.compiler.update(now, layout, adopted.routes, adopted.limit_mbps, self._in_use, detours)
        self._target_builder.update(self.compiler.compiled, keep_routes=keep_routes)
        commands = self.rollout.advance(now)
        if self.rollout.flipped:
            adopted.in_use_since = min(adopted.in_use_since, now)
        return commands

    def _sleep_unwanted_cables(self, now: float, intent: Intent, layout: Layout, wanted: Set[Cable]) -> None:
        """Put the awake cables that are not wanted to sleep. The tables have settled, so no rule uses them."""
        changing_speed = self.speed_changes.pending_levels(now, intent, layout)
        for link_id, cables in layout.cables.items():
            if link_id in changing_speed:
                continue  # a link goes back to its fastest speed before it sleeps
            # A suppressed cable is one that is left unused because it flaps. It stays on, so that its failures show.
            for cable in set(cables) - wanted - layout.suppressed_cables:
                if self._sleeper.state(cable) is CableState.AWAKE:
                    needed = f"{intent.levels.get(link_id)} of the {len(cables)} cables of link {link_id}"
                    self._sleeper.sleep(cable, f"{intent.reason} needs {needed}")
