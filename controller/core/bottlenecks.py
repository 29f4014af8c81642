"""What to ask for when the forecast has no plan.

Often that is the doing of one thin link. The pairs' peaks did not all come at once, so their sum can be too much for a
link that the traffic never filled. Or the traffic is over the link's limit, and would be with everything awake. Waking
the whole network helps neither, so less is asked for the pairs on that link, and for no others.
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

FULL = 0.95  # a link this full hides how much more is wanted
# Shares of a link's room. Margins are cut with some to spare, and the traffic itself by as little as will do.
WITH_MARGIN, WITHOUT = 0.95, 0.99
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
        least = {pair: min(mbps, asked[pair]) for pair, mbps in forecast.least(asked).items()}
        high, low, now = (_link_mbps(network, routes, traffic) for traffic in (asked, least, latest))
        capacity = {link.id: link.rung(link.top_level).mbps for link in network.links}
        if self._steps == 0 and any(now[link_id] > mbps / FULL for link_id, mbps in capacity.items()):
            return False
        # Where one link must stand in for another, it can be half full.
        protected = MODELS[self._settings.model].under(self._settings).backup != "none"
        share, ceilings = self._settings.max_utilization / (1 + protected), dict[Pair, float]()
        for route in routes:
            pair = route.source, route.target
            for link_id in (k for k in route.paths[0].links if high[k] > WITH_MARGIN * share * capacity[k]):
                fitted = _fitted(asked[pair], least[pair], high[link_id], low[link_id], share * capacity[link_id])
                ceilings[pair] = min(fitted, ceilings.get(pair, fitted))
        forecast.lower(ceilings)
        self._steps, self.ceilings = self._steps + 1, self.ceilings | ceilings
        return any(mbps < WITHOUT * asked[pair] for pair, mbps in ceilings.items())


def _fitted(asked: float, least: float, high: float, low: float, room: float) -> float:
    """One pair's rate on a link whose load is `high` as asked, and `low` at the least."""
    if low >= WITH_MARGIN * room:
        return least * min(1.0, WITHOUT * room / low)
    return least + (asked - least) * (WITH_MARGIN * room - low) / (high - low)


def _link_mbps(network: Network, routes: Sequence[Route], traffic: Traffic) -> Mapping[str, float]:
    carrying = (route.model_copy(update={"mbps": traffic.get((route.source, route.target), 0)}) for route in routes)
    return loads.link_mbps(network, loads.direction_mbps(network, carrying))
