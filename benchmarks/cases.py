"""The benchmark's cases, built from the SNDlib networks that topohub ships."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import networkx as nx

from lowtide.experiments import elastic, profile, restorable
from lowtide.experiments.study import sndlib_network
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic

CABLES, UTILIZATION = 4, 0.8
BUSIEST = 0.5  # how full shortest paths make the busiest link
BORDER_WATTS, CORE_WATTS = 8.1, (4.3, 5.8, 7.3)
ROUTER_WATTS, LINK_WATTS = 90, 15


class Case(NamedTuple):
    network: Network
    traffic: Traffic
    settings: Settings


def minpower(name: str) -> Case:
    """Bundles of four 10 W cables, with each demand both ways."""
    traffic = _both_ways(public_networks.read_traffic(name))
    network = sndlib_network(name, node={}, link={"cables": CABLES, "cable_watts": 10})
    return Case(_sized(network, traffic, BUSIEST), traffic, Settings(max_utilization=UTILIZATION))


def fair(name: str) -> Case:
    """As `minpower`, with the quarters of the map as domains. A link between two draws more."""
    (network, traffic, _), rng = minpower(name), random.Random(0)
    x, y = (median(node.pos[axis] for node in network.nodes if node.pos) for axis in (0, 1))
    domain = {n.id: ("south", "north")[n.pos[1] > y] + ("west", "east")[n.pos[0] > x] for n in network.nodes if n.pos}
    nodes = tuple(node.model_copy(update={"domain": domain[node.id]}) for node in network.nodes)
    network = _with_links(
        network.model_copy(update={"nodes": nodes}),
        lambda link: {"cable_watts": rng.choice(CORE_WATTS) if domain[link.a] == domain[link.b] else BORDER_WATTS},
    )
    return Case(network, traffic, Settings(model="fair", max_utilization=UTILIZATION))


def ospf(name: str) -> Case:
    """Plain links. In a network of over 20 routers, a third have no traffic of their own, and may sleep."""
    network = sndlib_network(name, node={"watts": ROUTER_WATTS}, link={"cable_watts": LINK_WATTS})
    ids = [node.id for node in network.nodes]
    idle = set(random.Random(0).sample(ids, len(ids) // 3 * (len(ids) > 20)))
    traffic = {
        pair: mbps for pair, mbps in _both_ways(public_networks.read_traffic(name)).items() if idle.isdisjoint(pair)
    }
    return Case(_sized(network, traffic, BUSIEST), traffic, Settings(model="ospf"))


def protected(name: str) -> Case:
    """As in the paper, with five cables a link."""
    return Case(*restorable.instance(name, restorable.TIMED_CABLES, 1))


def profiled() -> Case:
    """As in the paper, at a load of 0.2."""
    return Case(profile.network_of("original"), profile.traffic_at(0.2), Settings(model="profile"))


def rate_states(name: str) -> Case:
    """The paper's routers and links, with 20 demands that do not all fit."""
    states = [state.model_dump() for state in elastic.NETWORK.links[0].states or ()]
    network, rng = sndlib_network(name, node={"watts": 3000}, link={"states": states}), random.Random(0)
    pairs = rng.sample(list(itertools.permutations([node.id for node in network.nodes], 2)), 20)
    return Case(network, {pair: rng.choice([2, 4, 6, 8, 10]) for pair in pairs}, Settings(model="elastic"))


def random_map(nodes: int, rng: random.Random, **link: Any) -> Network:
    """Each node is linked to its three nearest."""
    graph = nx.Graph()
    places = [(rng.random(), rng.random()) for _ in range(nodes)]
    for a, place in enumerate(places):
        nearest = sorted(range(nodes), key=lambda b: math.dist(place, places[b]))
        graph.add_edges_from((a, b) for b in [*nearest[1:4], *[b for b in nearest if b < a][:1]])
    return Network(
        name=f"random{nodes}",
        nodes=tuple(Node(id=f"N{n}", pos=place) for n, place in enumerate(places)),
        links=tuple(Link(id=f"L{i}", a=f"N{a}", b=f"N{b}", **link) for i, (a, b) in enumerate(graph.edges)),
    )


def all_pairs(nodes: int) -> Case:
    """A random map, with gravity traffic between all pairs."""
    network = random_map(nodes, rng := random.Random(nodes), cables=CABLES, cable_watts=10)
    sizes = [rng.expovariate(1) for _ in network.nodes]
    traffic = {(f"N{a}", f"N{b}"): round(sizes[a] * sizes[b], 4) for a, b in itertools.permutations(range(nodes), 2)}
    return Case(_sized(network, traffic, BUSIEST), traffic, Settings(max_utilization=UTILIZATION))


CASES: dict[str, Callable[[], Case]] = {
    **{f"minpower-{name}": partial(minpower, name) for name in ("geant", "nobel-eu", "germany50", "ta2")},
    **{f"restorable-{name}": partial(protected, name) for name in restorable.LINK_MBPS},
    **{f"ospf-{name}": partial(ospf, name) for name in ("di-yuan", "germany50")},
    "fair-germany50": partial(fair, "germany50"),
    "profile-nobel-eu": profiled,
    "elastic-polska": partial(rate_states, "polska"),
}


def _both_ways(traffic: Traffic) -> Traffic:
    return {**{(target, source): mbps for (source, target), mbps in traffic.items()}, **traffic}


def _with_links(network: Network, keys: Callable[[Link], dict[str, Any]]) -> Network:
    return network.model_copy(update={"links": tuple(link.model_copy(update=keys(link)) for link in network.links)})


def _sized(network: Network, traffic: Traffic, busiest: float) -> Network:
    mbps = public_networks.busiest_mbps([(link.a, link.b) for link in network.links], traffic) / busiest
    return _with_links(network, lambda link: {"cable_mbps": public_networks.round_up(mbps / link.top_level)})
