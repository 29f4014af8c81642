"""`sndlib:NAME`: the SNDlib networks (Orlowski, Pióro, Tomaszewski and Wessäly) that topohub ships."""

from __future__ import annotations

import importlib.resources
import math
from collections import Counter
from itertools import pairwise
from typing import Any

import networkx as nx
import topohub

from optimizer.errors import InputError
from optimizer.network import Link, Network, Node
from optimizer.traffic import Demand, Pair, Traffic, add_up

CABLES_PER_LINK = 4
BUSIEST_UTILIZATION = 0.5


def names() -> list[str]:
    folder = importlib.resources.files("topohub") / "data" / "sndlib"
    return sorted(file.name.removesuffix(".json") for file in folder.iterdir() if file.name.endswith(".json"))


def _topology(name: str) -> Any:
    if name.lower() not in names():
        raise InputError(f"sndlib:{name}: there is no such network; choose {', '.join(names())}")
    return topohub.get(f"sndlib/{name.lower()}", use_names=True)


def read_traffic(name: str) -> dict[Pair, float]:
    """The demands as SNDlib lists them, each in one direction, taken as Mb/s."""
    rows = _topology(name)["graph"]["demands"]
    return add_up(Demand(source=s, target=t, mbps=mbps) for s, row in rows.items() for t, mbps in row.items())


def read_network(name: str, cable_mbps: float | None) -> tuple[Network, str]:
    """The network, and a note on how its links were sized."""
    topology = _topology(name)
    ends = [(edge["source"], edge["target"]) for edge in topology["edges"]]
    reason = "as --cable-mbps asks"
    if cable_mbps is None:
        cable_mbps = round_up(busiest_mbps(ends, read_traffic(name)) / BUSIEST_UTILIZATION / CABLES_PER_LINK)
        reason = f"so that its own demands on shortest paths fill the busiest link to about {BUSIEST_UTILIZATION:.0%}"
    network = Network(
        name=name.lower(),
        nodes=tuple(Node(id=node["id"], pos=node.get("pos")) for node in topology["nodes"]),
        links=tuple(
            Link(id=f"L{number}", a=a, b=b, cables=CABLES_PER_LINK, cable_mbps=cable_mbps)
            for number, (a, b) in enumerate(ends, 1)
        ),
    )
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
