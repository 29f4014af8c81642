"""What a lab plays: a network, scaled to what a CPU can carry, and its traffic through a day."""

from __future__ import annotations

import importlib.resources
from dataclasses import dataclass
from pathlib import Path

from lowtide_controller.core.messages.events import End
from lowtide_controller.core.pipelines import routing
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.core.topology.layout import listed_dpids
from lowtide_lab import defaults, wiring
from lowtide_optimizer.inputs import sources, synthetic
from lowtide_optimizer.model import loads, plan
from lowtide_optimizer.model.errors import InputError, suggestion
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

SWITCHED_MBPS = 120.0  # at the peak, summed over the switches: well within what one core forwards in userspace


@dataclass(frozen=True)
class Scenario:
    network: Network  # at the lab's speeds
    scale: float  # those speeds, as a share of the real ones
    peak: Traffic
    traffic_note: str

    def traffic(self, hour: float) -> dict[Pair, float]:
        return synthetic.at_hour(self.peak, hour)


def day_seconds(network: Network) -> float:
    return max(defaults.DAY_SECONDS, defaults.DAY_SECONDS_A_CABLE * sum(link.cables for link in network.links))


def load_network(name: str, settings: Settings) -> Network:
    return sources.load_network(_source(name), Presets(settings.cable_mbps, settings.power))


def scaled_for(network: Network, switched_mbps: float) -> Scenario:
    """For traffic of the caller's own, which puts that much on the nodes together at its busiest."""
    scale = min(wiring.largest_scale(network), SWITCHED_MBPS / switched_mbps if switched_mbps else 1)
    return Scenario(wiring.scaled(network, scale), scale, {}, "none")


def load(name: str, settings: Settings, *, with_traffic: bool) -> Scenario:
    source, named, network = _source(name), defaults.SCENARIOS.get(name), load_network(name, settings)
    if not with_traffic:
        return scaled_for(network, 0)
    if listed := sources.own_traffic(source, network):
        shape, note = {**{(t, s): mbps for (s, t), mbps in listed.items()}, **listed}, "SNDlib's demands, both ways"
    else:
        shape, note = synthetic.gravity(network, settings.seed), "a synthetic gravity matrix"
    if not shape:
        raise InputError(f"{name}: no links join two nodes that have hosts, so there is no traffic to play; try --cli")
    utilization, switched_mbps = _strain(network, shape)
    size = (named.peak_utilization if named else defaults.PEAK_UTILIZATION) / utilization
    scale = scaled_for(network, size * switched_mbps).scale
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


def _strain(network: Network, shape: Traffic) -> tuple[float, float]:
    """The highest utilization of a link or node, and the sum of the nodes' loads, with no plan."""
    routes = _shortest_routes(wiring.wired(network)[0], shape)
    return loads.highest_utilization(network, routes), sum(loads.node_mbps(network, routes).values())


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
