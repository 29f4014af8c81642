"""The baseline that savings are measured against: how a network is routed when nobody plans it.

Every link is awake. OSPF gives each a cost that is inverse to its capacity, and splits traffic evenly over the next
hops of equally short paths (ECMP).
"""

from __future__ import annotations

from lowtide_optimizer.heuristics import ecmp
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.problem import Problem

# How reports describe this baseline.
DESCRIPTION = "OSPF with costs inverse to capacity, split over equal paths"


def routes(network: Network, traffic: Traffic) -> tuple[Route, ...]:
    """Return the route that OSPF would give each demand, whether or not it fits. Every demand must have a path."""
    problem = Problem(network, traffic, Settings())
    return ecmp.routes_for_weights(problem, ecmp.inverse_capacity_weights(problem))
