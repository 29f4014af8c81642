"""Score an interval beside the same network all awake."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lowtide.replays.outcome import Outcome
from lowtide.replays.routed_loads import Carrier, Loads
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import power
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
        self._network, self._top = network, {link.id: link.top_level for link in network.links}
        self._conventional = Carrier(network, conventional.routes(network, dict.fromkeys(host_pairs(network), 0.0)))
        self._always_on = [node.id for node in network.nodes if all_on or not node.transit]
        self._fixed_watts, self.cables = power.fixed_watts(network), power.cables_awake(network, self._top)

    def score(self, outcome: Outcome) -> Score:
        network, levels = self._network, outcome.levels
        ours = self._side(levels, outcome.loads, self._always_on)
        all_awake = self._side(self._top, self._conventional.carry(outcome.traffic), [n.id for n in network.nodes])
        on = {end for link in network.links if levels[link.id] for end in (link.a, link.b)}.union(self._always_on)
        off = sum(node.watts + node.profile_watts(0) for node in network.nodes if node.id not in on)
        return Score(outcome, sum(outcome.traffic.values()), ours, all_awake, off)

    def _side(self, levels: Mapping[str, int], loads: Loads, on: list[str]) -> Side:
        network = self._network
        watts = power.domain_watts(network, levels, loads.node_mbps, on)
        # A lab may see a link asleep at the end of an interval in which it still carried traffic.
        shares = {k.id: loads.link_mbps[k.id] / k.state_at(levels[k.id] or k.top_level).mbps for k in network.links}
        asleep = self.cables - power.cables_awake(network, levels)
        return Side(sum(watts.values()) + self._fixed_watts, watts, asleep, shares, loads.carried_mbps)
