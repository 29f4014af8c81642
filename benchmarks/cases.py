"""The problems that the benchmarks solve: SNDlib networks from topohub with figures for each model, and random maps."""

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
from lowtide.experiments.networks import sndlib_network
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic

CABLES = 4  # in each bundle
MAX_UTILIZATION = 0.8
BUSIEST_UTILIZATION = 0.5  # links are sized so that shortest paths make the busiest this full
# For `fair`: a cable's watts between two domains, and the choices for one within a domain.
BORDER_WATTS = 8.1
INTERNAL_WATTS = (4.3, 5.8, 7.3)
# For `ospf`.
ROUTER_WATTS = 90
LINK_WATTS = 15


class Case(NamedTuple):
    """The arguments of one solve."""

    network: Network
    traffic: Traffic
    settings: Settings


def minpower(name: str) -> Case:
    """A `minpower` case on an SNDlib network: bundles of four 10 W cables, with each demand both ways."""
    traffic = _both_ways(public_networks.read_sndlib_traffic(name))
    network = sndlib_network(name, node={}, link={"cables": CABLES, "cable_watts": 10})
    return Case(_sized(network, traffic), traffic, Settings(max_utilization=MAX_UTILIZATION))


def fair(name: str) -> Case:
    """A `fair` case: that of `minpower`, with the quarters of the map as domains. A link between two draws more."""
    network, traffic, _ = minpower(name)
    rng = random.Random(0)
    domain = _quadrants(network)
    nodes = tuple(node.model_copy(update={"domain": domain[node.id]}) for node in network.nodes)
    network = _with_links(
        network.model_copy(update={"nodes": nodes}),
        lambda link: {"cable_watts": rng.choice(INTERNAL_WATTS) if domain[link.a] == domain[link.b] else BORDER_WATTS},
    )
    return Case(network, traffic, Settings(model="fair", max_utilization=MAX_UTILIZATION))


def ospf(name: str) -> Case:
    """An `ospf` case, with plain links. Of over 20 routers, a third have no traffic of their own, and may sleep."""
    network = sndlib_network(name, node={"watts": ROUTER_WATTS}, link={"cable_watts": LINK_WATTS})
    ids = [node.id for node in network.nodes]
    idle_count = len(ids) // 3 if len(ids) > 20 else 0
    idle = set(random.Random(0).sample(ids, idle_count))
    all_traffic = _both_ways(public_networks.read_sndlib_traffic(name))
    traffic = {pair: mbps for pair, mbps in all_traffic.items() if idle.isdisjoint(pair)}
    return Case(_sized(network, traffic), traffic, Settings(model="ospf"))


def protected(name: str) -> Case:
    """A `restorable` case, as in its paper, with five cables a link."""
    return Case(*restorable.paper_instance(name, restorable.TIMED_CABLES, 1))


def profiled() -> Case:
    """The `profile` case: its paper's network, at a load of 0.2."""
    return Case(profile.network_with_topology("original"), profile.traffic_at_load(0.2), Settings(model="profile"))


def rate_states(name: str) -> Case:
    """An `elastic` case: its paper's routers and rate states, with 20 random demands that do not all fit."""
    states = [state.model_dump() for state in elastic.NETWORK.links[0].states or ()]
    network = sndlib_network(name, node={"watts": 3000}, link={"states": states})
    rng = random.Random(0)
    pairs = rng.sample(list(itertools.permutations([node.id for node in network.nodes], 2)), 20)
    return Case(network, {pair: rng.choice([2, 4, 6, 8, 10]) for pair in pairs}, Settings(model="elastic"))


def random_map(nodes: int, rng: random.Random, **link: Any) -> Network:
    """Nodes at random places, joined by links that have the keys in `link`.

    Each node is linked to its three nearest. It is also linked to the nearest of those placed before it, which keeps
    the map connected.
    """
    graph = nx.Graph()
    places = [(rng.random(), rng.random()) for _ in range(nodes)]
    for a, place in enumerate(places):
        nearest = sorted(range(nodes), key=lambda b: math.dist(place, places[b]))
        nearest_earlier = [b for b in nearest if b < a][:1]
        graph.add_edges_from((a, b) for b in nearest[1:4] + nearest_earlier)
    return Network(
        name=f"random{nodes}",
        nodes=tuple(Node(id=f"N{n}", pos=place) for n, place in enumerate(places)),
        links=tuple(Link(id=f"L{i}", a=f"N{a}", b=f"N{b}", **link) for i, (a, b) in enumerate(graph.edges)),
    )


def all_pairs(nodes: int) -> Case:
    """A `minpower` case of any size: a random map, with gravity traffic between all pairs."""
    rng = random.Random(nodes)
    network = random_map(nodes, rng, cables=CABLES, cable_watts=10)
    sizes = [rng.expovariate(1) for _ in network.nodes]
    traffic = {(f"N{a}", f"N{b}"): round(sizes[a] * sizes[b], 4) for a, b in itertools.permutations(range(nodes), 2)}
    return Case(_sized(network, traffic), traffic, Settings(max_utilization=MAX_UTILIZATION))


CASES: dict[str, Callable[[], Case]] = {
    **{f"minpower-{name}": partial(minpower, name) for name in ("geant", "nobel-eu", "germany50", "ta2")},
    **{f"restorable-{name}": partial(protected, name) for name in restorable.LINK_MBPS},
    **{f"ospf-{name}": partial(ospf, name) for name in ("di-yuan", "germany50")},
    "fair-germany50": partial(fair, "germany50"),
    "profile-nobel-eu": profiled,
    "elastic-polska": partial(rate_states, "polska"),
}


def _quadrants(network: Network) -> dict[str, str]:
    """Each node's quarter of the map, such as "northwest". The map is cut at the median positions."""
    positions = {node.id: node.pos for node in network.nodes if node.pos}
    middle_x = median(x for x, _ in positions.values())
    middle_y = median(y for _, y in positions.values())
    return {
        node_id: ("north" if y > middle_y else "south") + ("east" if x > middle_x else "west")
        for node_id, (x, y) in positions.items()
    }


def _both_ways(traffic: Traffic) -> Traffic:
    """Add the reverse of each demand, where the traffic does not already have it."""
    return {**{(target, source): mbps for (source, target), mbps in traffic.items()}, **traffic}


def _with_links(network: Network, keys: Callable[[Link], dict[str, Any]]) -> Network:
    """Copy a network, changing in each link the keys that `keys` gives for it."""
    return network.model_copy(update={"links": tuple(link.model_copy(update=keys(link)) for link in network.links)})


def _sized(network: Network, traffic: Traffic) -> Network:
    """Give every link the same capacity, such that shortest paths fill the busiest to about BUSIEST_UTILIZATION."""
    link_ends = [(link.a, link.b) for link in network.links]
    mbps = public_networks.busiest_mbps(link_ends, traffic) / BUSIEST_UTILIZATION
    return _with_links(network, lambda link: {"cable_mbps": public_networks.round_up(mbps / link.top_level)})
