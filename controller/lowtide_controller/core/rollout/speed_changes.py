"""Decide when each link changes its rate state. That drops the link, so its traffic is first taken round it.

A link with no way round is only ever sped up. One that is to sleep goes back to its fastest first, so that waking it
takes a single step. Links change in batches whose detours do not get in each other's way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping

from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout.detours import Ways, way_round
from lowtide_controller.core.rollout.link_speeds import Rates
from lowtide_controller.core.rollout.sleep import Sleeper, State
from lowtide_controller.core.rollout.table_updates import Rollout
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.network import Link

PATIENCE_SECONDS = 2.5  # for a detour, beyond its links' wake_seconds
LOOK_SECONDS = 0.5  # between searches for links to slow

Loads = Callable[[], Mapping[str, float]]


class Shifting:
    def __init__(self, rates: Rates, sleeper: Sleeper, min_awake: float, max_utilization: float) -> None:
        self.ways: Ways = {}  # the batch, with no way for a link that changes under its traffic
        self.avoiding = False  # the batch's detours are awake, and routes must take them
        self.hurry_at = math.inf  # from then on nothing is drained
        self._rates, self._sleeper, self._min_awake, self._max_utilization = rates, sleeper, min_awake, max_utilization
        self._ordered = False
        self._deadline = self._look_due = 0.0

    def detour_cables(self, layout: Layout) -> set[Cable]:
        cables = (cable for way in self.ways.values() for link_id in way for cable in layout.cables.get(link_id, ()))
        return {cable for cable in cables if self._sleeper.state(cable) != State.FAILED} - layout.shunned

    def changes_in_place(self, link_id: str) -> bool:
        return self.ways.get(link_id) == ()

    def targets(self, now: float, intent: Intent, layout: Layout) -> dict[str, int]:
        """The links that are not in the state that they should have, with that state."""
        wrong, resting = {}, self._rates.resting(now)
        for link in layout.stepped.values():
            (cable,), level = layout.cables[link.id], min(intent.levels.get(link.id) or link.top_level, link.top_level)
            held = (
                level < self._level(link, layout)
                and now < self._rates.raised_at.get(cable, -math.inf) + self._min_awake
            )
            if not (self._rates.is_at(link, cable, level) or held or cable in resting):
                wrong[link.id] = level
        return {k: level for k, level in wrong.items() if self._state(k, layout) not in (State.FAILED, State.ASLEEP)}

    def too_slow(self, now: float, intent: Intent, layout: Layout) -> bool:
        """Whether the intent's routes must wait for a link to speed up."""
        targets = self.targets(now, intent, layout)
        return any(self._rises(k, targets, layout) and intent.levels.get(k) != 0 for k in targets)

    def choose(
        self, now: float, intent: Intent, layout: Layout, used: Collection[str], loads: Loads, *, calm: bool
    ) -> None:
        """Only speeding up is urgent. The rest waits until all is `calm`."""
        if self.ways:
            awake = all(self._sleeper.state(cable) == State.AWAKE for cable in self.detour_cables(layout))
            self.avoiding = self.avoiding or awake
            return
        targets = {k: v for k, v in self.targets(now, intent, layout).items() if self._state(k, layout) == State.AWAKE}
        urgent = [k for k in targets if self._rises(k, targets, layout) and intent.levels.get(k) != 0]
        if urgent or (targets and calm and now >= self._look_due):
            self._look_due = now + LOOK_SECONDS
            self.ways = self._batch(urgent or list(targets), targets, layout, used, loads())
            waking = (layout.links[link_id].wake_seconds for way in self.ways.values() for link_id in way)
            self._deadline = now + PATIENCE_SECONDS + max(waking, default=0)

    def _batch(
        self,
        link_ids: list[str],
        targets: Mapping[str, int],
        layout: Layout,
        used: Collection[str],
        mbps: Mapping[str, float],
    ) -> Ways:
        links = {link.id: link for link in (layout.network.links if layout.network else ())}
        room = {
            k: self._max_utilization * link.state_at(self._level(link, layout)).mbps - mbps[k]
            for k, link in links.items()
        }
        ways: dict[str, tuple[str, ...]] = {}
        asleep = links.keys() - set(used)
        for k in sorted(links.keys() & set(link_ids), key=lambda k: (room[k], k)):
            rises, others = self._rises(k, targets, layout), [link for link in links.values() if link.id != k]
            if any(k in way for way in ways.values()):
                continue
            free = [link for link in others if link.id not in ways]
            way = way_round(links[k], (link for link in free if room[link.id] >= mbps[k]), asleep)
            if way or (rises and not ways):
                ways[k] = way or way_round(links[k], free, asleep)
            elif rises and not way_round(links[k], others, asleep):
                ways[k] = ()
            room.update({link_id: room[link_id] - mbps[k] for link_id in way})
        return ways

    def act(self, now: float, intent: Intent, layout: Layout, rollout: Rollout) -> None:
        """Call it once the rollout has been told of the detours."""
        if self._ordered:
            if all(self._state(k, layout) not in (State.SHIFTING, State.WAKING) for k in self.ways):
                self.ways, self.avoiding, self._ordered = {}, False, False
            return
        drained = self.avoiding and rollout.drained
        if not self.ways or not (drained or now >= min(self._deadline, self.hurry_at) or not any(self.ways.values())):
            return
        targets, self._ordered = self.targets(now, intent, layout), True
        for k in (k for k in self.ways if k in targets and self._state(k, layout) == State.AWAKE):
            if self._rises(k, targets, layout) or (drained and self._has_way(k, layout)):
                self._rates.shift(layout, layout.links[k], targets[k], intent.reason)

    def _has_way(self, link_id: str, layout: Layout) -> bool:
        return all(State.AWAKE in map(self._sleeper.state, layout.cables.get(k, ())) for k in self.ways[link_id])

    def _rises(self, link_id: str, targets: Mapping[str, int], layout: Layout) -> bool:
        return targets[link_id] >= self._level(layout.links[link_id], layout)

    def _level(self, link: Link, layout: Layout) -> int:
        return self._rates.level(link, layout.cables[link.id][0]) if link.states else link.top_level

    def _state(self, link_id: str, layout: Layout) -> State:
        return self._sleeper.state(layout.cables[link_id][0]) if link_id in layout.stepped else State.FAILED
