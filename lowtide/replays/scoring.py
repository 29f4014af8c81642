"""Score an interval beside the same network all awake."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lowtide.replays.outcome import Outcome
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import power
from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import host_pairs

ROUNDING = 1 + 1e-9


class Side(NamedTuple):
    """One of the two networks, in one interval."""

    watts: float  # of the whole network
    domain_watts: dict[str | None, float]  # without the fixed ones
    cables_asleep: int
    utilizations: dict[str, float]  # of each link's awake capacity
    carried_mbps: float

    @property
    def peak_utilization(self) -> float:
        return max(self.utilizations.values())

    @property
    def overloaded(self) -> bool:
        return any(map(self.overloads, self.utilizations))

    def overloads(self, link_id: str) -> bool:
        return self.utilizations[link_id] > ROUNDING


class Score(NamedTuple):
    outcome: Outcome
    total_mbps: float
    ours: Side
    all_awake: Side
    chassis_watts_off: float


class Scorer:
    """A lab powers no chassis off, so with `all_on` none counts as off."""

    def __init__(self, network: Network, *, all_on: bool) -> None:
        self._network = network
        self._top_levels = {link.id: link.top_level for link in network.links}
        silence = dict.fromkeys(host_pairs(network), 0.0)
        self._conventional = RoutingMatrix(network, conventional.routes(network, silence))
        self._always_on = [node.id for node in network.nodes if all_on or not node.transit]
        self.cables = power.cable_count(network)

    def score(self, outcome: Outcome) -> Score:
        drawn = power.consumption(self._network, outcome.levels, outcome.loads.node_mbps, self._always_on)
        ours = self._side(outcome.levels, outcome.loads, drawn)
        loads = self._conventional.loads(outcome.traffic)
        all_awake = self._side(
            self._top_levels, loads, power.consumption(self._network, self._top_levels, loads.node_mbps)
        )
        return Score(outcome, sum(outcome.traffic.values()), ours, all_awake, drawn.chassis_watts_off)

    def _side(self, levels: Mapping[str, int], loads: Loads, drawn: power.Consumption) -> Side:
        # A lab may see a link asleep at the end of an interval in which it still carried traffic.
        shares = {
            k.id: loads.link_mbps[k.id] / k.state_at(levels[k.id] or k.top_level).mbps for k in self._network.links
        }
        return Side(drawn.watts, drawn.domain_watts, drawn.cables_asleep, shares, loads.carried_mbps)
