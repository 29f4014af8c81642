"""Drive the controller's policy through a trace, with no switches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from lowtide.replays.case import Case
from lowtide.replays.outcome import Outcome, State
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.policy.policy import Policy
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic, host_pairs


def simulate(case: Case, answer: Callable[[RequestPlan], Plan]) -> Iterator[Outcome]:
    """An interval is carried and reported before the policy sees it, so no plan knows the traffic that it will meet."""
    simulation, scale = _Simulation(case, answer), case.terms.scale
    for number, (start, traffic) in enumerate(case.trace, 1):
        outcome = simulation.carry(start, traffic if scale == 1 else {p: scale * mbps for p, mbps in traffic.items()})
        yield outcome
        if number < len(case.trace):
            simulation.decide(start - case.trace.start + case.trace.step, outcome)


class _Simulation:
    def __init__(self, case: Case, answer: Callable[[RequestPlan], Plan]) -> None:
        self._network, self._settings, self._answer = case.network, case.settings, answer
        self._policy = Policy(case.settings, case.pace, quiet=True)
        pairs = host_pairs(case.network)
        self._policy.change_network(0, case.network, pairs)
        self._unplanned = conventional.routes(case.network, dict.fromkeys(pairs, 0.0))
        self._carrier, self._intent = RoutingMatrix(case.network, self._unplanned), self._policy.intent
        self._cables = _Cables(case.network, case.pace.min_awake)
        self._state: State = "waiting"
        self._change: Plan | None = None

    def carry(self, start: float, traffic: Traffic) -> Outcome:
        throttled = sum(traffic.values()) - sum(self._intent.admitted(traffic).values()) if self._intent.limits else 0
        reason = (self._policy.refusal and self._policy.refusal.reason) or ""
        loads, change, self._change = self._carrier.loads(traffic), self._change, None
        return Outcome(start, traffic, self._cables.levels, loads, self._state, change, throttled, reason)

    def decide(self, now: float, past: Outcome) -> None:
        """A real controller plans many times within an interval, so a new plan comes before waking everything."""
        policy, traffic = self._policy, past.traffic
        policy.observe(now, traffic)
        while request := policy.request(now):
            policy.offer(now, self._answer(request), traffic)
        if policy.intent is self._intent:
            loads = self._carrier.loads(self._intent.admitted(traffic)) if self._intent.limits else past.loads
            policy.relieve(now, loads.link_mbps, past.levels, traffic)
        if self._policy.refusal and self._state != "no plan":
            policy.spread(now, traffic)
        self._carry_out(now, policy.intent)

    def _carry_out(self, now: float, intent: Intent) -> None:
        before = (self._state, self._cables.levels, self._carrier)
        if intent.routes is not self._intent.routes:
            listed = {(route.source, route.target): route for route in intent.routes}
            routes = [listed.get((route.source, route.target), route) for route in self._unplanned]
            if intent.plan or [r.paths for r in routes] != [r.paths for r in self._carrier.routes]:
                self._carrier = RoutingMatrix(self._network, routes)
        self._intent, self._state = (
            intent,
            "planned" if intent.plan else "no plan" if self._policy.refusal else "waiting",
        )
        self._cables.follow(now, intent.levels)
        if before != (self._state, self._cables.levels, self._carrier):
            whole = replace(intent, routes=self._carrier.routes)
            self._change = whole.as_plan(self._network, self._cables.levels, self._settings, self._policy.refusal)


class _Cables:
    """Each link's level. As on real switches, what has been woken stays awake for `min_awake` seconds."""

    def __init__(self, network: Network, min_awake: float) -> None:
        self._links, self._min_awake = network.links, min_awake
        self._woken: dict[str, list[tuple[float, int]]] = defaultdict(list)  # until when, and how many cables
        self.levels = {link.id: link.top_level for link in network.links}

    def follow(self, now: float, wanted: Mapping[str, int]) -> None:
        levels = {}
        for link in self._links:
            woken = self._woken[link.id] = [each for each in self._woken[link.id] if each[0] > now]
            held = self.levels[link.id] if woken and link.states else sum(cables for _, cables in woken)
            levels[link.id] = max(held, wanted.get(link.id, link.top_level))
            if levels[link.id] > self.levels[link.id]:
                woken.append((now + self._min_awake, levels[link.id] - self.levels[link.id]))
        self.levels = levels
