"""How a network is routed when nobody plans it: OSPF with costs inverse to capacity, over equal paths, all awake."""

from __future__ import annotations

from lowtide_optimizer.heuristics import ospf_weights
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.problem import Problem

METHOD = "OSPF with costs inverse to capacity, split over equal paths"
FASTEST_COST = 10  # so that speeds which differ by a tenth differ in cost


def routes(network: Network, traffic: Traffic) -> tuple[Route, ...]:
    """Links must join the two nodes of every demand."""
    capacities = [link.state_at(link.top_level).mbps for link in network.links]
    fastest = max(capacities, default=1)
    costs = [round(min(ospf_weights.HEAVIEST, FASTEST_COST * fastest / mbps)) for mbps in capacities for _ in range(2)]
    return ospf_weights.routes_under(Problem(network, traffic, Settings()), costs)
