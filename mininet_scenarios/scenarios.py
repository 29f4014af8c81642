"""What a lab plays: a network, scaled to what a CPU can carry, and its traffic through a day."""

from __future__ import annotations

import importlib.resources
import math
import random
from dataclasses import dataclass
from pathlib import Path

from controller.core import routing
from controller.core.events import End
from controller.core.inventory import Cable
from controller.core.layout import Layout, listed_dpids
from mininet_scenarios import defaults, wiring
from optimizer import loads, plan
from optimizer.errors import InputError, suggestion
from optimizer.formats import sources
from optimizer.network import Network
from optimizer.plan import Route
from optimizer.presets import Presets
from optimizer.settings import Settings
from optimizer.traffic import Pair, Traffic

PEAK_HOUR = 20
NIGHT_SHARE = 0.2  # of the peak
SWITCHED_MBPS = 120.0  # at the peak, summed over the switches: well within what one core forwards in userspace


@dataclass(frozen=True)
class Scenario:
    network: Network  # at the lab's speeds
    scale: float  # those speeds, as a share of the real ones
    peak: Traffic
    traffic_note: str

    @property
    def day_seconds(self) -> float:
        cables = sum(link.cables for link in self.network.links)
        return max(defaults.DAY_SECONDS, defaults.DAY_SECONDS_A_CABLE * cables)

    def traffic(self, hour: float) -> dict[Pair, float]:
        """It falls and rises by equal ratios, so the morning is no more sudden than the day's length makes it."""
        share = NIGHT_SHARE ** ((1 - math.cos(2 * math.pi * (hour - PEAK_HOUR) / 24)) / 2)
        return {pair: share * mbps for pair, mbps in self.peak.items()}


def load(name: str, settings: Settings, *, with_traffic: bool) -> Scenario:
    source, named = _source(name), defaults.SCENARIOS.get(name)
    network = sources.load_network(source, Presets(settings.cable_mbps, settings.power))
    scale = wiring.largest_scale(network)
    if not with_traffic:
        return Scenario(wiring.scaled(network, scale), scale, {}, "none")
    if sources.has_demands(source):
        listed = sources.load_traffic(source, network)
        shape, note = {**{(t, s): mbps for (s, t), mbps in listed.items()}, **listed}, "SNDlib's demands, both ways"
    else:
        shape, note = _gravity(network, settings.seed), "a synthetic gravity matrix"
    if not shape:
        raise InputError(f"{name}: no links join two nodes that have hosts, so there is no traffic to play; try --cli")
    utilization, switched_mbps = _strain(network, shape)
    size = (named.peak_utilization if named else defaults.PEAK_UTILIZATION) / utilization
    scale = min(scale, SWITCHED_MBPS / (size * switched_mbps))
    peak = {pair: scale * size * mbps for pair, mbps in shape.items()}
    return Scenario(wiring.scaled(network, scale), scale, peak, f"{note}, in a synthetic daily cycle")


def _source(name: str) -> str:
    if name in defaults.SCENARIOS:
        source = defaults.SCENARIOS[name].network
        return source if ":" in source else str(importlib.resources.files(__package__) / "networks" / source)
    if ":" not in name and not Path(name).suffix and not Path(name).exists():
        hint = suggestion(name, defaults.SCENARIOS) or f"; the scenarios are {', '.join(defaults.SCENARIOS)}"
        raise InputError(f"{name}: there is no such scenario or file{hint}")
    return name


def _gravity(network: Network, seed: int) -> dict[Pair, float]:
    """Each pair's traffic is in proportion to the product of its nodes' random sizes."""
    chance = random.Random(seed)
    sizes = {node.id: chance.uniform(1, 2) for node in network.nodes}
    return {(source, target): sizes[source] * sizes[target] for source, target in Layout(network).pairs()}


def _strain(network: Network, shape: Traffic) -> tuple[float, float]:
    """The highest utilization of a link or node, and the sum of the nodes' loads, with no plan."""
    routes = _shortest_routes(wiring.wired(network)[0], shape)
    link_mbps = loads.link_mbps(network, loads.direction_mbps(network, routes))
    node_mbps = loads.node_mbps(network, routes)
    shares = [link_mbps[link.id] / link.rung(link.top_level).mbps for link in network.links]
    shares += [node_mbps[node.id] / node.capacity_mbps for node in network.nodes if node.capacity_mbps]
    return max(shares), sum(node_mbps.values())


def _shortest_routes(network: Network, traffic: Traffic) -> list[Route]:
    """The very ones that the controller will choose."""
    dpids = listed_dpids(network)
    cables = {
        link.id: [Cable.between(End(dpids[link.a], a), End(dpids[link.b], b)) for a, b in link.ports or ()]
        for link in network.links
    }
    link_at = {end: link_id for link_id, bundle in cables.items() for cable in bundle for end in cable}
    laid = routing.lay((), dpids, cables, set(dpids.values())).routes

    def path(source: str, target: str) -> plan.Path:
        hops = laid[dpids[source], dpids[target]][0].hops
        return plan.Path(links=tuple(link_at[End(hop.tail, hop.ports[0])] for hop in hops))

    return [Route(source=s, target=t, mbps=mbps, paths=(path(s, t),)) for (s, t), mbps in traffic.items()]
