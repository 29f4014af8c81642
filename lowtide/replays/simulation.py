"""Drive the controller's policy through a trace, with no switches.

A *trace* is a series of traffic matrices, one for each interval of time. The *policy* is the part of the controller
that decides when to plan and which plan to follow. A link's *level* says how much of it is awake, and 0 is asleep.
A *plan* is the optimizer's choice of levels and routes. A *case* holds the trace, its network and the replay's options.

Each interval has two steps. First the unchanged network carries the interval's traffic. Then the policy sees that
traffic and decides on its *intent*, the levels and routes for the next interval. So no plan knows the traffic that it
will meet. An intent takes effect at once: ports need no time to wake, and routes none to move.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from lowtide.replays.case import Case
from lowtide.replays.outcome import Outcome, PlanState, plan_state
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.policy.policy import Policy
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic, host_pairs

Optimizer = Callable[[RequestPlan], Plan]


def simulate(case: Case, optimizer: Optimizer) -> Iterator[Outcome]:
    """Yield the outcome of each interval of the trace. `optimizer` answers the policy's requests for plans."""
    simulation = _Simulation(case, optimizer)
    trace = case.trace
    for number, (start, traffic) in enumerate(trace, 1):
        outcome = simulation.carry(start, _scaled(traffic, case.terms.scale))
        yield outcome
        if number < len(trace):
            elapsed_seconds = start - trace.start + trace.step
            simulation.decide(elapsed_seconds, outcome)


def _scaled(traffic: Traffic, scale: float) -> Traffic:
    if scale == 1:
        return traffic
    return {pair: scale * mbps for pair, mbps in traffic.items()}


class _Simulation:
    """A policy, and the network that follows it. The network starts all awake, with conventional OSPF routes."""

    def __init__(self, case: Case, optimizer: Optimizer) -> None:
        self._network = case.network
        self._settings = case.settings
        self._optimizer = optimizer
        pairs = host_pairs(case.network)
        self._policy = Policy(case.settings, case.pace, quiet=True)
        self._policy.change_network(0, case.network, pairs)
        self._conventional_routes = conventional.routes(case.network, dict.fromkeys(pairs, 0.0))

        # The current state of the network.
        self._applied_intent = self._policy.intent
        self._routing = RoutingMatrix(case.network, self._conventional_routes)
        self._links = _LinkLevels(case.network, case.pace.min_awake)
        self._state: PlanState = "waiting"
        self._unreported_plan: Plan | None = None  # a change that the next outcome is to report

    @property
    def _is_throttling(self) -> bool:
        """Whether any demand is held below its rate. Only `--model elastic` does that, to save watts."""
        return bool(self._applied_intent.limits)

    def carry(self, start: float, traffic: Traffic) -> Outcome:
        """Return the outcome of carrying an interval's traffic. Its loads are those of all of it, throttled or not."""
        throttled_mbps: float = 0
        if self._is_throttling:
            throttled_mbps = sum(traffic.values()) - sum(self._applied_intent.admitted(traffic).values())
        refusal = self._policy.refusal  # the optimizer's answer that there is no plan, if it gave one
        new_plan = self._unreported_plan
        self._unreported_plan = None
        return Outcome(
            start=start,
            traffic=traffic,
            levels=self._links.levels,
            loads=self._routing.loads(traffic),
            state=self._state,
            new_plan=new_plan,
            throttled_mbps=throttled_mbps,
            no_plan_reason=refusal.reason if refusal and refusal.reason else "",
        )

    def decide(self, now: float, ended: Outcome) -> None:
        """Show the policy the interval that has just ended, and apply what it decides.

        A real controller plans many times within an interval. So a new plan is tried first, and the policy answers
        congestion, which may wake everything, only if that changed nothing. When the optimizer first says that there is
        no plan, the policy also balances the load.
        """
        policy = self._policy
        policy.observe(now, ended.traffic)
        while request := policy.request(now):
            policy.offer(now, self._optimizer(request), ended.traffic)
        if policy.intent is self._applied_intent:
            policy.handle_congestion(now, self._admitted_link_mbps(ended), ended.levels, ended.traffic)
        newly_refused = policy.refusal is not None and self._state != "no plan"
        if newly_refused:
            policy.balance_load(now, ended.traffic)
        self._apply(now, policy.intent)

    def _admitted_link_mbps(self, outcome: Outcome) -> Mapping[str, float]:
        """Return the links' loads as a controller would have measured them, behind its meters."""
        if not self._is_throttling:
            return outcome.loads.link_mbps
        return self._routing.loads(self._applied_intent.admitted(outcome.traffic)).link_mbps

    def _apply(self, now: float, intent: Intent) -> None:
        """Bring the network to the intent. If that changes anything, keep a plan that describes the result."""
        before = (self._state, self._links.levels, self._routing)
        if intent.routes is not self._applied_intent.routes:
            self._reroute(intent)
        self._applied_intent = intent
        self._state = plan_state(has_plan=intent.plan is not None, was_refused=self._policy.refusal is not None)
        self._links.move_towards(now, intent.levels)
        after = (self._state, self._links.levels, self._routing)
        if after != before:
            fully_routed = replace(intent, routes=self._routing.routes)
            self._unreported_plan = fully_routed.as_plan(
                self._network, self._links.levels, self._settings, self._policy.refusal
            )

    def _reroute(self, intent: Intent) -> None:
        """Take the intent's routes, and the conventional route for each demand that it leaves out.

        Load balancing that moves no path is not a change, so the routing is then left as it is.
        """
        intended = {(route.source, route.target): route for route in intent.routes}
        routes = [intended.get((route.source, route.target), route) for route in self._conventional_routes]
        new_paths = [route.paths for route in routes]
        old_paths = [route.paths for route in self._routing.routes]
        if intent.plan is not None or new_paths != old_paths:
            self._routing = RoutingMatrix(self._network, routes)


class _Wake(NamedTuple):
    """A rise in a link's level, which may not be undone for a while."""

    awake_until: float
    levels_added: int


class _LinkLevels:
    """Each link's level. As on real switches, a woken cable stays awake for `min_awake_seconds`."""

    def __init__(self, network: Network, min_awake_seconds: float) -> None:
        self.levels = {link.id: link.top_level for link in network.links}
        self._links = network.links
        self._min_awake_seconds = min_awake_seconds
        self._recent_wakes: dict[str, list[_Wake]] = defaultdict(list)

    def move_towards(self, now: float, wanted: Mapping[str, int]) -> None:
        """Set each link to its wanted level, or as near as it may go. A link that is not listed is wanted fully awake.

        `levels` is replaced and never changed in place, because earlier outcomes still refer to it.
        """
        levels = {}
        for link in self._links:
            wakes = [wake for wake in self._recent_wakes[link.id] if wake.awake_until > now]
            level = max(self._lowest_level(link, wakes), wanted.get(link.id, link.top_level))
            if level > self.levels[link.id]:
                wakes.append(_Wake(now + self._min_awake_seconds, level - self.levels[link.id]))
            self._recent_wakes[link.id] = wakes
            levels[link.id] = level
        self.levels = levels

    def _lowest_level(self, link: Link, recent_wakes: list[_Wake]) -> int:
        """Return how low a link may go. A bundle keeps its newly woken cables, and a rate-adaptive link its speed."""
        is_rate_adaptive = bool(link.states)
        if recent_wakes and is_rate_adaptive:
            return self.levels[link.id]
        return sum(wake.levels_added for wake in recent_wakes)
