"""Decide what should be awake: when to ask for a plan, whether to take it, and what to do without one.

It knows nodes, links and time, and nothing of switches.
"""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller import defaults
from controller.core.commands import RequestPlan
from controller.core.forecast import HEADROOM, Forecast
from controller.core.measurement import LONGEST_WINDOW_SECONDS
from optimizer import loads, power
from optimizer.models.spread import spread_routes
from optimizer.network import Link, Network
from optimizer.plan import Plan, Route
from optimizer.settings import Settings
from optimizer.traffic import Pair, Traffic
from optimizer.values import NonNegative, Positive, Value

log = logging.getLogger(__name__)
SHORTEST_WINDOW_SECONDS = 2.0
FIGURES = re.compile(r"[0-9.]+")  # a cause is logged once, however its figures change
FULL = 0.95  # a link this full hides how much more is wanted


class Pace(Value):
    """In seconds."""

    interval: Positive = defaults.RUN.interval
    memory: NonNegative = defaults.RUN.memory
    min_awake: NonNegative = defaults.RUN.min_awake


@dataclass(frozen=True)
class Intent:
    """The levels and routes that the network should have. A link that is not listed is at its top level."""

    reason: str
    levels: Mapping[str, int] = field(default_factory=dict)
    routes: tuple[Route, ...] = ()
    plan: Plan | None = None  # the plan that it came from
    outgrown: bool = False  # some links needed more cables than that plan gave them


class Policy:
    def __init__(self, settings: Settings, pace: Pace) -> None:
        self.intent = Intent("there is no plan yet")
        self.window = min(max(pace.interval, SHORTEST_WINDOW_SECONDS), LONGEST_WINDOW_SECONDS)  # of measurement
        self.trouble: str | None = None  # why the last request gave no plan
        self.plans_taken = 0
        self.paused = False
        self.network: Network | None = None
        self._settings, self._pace = settings, pace
        self._pairs: Sequence[Pair] = ()
        self._forecast = Forecast(pace.memory, horizon=self.window + pace.interval + settings.time_limit)
        self._plan_due = self._spread_due = 0.0
        self._asking = self._answer_wanted = False

    def observe(self, now: float, traffic: Traffic) -> None:
        self._forecast.add(now, traffic)

    def change_network(self, now: float, network: Network | None, pairs: Sequence[Pair]) -> None:
        self.network, self._pairs = network, pairs
        self.wake_all(now, "the network changed")

    def wake_all(self, now: float, reason: str) -> None:
        """Any answer on its way is now stale, and so is what was measured so far."""
        self.intent, self._answer_wanted = Intent(reason, routes=self.intent.routes), False
        self._plan_due = max(self._plan_due, now + self.window)

    def pause(self, now: float, reason: str) -> None:
        self.paused = True
        self.wake_all(now, reason)

    def resume(self, now: float) -> None:
        self.paused, self._plan_due = False, now + self.window
        self._forecast.forget_trend()

    def request(self, now: float, *, settled: bool = True) -> RequestPlan | None:
        """A rollout finishes first, unless its plan has been outgrown. Otherwise nothing might ever get to sleep."""
        if not (settled or self.intent.outgrown) or self.paused or self._asking or now < self._plan_due:
            return None
        if self.network is None or not self.network.links:
            return None
        self._asking = self._answer_wanted = True
        self._plan_due = now + self._pace.interval
        return RequestPlan(self.network, self._forecast.traffic(self._pairs), self.intent.plan)

    def fail(self, now: float, reason: str) -> None:
        if FIGURES.sub("", reason) != FIGURES.sub("", self.trouble or ""):
            log.warning("no plan, so every cable stays awake: %s", reason)
        self._asking, self.trouble = False, reason
        if self.intent.levels:
            self.wake_all(now, "there is no plan")

    def offer(self, now: float, plan: Plan, traffic: Traffic) -> None:
        """`traffic` is the latest that was measured. It may have outgrown the plan while that was being made."""
        if not self._answer_wanted or self.network is None:
            self._asking = False
        elif not plan.found:
            self.fail(now, plan.reason or f"the optimizer's answer is {plan.status}")
        else:
            self._asking, self.trouble = False, None
            levels = {link_id: max(power.each_way(level)) for link_id, level in plan.levels.items()}
            offered = Intent("planned", levels, plan.routes, plan)
            if self._fits(self.network, offered, traffic):
                self._consider(self.network, offered)
            else:
                self._plan_due = min(self._plan_due, now + self.window)

    def _consider(self, network: Network, offered: Intent) -> None:
        """Moving traffic has a cost, so the plan in force stays while it fits and nothing cheaper is on offer."""
        traffic = self._forecast.traffic(self._pairs)
        if self.intent.plan is not None and self._fits(network, self.intent, traffic):
            watts_now, watts_offered = (_watts(network, intent, traffic) for intent in (self.intent, offered))
            if watts_offered >= watts_now or math.isclose(watts_offered, watts_now):
                return
        self.intent = offered
        self.plans_taken += 1

    def _fits(self, network: Network, intent: Intent, traffic: Traffic) -> bool:
        routes = _carrying(intent, traffic)
        link_mbps = loads.link_mbps(network, loads.direction_mbps(network, routes))
        node_mbps = loads.node_mbps(network, routes)
        return all(link_mbps[link.id] <= self._room(link, intent.levels[link.id]) for link in network.links) and all(
            node_mbps[node.id] <= (node.capacity_mbps or math.inf) for node in network.nodes
        )

    def _room(self, link: Link, level: int) -> float:
        return self._settings.max_utilization * link.rung(level).mbps

    def overloaded(self, link_mbps: Mapping[str, float], levels: Mapping[str, int]) -> list[Link]:
        links = self.network.links if self.network else ()
        return [link for link in links if levels[link.id] and link_mbps[link.id] > self._room(link, levels[link.id])]

    def relieve(self, now: float, link_mbps: Mapping[str, float], levels: Mapping[str, int], traffic: Traffic) -> None:
        """Help the overloaded links without the optimizer: with more of their own cables, or else with everything.

        `levels` count the cables that are awake or waking, and `traffic` is the latest that was measured.
        """
        over = self.overloaded(link_mbps, levels)
        if not over or self.network is None:
            return
        reason = (
            f"link {over[0].id} carries {link_mbps[over[0].id]:.3g} of {over[0].rung(levels[over[0].id]).mbps:g} Mb/s"
        )
        needed = {link.id: self._level_to_relieve(link, link_mbps[link.id], levels[link.id]) for link in over}
        if self.intent.plan is not None and all(needed.values()):
            self.intent = replace(self.intent, reason=reason, levels={**self.intent.levels, **needed}, outgrown=True)
        elif self.intent.levels:
            self.wake_all(now, reason)
            self.spread(now, traffic)
        elif now >= self._spread_due:
            self.spread(now, traffic)

    def spread(self, now: float, traffic: Traffic) -> None:
        """With everything awake, route to the least overload. A silent pair is left to take a shortest path."""
        if self.network is not None and not self.intent.levels:
            self._spread_due = now + self.window
            sending = {pair: traffic[pair] for pair in self._pairs if traffic.get(pair)}
            self.intent = Intent(self.intent.reason, routes=spread_routes(self.network, sending, self._settings))

    def _level_to_relieve(self, link: Link, mbps: float, level: int) -> int:
        """Or 0, if no level is known to be enough."""
        if mbps >= FULL * link.rung(level).mbps:
            return 0
        return next((k for k in range(level + 1, link.top_level + 1) if HEADROOM * mbps <= self._room(link, k)), 0)


def _carrying(intent: Intent, traffic: Traffic) -> list[Route]:
    return [route.model_copy(update={"mbps": traffic.get((route.source, route.target), 0)}) for route in intent.routes]


def _watts(network: Network, intent: Intent, traffic: Traffic) -> float:
    return power.powered_watts(network, intent.levels, loads.node_mbps(network, _carrying(intent, traffic)))
