"""One plan on one network, with the rules of its model and the level of every arc."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

TOLERANCE = 1e-6


class Fault(Exception):
    """Its arguments are faults after which checking cannot go on."""


class Arc(NamedTuple):
    link: str
    tail: str
    head: str


def arcs_of(link: Link) -> tuple[Arc, Arc]:
    return Arc(link.id, link.a, link.b), Arc(link.id, link.b, link.a)


def exceeds(value: float, limit: float) -> bool:
    return value > limit * (1 + TOLERANCE) + TOLERANCE


Loads = defaultdict[Arc, float]


@dataclass
class Carried:
    """What a plan's routing carries: the rates granted, the normal loads, and what each contingency adds to them."""

    granted: dict[Pair, float]
    loads: Loads = field(default_factory=lambda: defaultdict(float))
    contingencies: defaultdict[str, Loads] = field(default_factory=lambda: defaultdict(lambda: defaultdict(float)))

    def node_loads(self) -> defaultdict[str, float]:
        through: defaultdict[str, float] = defaultdict(float)
        for (source, _), mbps in self.granted.items():
            through[source] += mbps
        for arc, mbps in self.loads.items():
            through[arc.head] += mbps
        return through


class Case:
    def __init__(self, network: Network, traffic: Traffic, plan: Plan, asked: Settings | None) -> None:
        if not plan.found:
            raise Fault(f"there is no plan to check: its status is {plan.status}")
        if plan.model not in MODELS:
            raise Fault(f"there is no model {plan.model!r}")
        if asked is not None and asked.model != plan.model:
            raise Fault(f"the plan is for the model {plan.model}, not {asked.model}")
        self.network, self.traffic, self.plan = network, traffic, plan
        self.settings = asked or plan.settings
        self.rules = MODELS[plan.model].under(self.settings)
        self.links = {link.id: link for link in network.links}
        self.arcs = {(arc.link, arc.tail): arc for link in network.links for arc in arcs_of(link)}
        self.levels: dict[Arc, int] = {}
        if faults := list(self._read_levels()):
            raise Fault(*faults)

    def _read_levels(self) -> Iterator[str]:
        yield from (f"link {name}: is not in the network" for name in self.plan.links if name not in self.links)
        simplex = self.network.duplex == "simplex"
        for link in self.network.links:
            if link.id not in self.plan.links:
                yield f"link {link.id}: is missing from the plan"
                continue
            level = self.plan.links[link.id].level
            both = level if isinstance(level, tuple) else (level, level)
            if (ends := self.plan.links[link.id].ends) not in (None, (link.a, link.b)):
                yield f"link {link.id}: runs from {link.a} to {link.b}, but the plan gives its ends as {ends}"
            elif isinstance(level, tuple) != simplex:
                wanted = "a level for each direction" if simplex else "one level"
                yield f"link {link.id}: a {self.network.duplex} network needs {wanted}"
            elif not all(0 <= way <= link.top_level for way in both):
                yield f"link {link.id}: has levels 0 to {link.top_level}, not {level}"
            elif min(both) < link.top_level and (link.keep_awake or self.rules.all_awake):
                why = "it is marked keep_awake" if link.keep_awake else f"the model is {self.plan.model}"
                yield f"link {link.id}: must be at its top level, because {why}"
            self.levels.update(zip(arcs_of(link), both, strict=True))
