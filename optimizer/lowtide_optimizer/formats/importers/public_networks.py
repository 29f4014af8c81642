"""Read `sndlib:NAME` and `zoo:NAME`: the public networks that the package topohub ships.

The two "collections" are SNDlib (Orlowski, Pióro, Tomaszewski and Wessäly) and the Internet Topology Zoo (Knight,
Nguyen, Falkner, Bowden and Roughan). topohub has a JSON file for each network, of which these parts are read:

    {"graph": {"demands": {"0": {"1": 195.0}}},
     "nodes": [{"id": 0, "name": "Gdansk", "pos": [18.6, 54.2]}, {"id": 1, "name": "Bydgoszcz", "pos": [17.9, 53.1]}],
     "edges": [{"source": 0, "target": 1}]}

The files have no capacities. SNDlib's have demands, the rates between their nodes, so their links are sized for those.
"""

from __future__ import annotations

import importlib.resources
import json
import math
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from lowtide_optimizer.model.errors import InputError, did_you_mean
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.traffic import Demand, Pair, Traffic, traffic_from_demands

FOLDER_BY_COLLECTION = {"sndlib": "sndlib", "zoo": "topozoo"}  # in topohub's data

# How SNDlib's links are sized. Each has parallel cables, so that some can sleep, and the busiest has spare capacity.
CABLES_PER_LINK = 4
BUSIEST_UTILIZATION = 0.5


class _Topology(NamedTuple):
    """One of topohub's files."""

    name: str  # in its proper letter case
    data: Any  # the parsed JSON
    node_ids: dict[str, str]  # Lowtide's id for each node, by its id in the file


def split_source(source: object) -> tuple[str, str] | None:
    """Split a source such as zoo:Abilene into its collection and its name. Any other source gives None."""
    prefix, colon, name = str(source).partition(":")
    collection = prefix.lower()
    if colon and collection in FOLDER_BY_COLLECTION:
        return collection, name
    return None


def network_names(collection: str = "sndlib") -> list[str]:
    """The names of all the networks in a collection, sorted."""
    file_names = [file.name for file in _folder(collection).iterdir()]
    return sorted(name.removesuffix(".json") for name in file_names if name.endswith(".json"))


def read_zoo(name: str) -> tuple[Network, str]:
    """A network of the Topology Zoo, and a note for the user on how it differs from the Zoo's own file."""
    network = _build_network(_load_topology("zoo", name))
    return network, "is topohub's copy, which lacks the speeds, parallel cables and unplaced nodes"


def read_sndlib(name: str, cable_mbps: float | None) -> tuple[Network, str]:
    """A network of SNDlib, and a note for the user on how its links were sized.

    Without `cable_mbps`, the speed of the cables is chosen to suit the network's own demands.
    """
    topology = _load_topology("sndlib", name)
    if cable_mbps is None:
        busiest_link_mbps = busiest_mbps(_link_ends(topology), _demands(topology))
        cable_mbps = round_up(busiest_link_mbps / BUSIEST_UTILIZATION / CABLES_PER_LINK)
        reason = f"so that its own demands on shortest paths fill the busiest link to about {BUSIEST_UTILIZATION:.0%}"
    else:
        reason = "as --cable-mbps asks"
    network = _build_network(topology, cables=CABLES_PER_LINK, cable_mbps=cable_mbps)
    return network, f"comes with no capacities; each link is {CABLES_PER_LINK} cables of {cable_mbps:,g} Mb/s, {reason}"


def read_sndlib_traffic(name: str) -> dict[Pair, float]:
    """The demands of an SNDlib network, each in the one direction that SNDlib lists, and taken as Mb/s."""
    return _demands(_load_topology("sndlib", name))


def busiest_mbps(ends: list[Pair], traffic: Traffic) -> float:
    """The highest load on one direction of any link, when every demand takes a path with the fewest hops.

    `ends` has the two nodes of each link.
    """
    paths = dict(nx.all_pairs_shortest_path(nx.Graph(ends)))
    mbps_by_hop: dict[Pair, float] = {}
    for (source, target), mbps in traffic.items():
        for hop in pairwise(paths[source][target]):
            mbps_by_hop[hop] = mbps_by_hop.get(hop, 0) + mbps
    return max(mbps_by_hop.values())


def round_up(mbps: float) -> float:
    """Round a rate up to two significant digits, so that 1234 becomes 1300."""
    second_digit_value = 10.0 ** (math.floor(math.log10(mbps)) - 1)
    rounded = math.ceil(mbps / second_digit_value) * second_digit_value
    return float(f"{rounded:.2g}")  # drops the floating-point error of the multiplication


def _folder(collection: str) -> Any:
    return importlib.resources.files("topohub") / "data" / FOLDER_BY_COLLECTION[collection]


def _load_topology(collection: str, name: str) -> _Topology:
    """Load the file of a network, whose name may be in any letter case."""
    proper_names = {proper_name.lower(): proper_name for proper_name in network_names(collection)}
    if name.lower() not in proper_names:
        hint = did_you_mean(name, proper_names.values()) or f"; choose {', '.join(proper_names.values())}"
        raise InputError(f"{collection}:{name}: there is no such network{hint}")
    proper_name = proper_names[name.lower()]
    data = json.loads((_folder(collection) / f"{proper_name}.json").read_bytes())
    return _Topology(proper_name, data, _choose_node_ids(data["nodes"]))


def _choose_node_ids(nodes: list[dict[str, Any]]) -> dict[str, str]:
    """Use the nodes' names as their ids if each has one of its own, and otherwise keep the file's ids."""
    node_names = {str(node["id"]): (node.get("name") or "").strip() for node in nodes}
    usable_names = set(node_names.values()) - {"", "None"}
    if len(usable_names) == len(node_names):
        return node_names
    return {file_id: file_id for file_id in node_names}


def _link_ends(topology: _Topology) -> list[Pair]:
    """The ids of the two nodes of each link."""
    ids = topology.node_ids
    ends = []
    for edge in topology.data["edges"]:
        source = str(edge["source"])
        target = str(edge["target"])
        ends.append((ids[source], ids[target]))
    return ends


def _demands(topology: _Topology) -> dict[Pair, float]:
    ids = topology.node_ids
    return traffic_from_demands(
        Demand(source=ids[source], target=ids[target], mbps=mbps)
        for source, mbps_by_target in topology.data["graph"]["demands"].items()
        for target, mbps in mbps_by_target.items()
    )


def _build_network(topology: _Topology, **link_fields: Any) -> Network:
    """Make the network, and give every link the same `link_fields`."""
    nodes = [Node(id=topology.node_ids[str(node["id"])], pos=node.get("pos")) for node in topology.data["nodes"]]
    links = [Link(id=f"L{number}", a=a, b=b, **link_fields) for number, (a, b) in enumerate(_link_ends(topology), 1)]
    return Network(name=topology.name, nodes=tuple(nodes), links=tuple(links))
