"""What the network should be, and how that fares under a given traffic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lowtide_optimizer.heuristics.ospf_weights import HEAVIEST
from lowtide_optimizer.model import loads, power
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.problem.incumbent import no_plan

THROTTLED = 0.99  # of what was asked


@dataclass(frozen=True)
class Intent:
    """The levels and routes that the network should have. A link that is not listed is at its top level."""

    reason: str
    levels: Mapping[str, int] = field(default_factory=dict)
    routes: tuple[Route, ...] = ()
    plan: Plan | None = None  # the plan that it came from
    outgrown: bool = False  # some links needed more cables than that plan gave them
    limits: Mapping[Pair, float] = field(default_factory=dict)  # the Mb/s of the demands that were granted too little
    asked: Mapping[Pair, float] = field(default_factory=dict)  # what those had asked for

    @classmethod
    def of(cls, plan: Plan, asked: Traffic) -> Intent:
        levels = {link_id: max(power.each_way(level)) for link_id, level in plan.levels.items()}
        granted = {(route.source, route.target): route.mbps for route in plan.routes}
        limits = {pair: mbps for pair, mbps in granted.items() if mbps < THROTTLED * asked.get(pair, 0)}
        reason = f"the plan for {sum(asked.values()):.4g} Mb/s"
        return cls(reason, levels, plan.routes, plan, limits=limits, asked={pair: asked[pair] for pair in limits})

    def as_plan(
        self, network: Network, levels: Mapping[str, int], settings: Settings, refusal: Plan | None = None
    ) -> Plan:
        """What is in force, with the links at these levels. `refusal` is the optimizer's word that there is no plan."""
        if self.plan is None:
            status, reason = (refusal.status, refusal.reason) if refusal else ("unknown", self.reason)
            links = {link_id: LinkPlan(level=level) for link_id, level in levels.items()}
            fallback = no_plan(network, settings, status, reason or self.reason)
            return fallback.model_copy(update={"method": "spread", "links": links, "routes": self.routes})
        if self.plan.levels == levels:
            return self.plan
        links = {link_id: _at_level(self.plan.links[link_id], level) for link_id, level in levels.items()}
        watts = power.routed_watts(network, levels, self.routes)
        changed = {"status": "feasible", "objective": None, "bound": None, "watts": watts, "links": links}
        return self.plan.model_copy(update=changed | {"reason": "some cables are awake beyond the optimizer's plan"})

    def admitted(self, traffic: Traffic) -> dict[Pair, float]:
        return {pair: min(mbps, self.limits.get(pair, math.inf)) for pair, mbps in traffic.items()}

    def carrying(self, traffic: Traffic) -> list[Route]:
        rates = self.admitted(traffic)
        return [route.model_copy(update={"mbps": rates.get((route.source, route.target), 0)}) for route in self.routes]

    def fits(self, network: Network, traffic: Traffic, max_utilization: float) -> bool:
        """Backups count too."""
        admitted, slack = self.admitted(traffic), 1 + 1e-6
        backup = self.plan.settings.backup if self.plan else None
        link_mbps = loads.reserved_mbps(network, self.routes, admitted, shared=backup == "shared")
        limited = {node.id: node.capacity_mbps for node in network.nodes if node.capacity_mbps}
        node_mbps = loads.Loads.from_routes(network, self.routes, admitted).node_mbps if limited else {}
        return all(
            link_mbps[link.id] <= slack * max_utilization * link.state_at(self.levels[link.id]).mbps
            for link in network.links
        ) and all(node_mbps[node_id] <= slack * mbps for node_id, mbps in limited.items())

    def watts(self, network: Network, traffic: Traffic) -> float:
        """What routing and sleeping can change: the links, and the nodes' profiles."""
        node_mbps: Mapping[str, float] = {}
        if power.has_profiles(network):
            node_mbps = loads.Loads.from_routes(network, self.routes, self.admitted(traffic)).node_mbps
        return power.link_and_profile_watts(network, self.levels, node_mbps)

    def shortfall(self, traffic: Traffic) -> float:
        """As `elastic` counts it."""
        return sum(max(0.0, traffic.get(pair, 0) - mbps) ** 2 / 2 for pair, mbps in self.limits.items())

    def churn(self, new: Intent) -> float:
        """From 0 to 1: the mean of the share of the routes that would move, and that of the levels to be woken."""
        ways = {(route.source, route.target): (route.paths, route.backup) for route in self.routes}
        moved = sum(ways.get((route.source, route.target)) != (route.paths, route.backup) for route in new.routes)
        woken = sum(max(0, level - self.levels[link_id]) for link_id, level in new.levels.items())
        return (moved / max(1, len(new.routes)) + woken / max(1, sum(new.levels.values()))) / 2


def _at_level(entry: LinkPlan, level: int) -> LinkPlan:
    """A link that an ospf plan did not want gets a weight that keeps the routes off it."""
    weight = entry.weight or ((HEAVIEST, HEAVIEST) if entry.ends and level else None)
    return entry.model_copy(update={"level": level, "weight": weight})
