"""Decide when each link that has rate states changes its speed.

A change drops the link for a moment, so its traffic is first moved to a *detour* over other links. Links change in
*batches* whose detours do not get in each other's way, and each batch goes through these steps:

1. Wake the detours.
2. Route the traffic over them, and wait for the links to drain.
3. Tell `LinkSpeeds` to set the new speeds, and wait for the links to come up again.

A link with no detour is only ever sped up. A link that is to sleep goes back to its fastest speed first, so that waking
it takes a single step.

A link's *rate states* are the speeds that its one cable can run at, and its *level* numbers them from 1, the slowest.
Level 0 is asleep. The *intent* has the levels and routes that the policy wants. The *layout* is the network as it was
found, with the cables of each link. The *sleeper* turns cables off and on, and knows each one's `CableState`. A
*rollout* installs new routes in the switches' flow tables.

In the names here, to *order* a speed means to ask `LinkSpeeds` to set it. It has nothing to do with sorting.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout.detours import Detour, Detours, choose_batch
from lowtide_controller.core.rollout.port_control import PortControl
from lowtide_controller.core.rollout.sleep import CableState
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.network import Link

# How long a batch waits for traffic to leave its links, on top of the time that its detours take to wake. This must be
# long enough to install the detours' routes, and then to wait one second for frames that are still on the old routes.
# A much longer timeout would keep an overloaded link waiting for its higher speed.
DRAIN_TIMEOUT_SECONDS = 2.5
# After a search for detours, changes that are not urgent wait this long for the next search. Without the wait, a link
# that should slow down but has no detour would cause a new search on every tick.
SEARCH_INTERVAL_SECONDS = 0.5

MeasureLoads = Callable[[], Mapping[str, float]]  # returns each link's Mb/s; it takes time, and is seldom needed


@dataclass
class _Batch:
    """The links that are changing together, and how far they have got. With no links, there is no batch."""

    detours: Detours = field(default_factory=dict)  # a link that changes under its traffic has an empty detour
    drain_deadline: float = math.inf
    rerouted: bool = False  # the detours have woken, and the routes must take them
    ordered: bool = False  # the speeds have been requested. After the deadline, that happens even if not rerouted


class SpeedChanges:
    """Takes one batch at a time through its steps. Each tick calls `prepare` before routing, and `carry_out` after.

    Here `min_awake` holds off slowing down: a link that was sped up is not slowed for that many seconds.
    `max_utilization` is the fraction of a link's capacity that may be filled when the link is part of a detour.
    """

    def __init__(self, ports: PortControl, min_awake: float, max_utilization: float) -> None:
        self._speeds = ports.speeds
        self._sleeper = ports.sleeper
        self._min_awake_seconds = min_awake
        self._max_utilization = max_utilization
        self._batch = _Batch()
        self._next_search_at = 0.0
        self._stop_draining_at = math.inf

    @property
    def detours(self) -> Detours:
        """The links of the current batch, each with its detour. It is empty between batches."""
        return self._batch.detours

    @property
    def detours_to_take(self) -> Detours:
        """The detours that the routes must take, which is none until they have all woken."""
        return self._batch.detours if self._batch.rerouted else {}

    def detour_cables(self, layout: Layout) -> set[Cable]:
        """Return the cables that the batch's detours need awake.

        Failed cables are left out. So are *suppressed* cables, which work now but are left unused because they flap.
        """
        cables: set[Cable] = set()
        for detour in self.detours.values():
            for link_id in detour:
                cables.update(layout.cables.get(link_id, ()))
        working = {cable for cable in cables if self._sleeper.state(cable) != CableState.FAILED}
        return working - layout.suppressed_cables

    def changes_under_traffic(self, link_id: str) -> bool:
        """Whether a link is in the batch with no detour, so that the routes stay on it while it drops."""
        return self._batch.detours.get(link_id) == ()

    def stop_draining_at(self, deadline: float) -> None:
        """From this time on, speed links up without waiting for their traffic to leave them."""
        self._stop_draining_at = deadline

    def pending_levels(self, now: float, intent: Intent, layout: Layout) -> dict[str, int]:
        """Return the links whose speed should change, each with the level that it should have.

        A link is left out while it is asleep or failed, or soon after a failed change. A link that was sped up in the
        last `min_awake` seconds is not slowed.
        """
        backing_off = self._speeds.backing_off(now)
        pending = {}
        for link in layout.rate_adaptive_links.values():
            (cable,) = layout.cables[link.id]
            # Look up the level that the intent wants. If the intent does not list the link (None) or puts it to sleep
            # (0), `or` picks the top level, which is the fastest. `min` caps the result at the top level that it has.
            level = min(intent.levels.get(link.id) or link.top_level, link.top_level)
            if self._speeds.is_at(link, cable, level) or cable in backing_off:
                continue
            raised_at = self._speeds.raised_at.get(cable, -math.inf)
            is_slowing_down = level < self._level(link, layout)
            if is_slowing_down and now < raised_at + self._min_awake_seconds:
                continue
            if self._sleeper.state(cable) not in (CableState.FAILED, CableState.ASLEEP):
                pending[link.id] = level
        return pending

    def routes_must_wait(self, now: float, intent: Intent, layout: Layout) -> bool:
        """Whether some link has still to be sped up before the intent's routes can be installed."""
        pending = self.pending_levels(now, intent, layout)
        return bool(self._urgent_links(pending, intent, layout))

    def _urgent_links(self, pending: Mapping[str, int], intent: Intent, layout: Layout) -> list[str]:
        """Return the pending links that speed up to carry traffic, rather than on their way to sleep."""
        return [
            link_id
            for link_id, level in pending.items()
            if self._is_speeding_up(link_id, level, layout) and intent.levels.get(link_id) != 0
        ]

    def prepare(
        self,
        now: float,
        intent: Intent,
        layout: Layout,
        cables_in_use: Mapping[str, Collection[Cable]],
        measure_loads: MeasureLoads,
        *,
        is_settled: bool,
    ) -> None:
        """Start a batch if there is none, or else see whether its detours have woken.

        Only speeding up is urgent. Other changes wait until the rest of the intent has been carried out (`is_settled`).
        """
        if self.detours:
            if all(self._sleeper.state(cable) == CableState.AWAKE for cable in self.detour_cables(layout)):
                self._batch.rerouted = True
            return
        pending = {
            link_id: level
            for link_id, level in self.pending_levels(now, intent, layout).items()
            if self._state(link_id, layout) == CableState.AWAKE
        }
        if urgent := self._urgent_links(pending, intent, layout):
            candidates = {link_id: pending[link_id] for link_id in urgent}
        elif pending and is_settled and now >= self._next_search_at:
            candidates = pending
        else:
            return
        self._next_search_at = now + SEARCH_INTERVAL_SECONDS
        detours = self._choose_batch(candidates, layout, cables_in_use, measure_loads())
        wake_seconds = [layout.links[link_id].wake_seconds for detour in detours.values() for link_id in detour]
        self._batch = _Batch(detours, drain_deadline=now + DRAIN_TIMEOUT_SECONDS + max(wake_seconds, default=0))

    def _choose_batch(
        self,
        candidates: Mapping[str, int],
        layout: Layout,
        cables_in_use: Mapping[str, Collection[Cable]],
        load_mbps: Mapping[str, float],
    ) -> Detours:
        """Return the candidates that can go to their new levels together, each with its detour."""
        links = {link.id: link for link in layout.network.links} if layout.network else {}
        headroom_mbps = {}
        for link in links.values():
            capacity_mbps = link.state_at(self._level(link, layout)).mbps
            headroom_mbps[link.id] = self._max_utilization * capacity_mbps - load_mbps[link.id]
        speeding_up = {link_id for link_id, level in candidates.items() if self._is_speeding_up(link_id, level, layout)}
        # Here `asleep` means that the routes use none of the link's cables, whether or not those are turned off.
        asleep = {link_id for link_id in links if not cables_in_use.get(link_id)}
        return choose_batch(
            links, candidates, speeding_up=speeding_up, asleep=asleep, load_mbps=load_mbps, headroom_mbps=headroom_mbps
        )

    def carry_out(self, now: float, intent: Intent, layout: Layout, *, old_routes_drained: bool) -> None:
        """Request the batch's new speeds once its links have drained, and end the batch once they are up again.

        Call it after the rollout has been given `detours_to_take`, so that `old_routes_drained` says whether the
        traffic has moved to those detours.

        Links that are speeding up do not wait to drain beyond the batch's deadline, or if the batch has no detour.
        """
        batch = self._batch
        if not batch.detours:
            return
        if batch.ordered:
            states = {self._state(link_id, layout) for link_id in batch.detours}
            # A cable is SHIFTING while its speed is being set, and then WAKING until it is seen to carry frames again.
            if states.isdisjoint((CableState.SHIFTING, CableState.WAKING)):
                self._batch = _Batch()
            return
        is_drained = batch.rerouted and old_routes_drained
        is_overdue = now >= min(batch.drain_deadline, self._stop_draining_at)
        has_no_detour = not any(batch.detours.values())
        if is_drained or is_overdue or has_no_detour:
            batch.ordered = True
            self._order_speeds(now, intent, layout, is_drained=is_drained)

    def _order_speeds(self, now: float, intent: Intent, layout: Layout, *, is_drained: bool) -> None:
        """Tell `LinkSpeeds` to make those of the batch's changes that are still wanted.

        A link is sped up even if that drops traffic. It is slowed only if it has drained and its detour still works.
        """
        pending = self.pending_levels(now, intent, layout)
        for link_id, detour in self.detours.items():
            if link_id not in pending or self._state(link_id, layout) != CableState.AWAKE:
                continue
            level = pending[link_id]
            if self._is_speeding_up(link_id, level, layout) or (is_drained and self._is_intact(detour, layout)):
                self._speeds.change(layout, layout.links[link_id], level, intent.reason)

    def _is_intact(self, detour: Detour, layout: Layout) -> bool:
        """Whether every link of a detour still has a cable that is awake."""
        for link_id in detour:
            states = [self._sleeper.state(cable) for cable in layout.cables.get(link_id, ())]
            if CableState.AWAKE not in states:
                return False
        return True

    def _is_speeding_up(self, link_id: str, level: int, layout: Layout) -> bool:
        """Whether `level` is higher than the link's present level, or equal to it.

        An equal level counts as speeding up because setting it cannot lose any capacity that was counted on. That case
        arises after a restart or a failed change, when the link's real speed is in doubt and must be set again.
        """
        return level >= self._level(layout.links[link_id], layout)

    def _level(self, link: Link, layout: Layout) -> int:
        """Return the level that a link can be relied on to have while it is awake.

        The level of a link with no rate states counts its awake cables, so for such a link this returns the number of
        cables that it has.
        """
        if not link.states:
            return link.top_level
        return self._speeds.reliable_level(link, layout.cables[link.id][0])

    def _state(self, link_id: str, layout: Layout) -> CableState:
        """Return the state of a link's one cable.

        If the link no longer has rate states, as after rewiring, this reports it as FAILED even though it may work.
        """
        if link_id not in layout.rate_adaptive_links:
            return CableState.FAILED
        return self._sleeper.state(layout.cables[link_id][0])
