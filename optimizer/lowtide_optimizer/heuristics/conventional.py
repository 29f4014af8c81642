"""How a network is routed when nobody plans it: OSPF with costs inverse to capacity, over equal paths, all awake."""

from __future__ import annotations

from optimizer.models import weights
from optimizer.models.problem import Problem
from optimizer.network import Network
from optimizer.plan import Route
from optimizer.settings import Settings
from optimizer.traffic import Traffic

METHOD = "OSPF with costs inverse to capacity, split over equal paths"
FASTEST_COST = 10  # so that speeds which differ by a tenth differ in cost


def routes(network: Network, traffic: Traffic) -> tuple[Route, ...]:
    """Links must join the two nodes of every demand."""
    capacities = [link.rung(link.top_level).mbps for link in network.links]
    fastest = max(capacities, default=1)
    costs = [round(min(weights.HEAVIEST, FASTEST_COST * fastest / mbps)) for mbps in capacities for _ in range(2)]
    return weights.routes_under(Problem(network, traffic, Settings()), costs)
