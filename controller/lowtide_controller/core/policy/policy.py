"""Decide what should be awake: when to ask for a plan, whether to take it, and what to do without one.

It knows nodes, links and time, and nothing of switches.
"""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from lowtide_controller import defaults
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.core.policy import congestion
from lowtide_controller.core.policy.headroom import Retreat
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.traffic.forecast import HEADROOM, Forecast
from lowtide_controller.core.traffic.measurement import LONGEST_WINDOW_SECONDS
from lowtide_optimizer.heuristics.load_balancing import spread_routes
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.model.values import NonNegative, Positive, Value

log = logging.getLogger(__name__)
SHORTEST_WINDOW_SECONDS = 2.0
FIGURES = re.compile(r"[0-9.]+")  # a cause is logged once, however its figures change
PRESSING = 0.7  # of its limit: a demand that sends this much may want more, since TCP backs off
METER_SLACK = 1.1  # meters fill a link to the very limit, and not exactly
REVIEWS = 8  # within the forecast's memory, of a plan that still fits
FRESH_SECONDS = 3 * 3600  # patch after patch drifts from the best, so now and then a plan is made from nothing
NO_PLAN_YET = "there is no plan yet"
LATE_SECONDS = 3.0  # beyond the time limit


class Pace(Value):
    """Times are in seconds."""

    interval: Positive = defaults.RUN.interval
    memory: NonNegative = defaults.RUN.memory
    min_awake: NonNegative = defaults.RUN.min_awake
    min_gain: Annotated[float, Field(ge=0, le=100)] = defaults.MIN_GAIN_PERCENT  # for a plan that changes everything


class Policy:
    def __init__(self, settings: Settings, pace: Pace, *, quiet: bool = False) -> None:
        self.intent = Intent(NO_PLAN_YET)
        self.window = min(max(pace.interval, SHORTEST_WINDOW_SECONDS), LONGEST_WINDOW_SECONDS)  # of measurement
        self.trouble: str | None = None  # why the last request gave no plan
        self.refusal: Plan | None = None  # the optimizer's word that there is none, while that stands
        self.plans_taken = 0
        self.paused = False
        self.held: set[str] = set()  # the links that an operator wants awake
        self._unanswered = False
        self.network: Network | None = None
        self.settings, self._pace, self._quiet = settings, pace, quiet
        self._pairs: Sequence[Pair] = ()
        self._forecast = Forecast(pace.memory, horizon=self.window + pace.interval + settings.time_limit)
        self._plan_due = self._spread_due = self._measured_at = 0.0
        self._asking = self._answer_wanted = False
        self._asked: Traffic = {}
        self._late_at = math.inf
        self._review_due = self._fresh_due = 0.0
        self._afresh = False  # the next plan is not to start from the one in force
        self._retreat = Retreat(settings)
        self._refused_mbps: float | None = None  # the total that the optimizer last searched for in vain

    def lateness(self, now: float) -> str | None:
        return "the optimizer's answer is overdue" if self._asking and now > self._late_at else None

    def is_silent(self, now: float) -> bool:
        """Whether the optimizer is late, or gave nothing that could be used, not even word that there is no plan."""
        return self._unanswered or self.lateness(now) is not None

    def due(self, now: float) -> float:
        """When the next plan is to be asked for, if that is still to come."""
        return self._plan_due if self._plan_due > now else math.inf

    def observe(self, now: float, traffic: Traffic) -> None:
        self._forecast.add(now, traffic)

    def change_network(self, now: float, network: Network | None, pairs: Sequence[Pair]) -> None:
        reason = _difference(self.network, network)
        self.network, self._pairs, self._refused_mbps = network, pairs, None
        self._forecast.lead = max((link.wake_seconds for link in network.links), default=0) if network else 0
        self.wake_all(now, reason)

    def wake_all(self, now: float, reason: str) -> None:
        """Any answer on its way is now stale, and so is what was measured so far."""
        self.intent, self._answer_wanted = Intent(reason, routes=self.intent.routes), False
        self._measured_at = now + self.window
        self._plan_due = max(self._plan_due, self._measured_at)
        self._retreat.end()

    def pause(self, now: float, reason: str) -> None:
        self.paused = True
        self._forget_trouble()
        self.wake_all(now, reason)

    def resume(self, now: float) -> None:
        if self.paused:
            self.paused, self._plan_due = False, now
            self.wake_all(now, NO_PLAN_YET)
            self._forecast.forget_trend()

    def _forget_trouble(self) -> None:
        self.trouble, self.refusal, self._unanswered = None, None, False

    def replan(self, now: float) -> None:
        """If the plan in force cannot be bettered by small changes, one from nothing is tried too."""
        self._plan_due, self._review_due, self._fresh_due = max(now, self._measured_at), now, now

    def reconfigure(self, now: float, settings: Settings) -> None:
        if settings != self.settings:
            self.settings, self._retreat, self._refused_mbps = settings, Retreat(settings), None
            self._forget_trouble()
            self._plan_due = now
            self.wake_all(now, f"the model was changed to {settings.model}")

    def hold(self, now: float, link_id: str, *, held: bool) -> None:
        """The link wakes at once, and the next plan can make use of it."""
        if held != (link_id in self.held):
            self.held ^= {link_id}
            if (holding := self._holding(self.intent)) is not self.intent:
                self.intent = replace(holding, reason=f"link {link_id} is held awake", outgrown=True)
            self._plan_due, self._review_due = max(now, self._measured_at), now

    def _holding(self, intent: Intent) -> Intent:
        links = self.network.links if self.network and intent.levels else ()
        raised = {k.id: k.top_level for k in links if k.id in self.held and intent.levels[k.id] < k.top_level}
        return replace(intent, levels={**intent.levels, **raised}) if raised else intent

    def request(self, now: float, *, settled: bool = True) -> RequestPlan | None:
        """A rollout finishes first, unless its plan has been outgrown. Otherwise nothing might ever get to sleep."""
        if not (settled or self.intent.outgrown) or self.paused or self._asking or now < self._plan_due:
            return None
        if self.network is None or not self.network.links:
            return None
        self._plan_due, wanted = now + self._pace.interval, self._wanted()
        if now < self._review_due and not self._afresh and self._nothing_to_gain(self.network, wanted):
            return None
        previous, self._afresh = None if self._afresh else self.intent.plan, False
        if previous is None:
            self._fresh_due = now + max(self._pace.memory, FRESH_SECONDS)
        self._asking = self._answer_wanted = True
        self._review_due, self._refused_mbps = now + self._pace.memory / REVIEWS, None
        self._asked, self._late_at = wanted, now + self.settings.time_limit + LATE_SECONDS
        held = () if self.network.caps else self.held  # a hold that breaks a cap must not cost every other saving
        links = tuple(k.model_copy(update={"keep_awake": True}) if k.id in held else k for k in self.network.links)
        return RequestPlan(self.network.model_copy(update={"links": links}), self._asked, self.settings, previous)

    def _nothing_to_gain(self, network: Network, wanted: Traffic) -> bool:
        """A forecast with a long memory falls slowly, so a plan that fits it seldom needs another look."""
        if self._refused_mbps is not None:
            return HEADROOM * sum(wanted.values()) >= self._refused_mbps
        intent = self.intent
        return bool(intent.plan) and not intent.outgrown and intent.fits(network, wanted, self.settings.max_utilization)

    def _wanted(self) -> Traffic:
        """A demand that presses on its meter goes on asking for what it asked before it was throttled."""
        traffic = self._forecast.traffic(self._pairs)
        for pair, limit in self.intent.limits.items():
            if pair in traffic and traffic[pair] >= HEADROOM * PRESSING * limit:
                traffic[pair] = max(traffic[pair], self.intent.asked[pair])
        return traffic | {pair: min(traffic[pair], mbps) for pair, mbps in self._retreat.ceilings.items()}

    def fail(self, now: float, reason: str) -> None:
        if not self._quiet and FIGURES.sub("", reason) != FIGURES.sub("", self.trouble or ""):
            log.warning("no plan, so every cable stays awake: %s", reason)
        self._asking, self.trouble, self.refusal, self._unanswered = False, reason, None, True
        self._retreat.end()
        if self.intent.levels:
            self.wake_all(now, "there is no plan")

    def offer(self, now: float, plan: Plan, traffic: Traffic) -> None:
        """`traffic` is the latest that was measured. It may have outgrown the plan while that was being made."""
        self._unanswered = False
        if not self._answer_wanted or self.network is None:
            self._asking = False
        elif not plan.found:
            self._refuse(now, self.network, plan, traffic)
        else:
            offered, refusal = self._holding(Intent.of(plan, self._asked)), self._retreat.cause
            self._asking, self.trouble, self.refusal = False, None, None
            if offered.fits(self.network, traffic, self.settings.max_utilization):
                self._consider(now, self.network, offered)
            elif refusal:
                self._give_up(now, refusal)
            else:
                self.trouble = "its last plan was dropped, since the traffic had outgrown it"
                self._plan_due = min(self._plan_due, now + self.window)
            self._retreat.end()

    def _refuse(self, now: float, network: Network, refusal: Plan, traffic: Traffic) -> None:
        self._retreat.cause = self._retreat.cause or refusal
        if self._retreat.step(network, self._forecast, self._asked, traffic):
            self._asking, self._plan_due, self._review_due = False, now, now
        else:
            self._give_up(now, self._retreat.cause)

    def _give_up(self, now: float, refusal: Plan) -> None:
        self._refused_mbps = sum(self._asked.values()) if refusal.status == "unknown" else None
        self.fail(now, refusal.reason or f"the optimizer's answer is {refusal.status}")
        self.refusal, self._unanswered = refusal, False

    def _consider(self, now: float, network: Network, offered: Intent) -> None:
        """Moving traffic has a cost, so the plan in force stays while it fits, unless the gain is worth the churn."""
        traffic, old = self._wanted(), self.intent
        if old.plan is not None and old.fits(network, traffic, self.settings.max_utilization):
            cost_now, cost_offered = (self._cost(network, intent, traffic) for intent in (old, offered))
            price = self._pace.min_gain / 100 * old.churn(offered) * cost_now
            frees = bool(old.limits.keys() - offered.limits.keys())
            if not frees and (cost_offered >= cost_now - price or math.isclose(cost_offered, cost_now)):
                if now >= self._fresh_due:
                    self._afresh, self._plan_due = True, now
                return
        self.intent = offered
        self.plans_taken += 1

    def _cost(self, network: Network, intent: Intent, traffic: Traffic) -> float:
        weight = self.settings.power_weight if MODELS[self.settings.model].objective == "elastic" else 1
        return weight * intent.watts(network, traffic) + (1 - weight) * intent.shortfall(traffic)

    @property
    def _limit(self) -> float:
        return self.settings.max_utilization * (METER_SLACK if self.intent.limits else 1)

    def overloaded(self, link_mbps: Mapping[str, float], levels: Mapping[str, int]) -> list[Link]:
        return congestion.overloaded(self.network.links if self.network else (), link_mbps, levels, self._limit)

    def relieve(self, now: float, link_mbps: Mapping[str, float], levels: Mapping[str, int], traffic: Traffic) -> None:
        """Help the overloaded links without the optimizer: with more of their own cables, or else with everything.

        `levels` count the cables that are awake or waking, and `traffic` is the latest that was measured.
        """
        over = self.overloaded(link_mbps, levels)
        if not over or self.network is None:
            return
        reason = f"link {over[0].id} carries {link_mbps[over[0].id]:.3g} of {over[0].state_at(levels[over[0].id]).mbps:g} Mb/s"
        needed = {
            link.id: congestion.level_to_relieve(link, link_mbps[link.id], levels[link.id], self._limit)
            for link in over
        }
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
            self.intent = Intent(self.intent.reason, routes=spread_routes(self.network, sending, self.settings))


def _difference(old: Network | None, new: Network | None) -> str:
    before, after = ({link.id: link.cables for link in network.links} if network else {} for network in (old, new))
    if lost := [link_id for link_id, cables in before.items() if after.get(link_id, 0) < cables]:
        return f"link {lost[0]} lost a cable"
    gained = [link_id for link_id, cables in after.items() if before.get(link_id, 0) < cables]
    return f"link {gained[0]} gained a cable" if gained else "the network changed"


def require_whole_cables(network: Network) -> None:
    if network.duplex == "simplex":
        raise InputError(f"{network.name}: is simplex, and a real port cannot sleep in one direction; use duplex: full")
