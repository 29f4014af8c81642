"""What to ask for when the forecast has no plan.

Often that is the doing of one thin link, or one small node. The pairs' peaks did not all come at once, so their sum,
with its margin, can be too much for a link that the traffic never filled. Waking the whole network would not help. So
less is asked for the pairs on that link, though never less than they now send.
"""

from __future__ import annotations

from collections.abc import Sequence

from lowtide_controller.core.traffic.forecast import Forecast
from lowtide_optimizer.heuristics.load_balancing import spread_routes
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

FILL = 0.95  # of a link's room, since a search seldom packs it to the brim
HOPELESS = 1.1  # of a link's room: no search does that much better than spreading
MOST_RETRIES = 2


class Retreat:
    """Its steps for one plan. `ceilings` are the most to ask for, until that is settled."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._steps = settings, 0
        self.cause: Plan | None = None  # the optimizer's first word that there is no plan
        self.ceilings: dict[Pair, float] = {}

    def end(self) -> None:
        self._steps, self.cause, self.ceilings = 0, None, {}

    def step(self, network: Network, forecast: Forecast, asked: Traffic, latest: Traffic) -> bool:
        """Whether there is less to ask for. The peaks that cannot be provided for are forgotten."""
        if self._steps == MOST_RETRIES:
            return False
        routes = spread_routes(network, {pair: mbps for pair, mbps in asked.items() if mbps}, self._settings)
        high, low = (_loads(network, routes, traffic) for traffic in (asked, latest))
        rooms = {("link", k.id): self._settings.max_utilization * k.state_at(k.top_level).mbps for k in network.links}
        rooms |= {("node", node.id): node.capacity_mbps for node in network.nodes if node.capacity_mbps}
        if any(low[place] > HOPELESS * room for place, room in rooms.items()):
            return False
        # Where one link must stand in for another, it can be half full.
        protected, kept = MODELS[self._settings.model].under(self._settings).backup != "none", {}
        for place, room in rooms.items():
            if high[place] > max(target := FILL * room / (1 + (protected and place[0] == "link")), low[place]):
                # The share of its margin that it has room for. The last step keeps none.
                kept[place] = 0 if self._steps else max(0.0, target - low[place]) / (high[place] - low[place])
        links, ceilings = {link.id: link for link in network.links}, {}
        for route in routes:
            crossed = loads.walk(links, route.source, route.paths[0].links)
            places = [("node", route.source), *(each for k, node in crossed for each in (("link", k), ("node", node)))]
            if shares := [kept[place] for place in places if place in kept]:
                least = min(route.mbps, latest.get(pair := (route.source, route.target), 0))
                ceilings[pair] = least + min(shares) * (route.mbps - least)
        forecast.lower(ceilings)
        self._steps, self.ceilings = self._steps + 1, self.ceilings | ceilings
        return any(mbps < asked[pair] for pair, mbps in ceilings.items())


def _loads(network: Network, routes: Sequence[Route], traffic: Traffic) -> dict[tuple[str, str], float]:
    carried = loads.Loads.from_routes(network, routes, traffic)
    on_links = {("link", link_id): mbps for link_id, mbps in carried.link_mbps.items()}
    return on_links | {("node", node_id): mbps for node_id, mbps in carried.node_mbps.items()}
