"""Decide what should be awake: when to ask for a plan, whether to take it, and what to do without one.

The policy knows nodes, links and time, and nothing of switches, so the controller and the replay drive it alike:

1. `observe` gives it each traffic matrix that is measured, from which it keeps a forecast.
2. `request` returns a request for the optimizer, when one is due. There is never more than one at a time.
3. `offer` gives it the optimizer's answer, and `fail` tells it that there was none.
4. `handle_congestion` gives it the links' loads, and it answers congestion at once, without the optimizer.

Its output is `Policy.intent`, the levels and routes that the network should have. With no plan, everything is awake.
A *refusal* is the optimizer's answer that there is no plan. `now` is always the caller's clock, in seconds.

A link's *level* is how many of its cables are awake or, if it has rate states, which of its speeds it runs at. A *pair*
is a source node and a target node, and a *traffic matrix* has each pair's Mb/s. The forecast multiplies the traffic by
`HEADROOM`, as a safety margin. A *model* is the kind of problem that the optimizer is asked to solve. Only the
`elastic` model may grant a pair less than it asks for, to save watts. The pair's demand is then *throttled* by a meter.

A *rollout* is the step-by-step change of the switches to a new intent. A plan *fits* if its routes carry the traffic
within every capacity. An intent is *outgrown* once a link has been raised above the level that its plan gave it.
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
from lowtide_controller.core.policy.headroom import HeadroomReduction
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.traffic.forecast import HEADROOM, Forecast
from lowtide_controller.core.traffic.measurement import LONGEST_WINDOW_SECONDS
from lowtide_optimizer.heuristics.load_balancing import load_balanced_routes
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.model.values import NonNegative, Positive, Value

log = logging.getLogger(__name__)

# Traffic is averaged over at least this long. Routes are polled once a second, so a shorter mean would be mostly noise.
SHORTEST_WINDOW_SECONDS = 2.0
# A throttled demand that sends this share of its limit may want more, since TCP backs off below a meter's rate.
NEAR_LIMIT_SHARE = 0.7
# Meters fill a link to the very limit, and are not exact. While there are any, a load may pass it by this factor.
METER_TOLERANCE_FACTOR = 1.1
# How often a plan that still fits is reviewed, within the forecast's memory. More reviews would mostly find no gain.
REVIEWS_PER_MEMORY = 8
# Each plan is a small change to the one before, and so they drift from the best. After this long, or the forecast's
# memory if that is longer, a plan may be made from scratch. Such a plan moves most routes, so it should be rare.
FROM_SCRATCH_SECONDS = 3 * 3600
# An answer is overdue this long after the solver's time limit, which allows for sending and verifying it.
GRACE_SECONDS = 3.0

NO_PLAN_YET = "there is no plan yet"
NUMBERS = re.compile(r"[0-9.]+")


class Pace(Value):
    """How often the policy plans, how far back it looks, and how readily it changes. Times are in seconds."""

    interval: Positive = defaults.RUN.interval  # between plans
    memory: NonNegative = defaults.RUN.memory  # how far back the forecast looks
    min_awake: NonNegative = defaults.RUN.min_awake  # how long a woken cable stays up
    # The percentage that a plan must save, if it changes everything, to replace one that still fits.
    min_gain: Annotated[float, Field(ge=0, le=100)] = defaults.MIN_GAIN_PERCENT


class Policy:
    """Turns measured traffic and the optimizer's answers into an `intent`. If `quiet`, it logs no warnings."""

    def __init__(self, settings: Settings, pace: Pace, *, quiet: bool = False) -> None:
        self.settings = settings
        self._pace = pace
        self._quiet = quiet
        # The seconds over which the caller is to average the traffic that it measures.
        self.window_seconds = min(max(pace.interval, SHORTEST_WINDOW_SECONDS), LONGEST_WINDOW_SECONDS)

        self.intent = Intent(NO_PLAN_YET)
        self.plans_taken = 0

        # What an operator has asked for.
        self.paused = False
        self.held_links: set[str] = set()  # the ids of the links to keep fully awake

        # What to plan for. A forecast must cover a measurement, the interval between plans, and a solve.
        self.network: Network | None = None
        self._pairs: Sequence[Pair] = ()  # those that need a route, however silent they are
        self._forecast = Forecast(
            pace.memory, horizon_seconds=self.window_seconds + pace.interval + settings.time_limit
        )
        self._headroom = HeadroomReduction(settings)

        # The latest request.
        self._asked: Traffic = {}
        self._awaiting_answer = False
        self._answer_wanted = False  # false once `wake_all` has made the answer stale
        self._overdue_at = math.inf

        # What went wrong with the latest request, if anything.
        self.trouble: str | None = None  # why it gave no plan
        self.refusal: Plan | None = None  # kept until a plan is found, or the optimizer fails in another way
        self._optimizer_failed = False  # it gave neither a plan nor a refusal
        # The total Mb/s that was asked for, if the optimizer neither found a plan nor proved that there is none.
        self._fruitless_mbps: float | None = None

        # The earliest times at which things may happen.
        self._plan_due = 0.0  # the next request
        self._review_due = 0.0  # a request although the current plan still fits
        self._from_scratch_due = 0.0  # a plan that does not start from the current one
        self._balancing_due = 0.0  # balancing the load again, while everything is awake
        self._measurement_ready_at = 0.0  # when a whole window will have passed since everything was woken
        self._next_from_scratch = False  # whether the next request is to ignore the current plan

    @property
    def _everything_is_awake(self) -> bool:
        """Whether the intent keeps every link at its top level, which it shows by listing no levels."""
        return not self.intent.levels

    # What the caller can ask about.

    def lateness(self, now: float) -> str | None:
        """Return a message if the optimizer's answer is overdue, and otherwise None."""
        if self._awaiting_answer and now > self._overdue_at:
            return "the optimizer's answer is overdue"
        return None

    def is_silent(self, now: float) -> bool:
        """Return whether the optimizer is late, or last gave nothing that could be used, not even a refusal."""
        return self._optimizer_failed or self.lateness(now) is not None

    def next_request_time(self, now: float) -> float:
        """Return when the next plan is to be asked for, or infinity if that time has already come."""
        return self._plan_due if self._plan_due > now else math.inf

    # News of the network, and an operator's commands.

    def observe(self, now: float, traffic: Traffic) -> None:
        """Add a measured traffic matrix to the forecast."""
        self._forecast.add(now, traffic)

    def change_network(self, now: float, network: Network | None, pairs: Sequence[Pair]) -> None:
        """Plan for another network from now on, with a route for each of `pairs`. Until then, wake everything."""
        reason = _describe_change(self.network, network)
        self.network = network
        self._pairs = pairs
        self._fruitless_mbps = None
        links = network.links if network else ()
        self._forecast.wake_seconds = max((link.wake_seconds for link in links), default=0)
        self.wake_all(now, reason)

    def wake_all(self, now: float, reason: str) -> None:
        """Drop the current plan and wake everything, but keep the routes.

        Any answer on its way is then stale, and so is the traffic measured so far. The next request therefore waits
        `window_seconds` for a new measurement.
        """
        self.intent = Intent(reason, routes=self.intent.routes)
        self._answer_wanted = False
        self._measurement_ready_at = now + self.window_seconds
        self._plan_due = max(self._plan_due, self._measurement_ready_at)
        self._headroom.reset()

    def pause(self, now: float, reason: str) -> None:
        """Wake everything, and ask for no plans until `resume`."""
        self.paused = True
        self._clear_trouble()
        self.wake_all(now, reason)

    def resume(self, now: float) -> None:
        """End a pause, and ask for a plan as soon as the traffic has been measured again."""
        if self.paused:
            self.paused = False
            self._plan_due = now
            self.wake_all(now, NO_PLAN_YET)
            self._forecast.forget_trend()

    def replan(self, now: float) -> None:
        """Ask for a plan soon. If small changes cannot better the current plan, one from scratch is tried too."""
        self._request_soon(now)
        self._from_scratch_due = now

    def reconfigure(self, now: float, settings: Settings) -> None:
        """Plan with other settings from now on. If they differ, everything wakes until there is such a plan."""
        if settings == self.settings:
            return
        self.settings = settings
        self._headroom = HeadroomReduction(settings)
        self._fruitless_mbps = None
        self._clear_trouble()
        self._plan_due = now
        self.wake_all(now, f"the model was changed to {settings.model}")

    def hold(self, now: float, link_id: str, *, held: bool) -> None:
        """Hold a link fully awake, or release it. A held link wakes at once, and the next plan can make use of it."""
        if held == (link_id in self.held_links):
            return
        if held:
            self.held_links.add(link_id)
        else:
            self.held_links.remove(link_id)
        intent = self._with_held_links_awake(self.intent)
        if intent is not self.intent:
            self.intent = replace(intent, reason=f"link {link_id} is held awake", outgrown=True)
        self._request_soon(now)

    def _with_held_links_awake(self, intent: Intent) -> Intent:
        """Return the intent with every held link at its top level. It is the same object if none had to be raised."""
        if self.network is None or not intent.levels:
            return intent
        raised = {
            link.id: link.top_level
            for link in self.network.links
            if link.id in self.held_links and intent.levels[link.id] < link.top_level
        }
        return replace(intent, levels={**intent.levels, **raised}) if raised else intent

    def _request_soon(self, now: float) -> None:
        """Make a request due as soon as the traffic has been measured, even if the current plan still fits."""
        self._plan_due = max(now, self._measurement_ready_at)
        self._review_due = now

    def _clear_trouble(self) -> None:
        self.trouble = None
        self.refusal = None
        self._optimizer_failed = False

    # Asking for a plan.

    def request(self, now: float, *, settled: bool = True) -> RequestPlan | None:
        """Return a request for the optimizer if one is due. The caller must answer it with `offer` or `fail`.

        `settled` says that the last rollout has finished. A request waits for that, unless the plan being rolled out
        has been outgrown. Otherwise plans could keep interrupting each other, and nothing would ever get to sleep.

        There is no request during a pause or while an answer is awaited, and one that is unlikely to gain is skipped.
        """
        awaiting_rollout = not settled and not self.intent.outgrown
        if awaiting_rollout or self.paused or self._awaiting_answer or now < self._plan_due:
            return None
        if self.network is None or not self.network.links:
            return None
        self._plan_due = now + self._pace.interval
        traffic = self._traffic_to_plan_for()
        must_ask = now >= self._review_due or self._next_from_scratch
        if not must_ask and self._can_skip_replanning(self.network, traffic):
            return None
        return self._start_request(now, self.network, traffic)

    def _start_request(self, now: float, network: Network, traffic: Traffic) -> RequestPlan:
        """Return a request for a plan that carries `traffic`, and begin to wait for its answer."""
        previous_plan = None if self._next_from_scratch else self.intent.plan
        self._next_from_scratch = False
        if previous_plan is None:
            self._from_scratch_due = now + max(self._pace.memory, FROM_SCRATCH_SECONDS)
        self._review_due = now + self._pace.memory / REVIEWS_PER_MEMORY
        self._fruitless_mbps = None

        self._asked = traffic
        self._awaiting_answer = True
        self._answer_wanted = True
        self._overdue_at = now + self.settings.time_limit + GRACE_SECONDS
        return RequestPlan(self._mark_held_links(network), traffic, self.settings, previous_plan)

    def _mark_held_links(self, network: Network) -> Network:
        """Return a copy of the network in which the held links are `keep_awake`, for the optimizer to route over.

        None is marked if the watts of a domain (a group of nodes) are capped. A hold that broke the cap would leave no
        plan at all, and so lose every other saving.
        """
        marked = () if network.domain_caps else self.held_links
        links = [link.model_copy(update={"keep_awake": True}) if link.id in marked else link for link in network.links]
        return network.model_copy(update={"links": tuple(links)})

    def _can_skip_replanning(self, network: Network, traffic: Traffic) -> bool:
        """Return whether a request for this traffic is unlikely to gain anything.

        A request is skipped while the current plan still fits, because a forecast with a long memory falls slowly.
        After a search that found nothing, it is skipped until the total traffic has fallen by more than the headroom.
        """
        if self._fruitless_mbps is not None:
            return HEADROOM * sum(traffic.values()) >= self._fruitless_mbps
        if self.intent.plan is None or self.intent.outgrown:
            return False
        return self.intent.fits(network, traffic, self.settings.max_utilization)

    def _traffic_to_plan_for(self) -> Traffic:
        """Return the forecast, raised for the demands that a meter holds back, and lowered during retries.

        A meter hides how much a demand wants. So a demand that sends close to its limit goes on asking for what it
        asked before it was throttled. A *retry* follows a refusal, and asks for less on the busiest links and nodes.
        """
        traffic = self._forecast.traffic(self._pairs)
        for pair, limit_mbps in self.intent.limits.items():
            if pair in traffic and traffic[pair] >= HEADROOM * NEAR_LIMIT_SHARE * limit_mbps:
                traffic[pair] = max(traffic[pair], self.intent.asked[pair])
        for pair, ceiling_mbps in self._headroom.ceilings.items():
            traffic[pair] = min(traffic[pair], ceiling_mbps)
        return traffic

    # Handling the optimizer's answer.

    def fail(self, now: float, reason: str) -> None:
        """Note that the request gave no plan, and wake everything. A cause is logged once, however its numbers vary."""
        is_new_cause = NUMBERS.sub("", reason) != NUMBERS.sub("", self.trouble or "")
        if is_new_cause and not self._quiet:
            log.warning("no plan, so every cable stays awake: %s", reason)
        self._awaiting_answer = False
        self.trouble = reason
        self.refusal = None
        self._optimizer_failed = True
        self._headroom.reset()
        if not self._everything_is_awake:
            self.wake_all(now, "there is no plan")

    def offer(self, now: float, plan: Plan, traffic: Traffic) -> None:
        """Handle the optimizer's answer, which is a plan or a refusal. A stale answer is ignored.

        `traffic` is the latest that was measured. It may have outgrown the plan while that was being made.
        """
        self._optimizer_failed = False
        if not self._answer_wanted or self.network is None:
            self._awaiting_answer = False
        elif plan.found:
            self._handle_plan(now, self.network, plan, traffic)
        else:
            self._handle_refusal(now, self.network, plan, traffic)

    def _handle_plan(self, now: float, network: Network, plan: Plan, latest: Traffic) -> None:
        """Consider a plan if it carries the latest traffic, and otherwise drop it."""
        offered = self._with_held_links_awake(Intent.from_plan(plan, self._asked))
        self._awaiting_answer = False
        self._clear_trouble()
        if offered.fits(network, latest, self.settings.max_utilization):
            self._take_if_worthwhile(now, network, offered)
        elif self._headroom.first_refusal:
            # This was a retry, and it gave up so much headroom that the plan is already too small.
            self._accept_refusal(now, self._headroom.first_refusal)
        else:
            self.trouble = "its last plan was dropped, since the traffic had outgrown it"
            self._plan_due = min(self._plan_due, now + self.window_seconds)
        self._headroom.reset()

    def _handle_refusal(self, now: float, network: Network, refusal: Plan, latest: Traffic) -> None:
        """Ask again at once with less headroom if that may help, and otherwise do without a plan."""
        if self._headroom.first_refusal is None:
            self._headroom.first_refusal = refusal
        if self._headroom.reduce(network, self._forecast, self._asked, latest):
            self._awaiting_answer = False
            self._plan_due = now
            self._review_due = now
        else:
            self._accept_refusal(now, self._headroom.first_refusal)

    def _accept_refusal(self, now: float, refusal: Plan) -> None:
        """Wake everything, and keep the refusal as the reason. The optimizer did answer, so it has not failed."""
        # The status "unknown" means that the optimizer found no plan, but did not prove that there is none.
        self._fruitless_mbps = sum(self._asked.values()) if refusal.status == "unknown" else None
        self.fail(now, refusal.reason or f"the optimizer's answer is {refusal.status}")
        self.refusal = refusal
        self._optimizer_failed = False

    def _take_if_worthwhile(self, now: float, network: Network, offered: Intent) -> None:
        """Make `offered` the intent, unless the current plan is worth keeping.

        If the current plan is kept and a plan from scratch is due, the next request asks for one at once.
        """
        if not self._should_keep_current_plan(network, offered):
            self.intent = offered
            self.plans_taken += 1
        elif now >= self._from_scratch_due:
            self._next_from_scratch = True
            self._plan_due = now

    def _should_keep_current_plan(self, network: Network, offered: Intent) -> bool:
        """Return whether the current plan still fits the forecast, and `offered` gains too little to replace it.

        Moving traffic disturbs it, so the gain must be in proportion to the churn, the share of routes and levels that
        would change. Freeing a demand from its meter is always gain enough.
        """
        current = self.intent
        traffic = self._traffic_to_plan_for()
        if current.plan is None or not current.fits(network, traffic, self.settings.max_utilization):
            return False
        frees_a_demand = any(pair not in offered.limits for pair in current.limits)
        if frees_a_demand:
            return False
        current_cost = self._cost(network, current, traffic)
        offered_cost = self._cost(network, offered, traffic)
        required_gain = self._pace.min_gain / 100 * current.churn(offered) * current_cost
        return offered_cost >= current_cost - required_gain or math.isclose(offered_cost, current_cost)

    def _cost(self, network: Network, intent: Intent, traffic: Traffic) -> float:
        """Return an intent's objective value: its watts, weighed against throttling under the `elastic` model."""
        is_elastic = MODELS[self.settings.model].objective == "elastic"
        power_weight = self.settings.power_weight if is_elastic else 1
        watts = intent.variable_watts(network, traffic)
        return power_weight * watts + (1 - power_weight) * intent.throttling_penalty(traffic)

    # Answering congestion, without the optimizer.

    @property
    def _congestion_threshold(self) -> float:
        """The utilization above which a link is congested."""
        has_rate_meters = bool(self.intent.limits)
        if has_rate_meters:
            return self.settings.max_utilization * METER_TOLERANCE_FACTOR
        return self.settings.max_utilization

    def congested_links(self, link_mbps: Mapping[str, float], levels: Mapping[str, int]) -> list[Link]:
        """Return the links that are congested, at these loads and levels."""
        links = self.network.links if self.network else ()
        return congestion.congested_links(links, link_mbps, levels, self._congestion_threshold)

    def handle_congestion(
        self, now: float, link_mbps: Mapping[str, float], levels: Mapping[str, int], traffic: Traffic
    ) -> None:
        """Help any congested links: raise their own levels if that is enough, or else wake everything and reroute.

        `levels` count the cables that are awake or waking, and `traffic` is the latest that was measured.
        """
        congested = self.congested_links(link_mbps, levels)
        if not congested:
            return
        first = congested[0]
        capacity_mbps = first.state_at(levels[first.id]).mbps
        reason = f"link {first.id} carries {link_mbps[first.id]:.3g} of {capacity_mbps:g} Mb/s"

        raised = {}
        for link in congested:
            level = congestion.sufficient_level(link, link_mbps[link.id], levels[link.id], self._congestion_threshold)
            if level is not None:
                raised[link.id] = level

        if self.intent.plan is not None and len(raised) == len(congested):
            self.intent = replace(self.intent, reason=reason, levels={**self.intent.levels, **raised}, outgrown=True)
        elif not self._everything_is_awake:
            self.wake_all(now, reason)
            self.balance_load(now, traffic)
        elif now >= self._balancing_due:
            self.balance_load(now, traffic)

    def balance_load(self, now: float, traffic: Traffic) -> None:
        """If everything is awake, balance the traffic over it. A silent pair is left to take a shortest path."""
        if self.network is None or not self._everything_is_awake:
            return
        self._balancing_due = now + self.window_seconds
        sending = {pair: traffic[pair] for pair in self._pairs if traffic.get(pair)}
        self.intent = Intent(self.intent.reason, routes=load_balanced_routes(self.network, sending, self.settings))


def _describe_change(old: Network | None, new: Network | None) -> str:
    """Return the reason to give for a change of network. It names a link that lost a cable, or else one that gained."""
    cables_before = _cables_by_link(old)
    cables_after = _cables_by_link(new)
    for link_id, cables in cables_before.items():
        if cables_after.get(link_id, 0) < cables:
            return f"link {link_id} lost a cable"
    for link_id, cables in cables_after.items():
        if cables_before.get(link_id, 0) < cables:
            return f"link {link_id} gained a cable"
    return "the network changed"


def _cables_by_link(network: Network | None) -> dict[str, int]:
    return {link.id: link.cables for link in network.links} if network else {}


def require_whole_cables(network: Network) -> None:
    """Raise an `InputError` for a simplex network, in which each direction of a link has cables of its own.

    Its plans may put one direction to sleep and not the other, which real ports cannot do.
    """
    if network.duplex == "simplex":
        raise InputError(f"{network.name}: is simplex, and a real port cannot sleep in one direction; use duplex: full")
