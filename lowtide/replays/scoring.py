"""Score an interval of a replay against the same network all awake.

The all-awake network is the baseline for every saving and every overload. It carries the same traffic, with every link
at its top level, over the routes that conventional OSPF would choose. A link's *level* says how much of it is awake,
and 0 is asleep.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from lowtide.replays.outcome import Outcome
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import power
from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import host_pairs

# A link is overloaded above this utilization. It is a little over 1, so that rounding cannot overload a full link.
OVERLOAD_UTILIZATION = 1 + 1e-9


class NetworkScore(NamedTuple):
    """The watts and loads in one interval, either of the network under Lowtide or of the network all awake."""

    consumption: power.Consumption
    utilizations: dict[str, float]  # each link's load, as a share of the capacity that it has awake
    carried_mbps: float  # summed over all links, both ways

    @property
    def peak_utilization(self) -> float:
        """The utilization of the busiest link."""
        return max(self.utilizations.values())

    @property
    def overloaded(self) -> bool:
        """Whether any link is overloaded."""
        return self.peak_utilization > OVERLOAD_UTILIZATION

    def is_link_overloaded(self, link_id: str) -> bool:
        """Return whether the link's load exceeds the capacity that it has awake."""
        return self.utilizations[link_id] > OVERLOAD_UTILIZATION


class Score(NamedTuple):
    """One interval's outcome, with the scores of the network under Lowtide and of the network all awake."""

    outcome: Outcome
    total_mbps: float  # the sum of the demands
    ours: NetworkScore
    all_awake: NetworkScore


class Scorer:
    """Scores the intervals of one network.

    A transit node (one with no hosts) counts as powered off while all its links sleep, unless `all_nodes_on` is set.
    That is for a lab, whose emulated switches are never powered off.
    """

    def __init__(self, network: Network, *, all_nodes_on: bool) -> None:
        self._network = network
        self._top_levels = {link.id: link.top_level for link in network.links}
        self._always_on = [node.id for node in network.nodes if all_nodes_on or not node.transit]
        zero_traffic = dict.fromkeys(host_pairs(network), 0.0)
        self._conventional_routing = RoutingMatrix(network, conventional.routes(network, zero_traffic))

    def score(self, outcome: Outcome) -> Score:
        """Return the interval's watts and utilizations, beside those of the network all awake."""
        all_awake_loads = self._conventional_routing.loads(outcome.traffic)
        return Score(
            outcome=outcome,
            total_mbps=sum(outcome.traffic.values()),
            ours=self._score_network(outcome.levels, outcome.loads, self._always_on),
            all_awake=self._score_network(self._top_levels, all_awake_loads),
        )

    def _score_network(
        self, levels: Mapping[str, int], loads: Loads, always_on: Collection[str] | None = None
    ) -> NetworkScore:
        utilizations = {}
        for link in self._network.links:
            # A lab may see a link asleep at the end of an interval in which it still carried traffic.
            level = levels[link.id] or link.top_level
            utilizations[link.id] = loads.link_mbps[link.id] / link.state_at(level).mbps
        consumption = power.consumption(self._network, levels, loads.node_mbps, always_on)
        return NetworkScore(consumption, utilizations, loads.carried_mbps)
