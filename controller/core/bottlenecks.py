"""What to ask for when the forecast has no plan.

Often that is the doing of one thin link. The pairs' peaks did not all come at once, so their sum, with its margin, can
be too much for a link that the traffic never filled. Waking the whole network would not help. So less is asked for the
pairs on that link, though never less than they now send.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from controller.core.forecast import Forecast
from optimizer import loads
from optimizer.catalog import MODELS
from optimizer.models.spread import spread_routes
from optimizer.network import Network
from optimizer.plan import Route
from optimizer.settings import Settings
from optimizer.traffic import Pair, Traffic

FILL = 0.95  # of a link's room, since a search seldom packs it to the brim
HOPELESS = 1.1  # of a link's room: no search does that much better than spreading
MOST_RETRIES = 2


class Retreat:
    """Its steps for one plan. `ceilings` are the most to ask for, until that is settled."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._steps = settings, 0
        self.ceilings: dict[Pair, float] = {}

    def end(self) -> None:
        self._steps, self.ceilings = 0, {}

    def step(self, network: Network, forecast: Forecast, asked: Traffic, latest: Traffic) -> bool:
        """Whether there is less to ask for. The peaks that cannot be provided for are forgotten."""
        if self._steps == MOST_RETRIES:
            return False
        routes = spread_routes(network, {pair: mbps for pair, mbps in asked.items() if mbps}, self._settings)
        high, low = (_link_mbps(network, routes, traffic) for traffic in (asked, latest))
        rooms = {k.id: self._settings.max_utilization * k.rung(k.top_level).mbps for k in network.links}
        if any(low[link_id] > HOPELESS * room for link_id, room in rooms.items()):
            return False
        # Where one link must stand in for another, it can be half full.
        share = FILL if MODELS[self._settings.model].under(self._settings).backup == "none" else FILL / 2
        kept = {  # the share of its margin that a link has room for. The last step keeps none
            link_id: max(0.0, share * room - low[link_id]) / (high[link_id] - low[link_id]) * (not self._steps)
            for link_id, room in rooms.items()
            if high[link_id] > max(share * room, low[link_id])
        }
        ceilings = {}
        for route in routes:
            if shares := [kept[link_id] for link_id in route.paths[0].links if link_id in kept]:
                least = min(route.mbps, latest.get(pair := (route.source, route.target), 0))
                ceilings[pair] = least + min(shares) * (route.mbps - least)
        forecast.lower(ceilings)
        self._steps, self.ceilings = self._steps + 1, self.ceilings | ceilings
        return any(mbps < asked[pair] for pair, mbps in ceilings.items())


def _link_mbps(network: Network, routes: Sequence[Route], traffic: Traffic) -> Mapping[str, float]:
    carrying = (route.model_copy(update={"mbps": traffic.get((route.source, route.target), 0)}) for route in routes)
    return loads.link_mbps(network, loads.direction_mbps(network, carrying))
