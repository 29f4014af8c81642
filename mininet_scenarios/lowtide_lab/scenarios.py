"""Load a *scenario*, which is what a lab plays: a network, and its traffic through a day.

One CPU forwards every packet of a lab, so real speeds are out of reach. A scenario's link speeds and traffic are
therefore scaled down by the same factor, which leaves every utilization as it would really be. The *switched* traffic
is the sum of the loads of all the switches, so a packet counts once at each switch that forwards it.

A *dpid* is a switch's OpenFlow datapath id. In a *gravity matrix*, the traffic between two nodes is in proportion to
the product of their weights. SNDlib is a public library of networks and their demands.
"""

from __future__ import annotations

import importlib.resources
from dataclasses import dataclass
from pathlib import Path

from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.pipelines import routing
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.core.topology.matching import listed_dpids
from lowtide_lab import defaults, wiring
from lowtide_optimizer.inputs import sources, synthetic
from lowtide_optimizer.model import plan
from lowtide_optimizer.model.errors import InputError, did_you_mean
from lowtide_optimizer.model.loads import Loads, highest_utilization
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

MOST_SWITCHED_MBPS = 120.0  # at the peak: well within what one core forwards in userspace


@dataclass(frozen=True)
class Scenario:
    """A network and its traffic, both scaled down to the lab's speeds."""

    network: Network
    scale: float  # the lab's speeds, as a share of the real ones
    peak: Traffic  # at the day's busiest hour; empty if the scenario brings no traffic of its own
    traffic_note: str  # where the traffic comes from, to follow "The traffic is"

    def traffic(self, hour: float) -> dict[Pair, float]:
        """The traffic at an hour of the day, in a synthetic daily cycle. Hours above 24 wrap round."""
        return synthetic.traffic_at_hour(self.peak, hour)


def day_seconds(network: Network) -> float:
    """The real time in which a lab plays a day on this network, unless `--day` says otherwise."""
    cables = sum(link.cables for link in network.links)
    return max(defaults.DAY_SECONDS, defaults.DAY_SECONDS_PER_CABLE * cables)


def load_network(name: str, settings: Settings) -> Network:
    """Read a named scenario's network, or any other network, at its real speeds."""
    return sources.load_network(_network_source(name), Presets(settings.cable_mbps, settings.power))


def load(name: str, settings: Settings, *, with_traffic: bool) -> Scenario:
    """Load a named scenario, or make one from any other network.

    The peak is sized so that, on shortest paths, it fills the busiest link or node to the scenario's peak utilization.
    """
    network = load_network(name, settings)
    if not with_traffic:
        return without_traffic(network, switched_mbps=0)

    pattern, origin = _traffic_pattern(name, network, settings.seed)
    routes = _routes_without_plan(network, pattern)
    named = defaults.SCENARIOS.get(name)
    peak_utilization = named.peak_utilization if named else defaults.PEAK_UTILIZATION
    peak_factor = peak_utilization / highest_utilization(network, routes)

    switched_mbps = peak_factor * sum(Loads.from_routes(network, routes).node_mbps.values())
    scale = _speed_scale(network, switched_mbps)
    peak = {pair: scale * peak_factor * mbps for pair, mbps in pattern.items()}
    return Scenario(wiring.scaled(network, scale), scale, peak, f"{origin}, in a synthetic daily cycle")


def without_traffic(network: Network, switched_mbps: float) -> Scenario:
    """A scenario with no traffic, scaled for the caller's own, whose switched traffic peaks at `switched_mbps`."""
    scale = _speed_scale(network, switched_mbps)
    return Scenario(wiring.scaled(network, scale), scale, peak={}, traffic_note="none")


def _speed_scale(network: Network, switched_mbps: float) -> float:
    """The largest factor, up to 1, that keeps the cables' speeds and the switched traffic within a lab's limits."""
    scale = wiring.largest_scale(network)
    if switched_mbps != 0:
        scale = min(scale, MOST_SWITCHED_MBPS / switched_mbps)
    return scale


def _network_source(name: str) -> str:
    """Where to read the network from, given a scenario's name, a file, or a public network such as `sndlib:NAME`."""
    if name in defaults.SCENARIOS:
        source = defaults.SCENARIOS[name].network
        is_public_network = ":" in source
        if is_public_network:
            return source
        return str(importlib.resources.files(__package__) / "networks" / source)
    is_bare_word = ":" not in name and not Path(name).suffix
    if is_bare_word and not Path(name).exists():
        hint = did_you_mean(name, defaults.SCENARIOS) or f"; the scenarios are {', '.join(defaults.SCENARIOS)}"
        raise InputError(f"{name}: there is no such scenario or file{hint}")
    return name


def _traffic_pattern(name: str, network: Network, seed: int) -> tuple[Traffic, str]:
    """The relative sizes of the demands, and a note of their origin: the network's own, or else a gravity matrix."""
    if own_demands := sources.load_included_traffic(_network_source(name), network):
        # SNDlib mostly lists a pair of nodes in one direction only. Where it lists both, each keeps its own rate.
        reverse_demands = {(target, source): mbps for (source, target), mbps in own_demands.items()}
        return reverse_demands | own_demands, "SNDlib's demands, both ways"
    if gravity := synthetic.gravity_matrix(network, seed):
        return gravity, "a synthetic gravity matrix"
    raise InputError(f"{name}: no links join two nodes that have hosts, so there is no traffic to play; try --cli")


def _routes_without_plan(network: Network, traffic: Traffic) -> list[Route]:
    """The shortest paths that the controller uses before it has a plan.

    They come from the controller's own code, so that ties between equally short paths are broken as they will be live.
    """
    wired_network, _ = wiring.assign_dpids_and_ports(network)
    dpids = listed_dpids(wired_network)
    cables: dict[str, list[Cable]] = {}
    link_at_port: dict[SwitchPort, str] = {}
    for link in wired_network.links:
        cables[link.id] = []
        for port_a, port_b in link.ports or ():
            end_a = SwitchPort(dpids[link.a], port_a)
            end_b = SwitchPort(dpids[link.b], port_b)
            cables[link.id].append(Cable.between(end_a, end_b))
            link_at_port[end_a] = link.id
            link_at_port[end_b] = link.id
    paths_by_dpids = routing.build_routing((), dpids, cables, set(dpids.values())).routes

    routes = []
    for (source, target), mbps in traffic.items():
        paths = paths_by_dpids[dpids[source], dpids[target]]
        # A hop leaves the switch `tail` by the ports of one link, so any of them identifies that link.
        exit_ports = [SwitchPort(hop.tail, hop.ports[0]) for hop in paths[0].hops]
        link_ids = tuple(link_at_port[port] for port in exit_ports)
        routes.append(Route(source=source, target=target, mbps=mbps, paths=(plan.Path(links=link_ids),)))
    return routes
