"""The state that the policy wants the network to be in, and how that state fares under a given traffic.

An *intent* is the policy's output, which the switches are then changed to match. Usually it is a plan from the
optimizer. It may also be such a plan with more cables woken. An intent with no plan at all keeps everything awake.

Only the optimizer's `elastic` model, which trades throughput for watts, may grant a demand less than it asked for. Such
a demand is *throttled*: a meter on its first switch holds it to its *limit*.

A link's *level* is how many of its cables are awake or, if it has rate states, which of its speeds it runs at. A
*demand* is the traffic from one node to another.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lowtide_optimizer.heuristics.ecmp import MAX_WEIGHT
from lowtide_optimizer.model import power
from lowtide_optimizer.model.loads import Loads, reserved_mbps
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.problem.incumbent import no_plan

# A demand is throttled if it is granted less than this share of what it asked for. A smaller cut is not worth a meter.
THROTTLED_SHARE = 0.99
# A plan may fill a link exactly, so a load may pass a capacity by this factor through rounding alone.
ROUNDING_FACTOR = 1 + 1e-6


@dataclass(frozen=True)
class Intent:
    """The levels and routes that the network should have. With no `levels`, every link is at its top level."""

    reason: str  # why the network should have them, as the log and the status show it
    levels: Mapping[str, int] = field(default_factory=dict)
    routes: tuple[Route, ...] = ()
    plan: Plan | None = None  # the plan that it came from
    outgrown: bool = False  # some links have been raised above the levels that this plan gave them
    limits: Mapping[Pair, float] = field(default_factory=dict)  # the Mb/s granted to each throttled demand
    asked: Mapping[Pair, float] = field(default_factory=dict)  # the Mb/s that each throttled demand had asked for

    @classmethod
    def from_plan(cls, plan: Plan, asked: Traffic) -> Intent:
        """Return the intent to carry out a plan that was made for the traffic `asked`."""
        granted = {(route.source, route.target): route.mbps for route in plan.routes}
        limits = {pair: mbps for pair, mbps in granted.items() if mbps < THROTTLED_SHARE * asked.get(pair, 0)}
        return cls(
            reason=f"the plan for {sum(asked.values()):.4g} Mb/s",
            levels={link_id: max(power.each_way(level)) for link_id, level in plan.levels.items()},
            routes=plan.routes,
            plan=plan,
            limits=limits,
            asked={pair: asked[pair] for pair in limits},
        )

    def as_plan(
        self, network: Network, levels: Mapping[str, int], settings: Settings, refusal: Plan | None = None
    ) -> Plan:
        """Describe the network as a `Plan`, with this intent's routes and the `levels` that the links really have.

        `refusal` is the optimizer's answer that there is no plan. It explains an intent that has none.
        If the levels differ from the plan's, the result has no objective or bound, since those no longer apply.
        """
        if self.plan is None:
            return self._as_missing_plan(network, levels, settings, refusal)
        if self.plan.levels == levels:
            return self.plan
        changes = {
            "status": "feasible",
            "objective": None,
            "bound": None,
            "links": {link_id: _at_level(self.plan.links[link_id], level) for link_id, level in levels.items()},
            "watts": power.routed_watts(network, levels, self.routes),
            "reason": "some cables are awake beyond the optimizer's plan",
        }
        return self.plan.model_copy(update=changes)

    def _as_missing_plan(
        self, network: Network, levels: Mapping[str, int], settings: Settings, refusal: Plan | None
    ) -> Plan:
        """Return a `Plan` that says why there is none, and lists the levels and routes that are used instead."""
        if refusal:
            missing = no_plan(network, settings, refusal.status, refusal.reason or self.reason)
        else:
            missing = no_plan(network, settings, "unknown", self.reason)
        links = {link_id: LinkPlan(level=level) for link_id, level in levels.items()}
        # The method "spread" marks routes that the controller chose itself, in the absence of a plan.
        return missing.model_copy(update={"method": "spread", "links": links, "routes": self.routes})

    def admitted(self, traffic: Traffic) -> dict[Pair, float]:
        """Return the part of the traffic that the meters let in."""
        return {pair: min(mbps, self.limits.get(pair, math.inf)) for pair, mbps in traffic.items()}

    def fits(self, network: Network, traffic: Traffic, max_utilization: float) -> bool:
        """Return whether the routes carry the traffic within every capacity, with enough left for their backups.

        The intent must have `levels`. `max_utilization` applies to links, and not to nodes.
        """
        admitted = self.admitted(traffic)
        return self._fits_links(network, admitted, max_utilization) and self._fits_nodes(network, admitted)

    def _fits_links(self, network: Network, admitted: Traffic, max_utilization: float) -> bool:
        # "shared" backups need capacity only for the worst failure of one link, and not for all backups at once.
        shared = self.plan is not None and self.plan.settings.backup == "shared"
        needed_mbps = reserved_mbps(network, self.routes, admitted, shared=shared)
        return all(
            needed_mbps[link.id] <= ROUNDING_FACTOR * max_utilization * link.state_at(self.levels[link.id]).mbps
            for link in network.links
        )

    def _fits_nodes(self, network: Network, admitted: Traffic) -> bool:
        capacities = {node.id: node.capacity_mbps for node in network.nodes if node.capacity_mbps}
        if not capacities:
            return True
        node_mbps = Loads.from_routes(network, self.routes, admitted).node_mbps
        return all(node_mbps[node_id] <= ROUNDING_FACTOR * capacity for node_id, capacity in capacities.items())

    def variable_watts(self, network: Network, traffic: Traffic) -> float:
        """Return the watts that routing and sleeping can change: the links', and the nodes' that depend on load."""
        node_mbps: Mapping[str, float] = {}
        if power.has_profiles(network):
            node_mbps = Loads.from_routes(network, self.routes, self.admitted(traffic)).node_mbps
        return power.link_and_profile_watts(network, self.levels, node_mbps)

    def throttling_penalty(self, traffic: Traffic) -> float:
        """Return the `elastic` model's penalty: half the square of the Mb/s refused to each demand, summed."""
        return sum(max(0.0, traffic.get(pair, 0) - limit_mbps) ** 2 / 2 for pair, limit_mbps in self.limits.items())

    def churn(self, new: Intent) -> float:
        """Return how much a change to the `new` intent would disturb the network, from 0 to 1.

        It is the mean of two fractions. One is the fraction of the new routes whose paths or backup would change. The
        other is the number of levels by which links would rise, divided by the sum of the new levels.
        """
        current = {(route.source, route.target): (route.paths, route.backup) for route in self.routes}
        routes_moved = sum(
            current.get((route.source, route.target)) != (route.paths, route.backup) for route in new.routes
        )
        levels_woken = sum(max(0, level - self.levels[link_id]) for link_id, level in new.levels.items())
        share_moved = routes_moved / max(1, len(new.routes))
        share_woken = levels_woken / max(1, sum(new.levels.values()))
        return (share_moved + share_woken) / 2


def _at_level(entry: LinkPlan, level: int) -> LinkPlan:
    """Return a plan's entry for a link, at another level.

    An awake link needs OSPF weights in an `ospf` plan. If the plan had it asleep, it gets the heaviest, which keep the
    routes off it.
    """
    weight = entry.weight
    is_ospf = entry.ends is not None
    is_awake = level != 0
    if weight is None and is_ospf and is_awake:
        weight = (MAX_WEIGHT, MAX_WEIGHT)
    return entry.model_copy(update={"level": level, "weight": weight})
