"""`sndlib:NAME` and `zoo:NAME`: the public networks that topohub ships.

They are SNDlib's (Orlowski, Pióro, Tomaszewski and Wessäly) and the Internet Topology Zoo's (Knight, Nguyen, Falkner,
Bowden and Roughan).
"""

from __future__ import annotations

import importlib.resources
import json
import math
from collections import Counter
from itertools import pairwise
from typing import Any

import networkx as nx

from lowtide_optimizer.model.errors import InputError, suggestion
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.traffic import Demand, Pair, Traffic, add_up

FOLDERS = {"sndlib": "sndlib", "zoo": "topozoo"}
CABLES_PER_LINK = 4
BUSIEST_UTILIZATION = 0.5


def split(source: object) -> tuple[str, str] | None:
    """The collection and the name, if that is what a source is."""
    scheme, colon, name = str(source).partition(":")
    return (scheme.lower(), name) if colon and scheme.lower() in FOLDERS else None


def _folder(collection: str) -> Any:
    return importlib.resources.files("topohub") / "data" / FOLDERS[collection]


def names(collection: str = "sndlib") -> list[str]:
    return sorted(file.name[:-5] for file in _folder(collection).iterdir() if file.name.endswith(".json"))


def _topology(collection: str, name: str) -> tuple[str, Any, dict[str, str]]:
    """Its proper name, its data, and its nodes' ids: their names, if each has one of its own."""
    known = {each.lower(): each for each in names(collection)}
    if name.lower() not in known:
        hint = suggestion(name, known.values()) or f"; choose {', '.join(known.values())}"
        raise InputError(f"{collection}:{name}: there is no such network{hint}")
    topology = json.loads((_folder(collection) / f"{known[name.lower()]}.json").read_bytes())
    labels = {str(node["id"]): (node.get("name") or "").strip() for node in topology["nodes"]}
    unique = len(set(labels.values()) - {"", "None"}) == len(labels)
    return known[name.lower()], topology, labels if unique else {key: key for key in labels}


def read_traffic(name: str) -> dict[Pair, float]:
    """The demands as SNDlib lists them, each in one direction, taken as Mb/s."""
    _, topology, ids = _topology("sndlib", name)
    rows = topology["graph"]["demands"]
    return add_up(Demand(source=ids[s], target=ids[t], mbps=mbps) for s, row in rows.items() for t, mbps in row.items())


def _network(collection: str, name: str, **link: Any) -> Network:
    name, topology, ids = _topology(collection, name)
    ends = [(ids[str(edge["source"])], ids[str(edge["target"])]) for edge in topology["edges"]]
    return Network(
        name=name,
        nodes=tuple(Node(id=ids[str(node["id"])], pos=node.get("pos")) for node in topology["nodes"]),
        links=tuple(Link(id=f"L{number}", a=a, b=b, **link) for number, (a, b) in enumerate(ends, 1)),
    )


def read_zoo(name: str) -> tuple[Network, str]:
    """The network, and a note on how it differs from the Zoo's own file."""
    return _network("zoo", name), "is topohub's copy, which lacks the speeds, parallel cables and unplaced nodes"


def read_sndlib(name: str, cable_mbps: float | None) -> tuple[Network, str]:
    """The network, and a note on how its links were sized."""
    reason = "as --cable-mbps asks"
    if cable_mbps is None:
        ends = [(link.a, link.b) for link in _network("sndlib", name).links]
        cable_mbps = round_up(busiest_mbps(ends, read_traffic(name)) / BUSIEST_UTILIZATION / CABLES_PER_LINK)
        reason = f"so that its own demands on shortest paths fill the busiest link to about {BUSIEST_UTILIZATION:.0%}"
    network = _network("sndlib", name, cables=CABLES_PER_LINK, cable_mbps=cable_mbps)
    return network, f"comes with no capacities; each link is {CABLES_PER_LINK} cables of {cable_mbps:,g} Mb/s, {reason}"


def busiest_mbps(ends: list[Pair], traffic: Traffic) -> float:
    paths = dict(nx.all_pairs_shortest_path(nx.Graph(ends)))
    loads: Counter[Pair] = Counter()
    for (source, target), mbps in traffic.items():
        loads.update(dict.fromkeys(pairwise(paths[source][target]), mbps))
    return max(loads.values())


def round_up(mbps: float) -> float:
    """To two significant digits."""
    step = 10.0 ** (math.floor(math.log10(mbps)) - 1)
    return float(f"{math.ceil(mbps / step) * step:.2g}")
