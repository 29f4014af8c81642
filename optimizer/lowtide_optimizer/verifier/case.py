"""The inputs of the verifier's checks: the plan with its network and rules (`Case`), and its traffic (`Loads`).

An *arc* is one direction of a link. A link's *level* says how much of it is awake, and 0 is asleep. A *fault* is a line
of text that tells the user one thing that is wrong with the plan. On a *simplex* network each direction of a link has
its own cables, and so its own level.

A plan's *model* is the variant of the problem that the user chose with `--model`. Its *rules* say how demands may be
routed, whether they need backup paths, and what is optimised. They are not a switch's flow rules.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Level, LinkPlan, Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

# How far a value may pass its limit, as a fraction of the limit and as an absolute amount. It allows for the rounding
# of solvers and of sums of floats, and is too small to hide a real overload.
TOLERANCE = 1e-6


class FatalFault(Exception):
    """The plan is so broken that the remaining checks would have no meaning. Each argument is one fault."""


class Arc(NamedTuple):
    """One direction of a link, from the node `tail` to the node `head`. All three fields are ids."""

    link: str
    tail: str
    head: str


def arcs_of(link: Link) -> tuple[Arc, Arc]:
    """Return the link's arc from a to b, and its arc from b to a."""
    return Arc(link.id, link.a, link.b), Arc(link.id, link.b, link.a)


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is over its limit by more than rounding can explain."""
    return value > limit * (1 + TOLERANCE) + TOLERANCE


MbpsByArc = defaultdict[Arc, float]


def _no_load() -> MbpsByArc:
    return defaultdict(float)


@dataclass
class Loads:
    """The traffic that a plan's routing puts on the network."""

    # The rate at which each demand is carried.
    granted_mbps: dict[Pair, float]
    # The load on each arc while nothing has failed.
    arc_mbps: MbpsByArc = field(default_factory=_no_load)
    # How those loads change in each situation that the backups must cover. A key is the phrase with which a fault
    # describes the situation, such as "when link L1 fails".
    contingencies: defaultdict[str, MbpsByArc] = field(default_factory=lambda: defaultdict(_no_load))

    def node_mbps(self) -> defaultdict[str, float]:
        """Return each node's load while nothing has failed: the demands that start there, plus what enters it."""
        mbps_by_node: defaultdict[str, float] = defaultdict(float)
        for (source, _), mbps in self.granted_mbps.items():
            mbps_by_node[source] += mbps
        for arc, mbps in self.arc_mbps.items():
            mbps_by_node[arc.head] += mbps
        return mbps_by_node


class Case:
    """A plan to be checked, with its network, its traffic, the rules of its model and the level of every arc.

    Building one checks the plan's status, model and levels, and raises `FatalFault` if any is wrong.
    `requested_settings`, if given, take the place of the settings that the plan records.
    """

    def __init__(self, network: Network, traffic: Traffic, plan: Plan, requested_settings: Settings | None) -> None:
        if not plan.found:
            raise FatalFault(f"there is no plan to check: its status is {plan.status}")
        if plan.model not in MODELS:
            raise FatalFault(f"there is no model {plan.model!r}")
        if requested_settings is not None and requested_settings.model != plan.model:
            raise FatalFault(f"the plan is for the model {plan.model}, not {requested_settings.model}")

        self.network = network
        self.traffic = traffic
        self.plan = plan
        self.settings = requested_settings or plan.settings
        self.rules = MODELS[plan.model].with_settings(self.settings)
        self.links = {link.id: link for link in network.links}
        if faults := self._link_faults():
            raise FatalFault(*faults)

        self.arcs: dict[tuple[str, str], Arc] = {}  # by the ids of the arc's link and of its tail
        self.levels: dict[Arc, int] = {}
        for link in network.links:
            levels = _level_each_way(plan.links[link.id].level)
            for arc, level in zip(arcs_of(link), levels, strict=True):
                self.arcs[link.id, arc.tail] = arc
                self.levels[arc] = level

    def _link_faults(self) -> list[str]:
        """Return a fault for each link that the plan invents, leaves out, or gives a wrong entry."""
        faults = [f"link {link_id}: is not in the network" for link_id in self.plan.links if link_id not in self.links]
        for link in self.network.links:
            if link.id not in self.plan.links:
                faults.append(f"link {link.id}: is missing from the plan")
            elif fault := self._entry_fault(link, self.plan.links[link.id]):
                faults.append(f"link {link.id}: {fault}")
        return faults

    def _entry_fault(self, link: Link, entry: LinkPlan) -> str | None:
        """Say what is wrong with the two nodes or the level that the plan gives a link, or return None."""
        if entry.ends not in (None, (link.a, link.b)):
            return f"runs from {link.a} to {link.b}, but the plan gives its ends as {entry.ends}"

        is_simplex = self.network.duplex == "simplex"
        if isinstance(entry.level, tuple) != is_simplex:
            expected = "a level for each direction" if is_simplex else "one level"
            return f"a {self.network.duplex} network needs {expected}"

        levels = _level_each_way(entry.level)
        if not all(0 <= level <= link.top_level for level in levels):
            return f"has levels 0 to {link.top_level}, not {entry.level}"
        if min(levels) < link.top_level:
            if link.keep_awake:
                return "must be at its top level, because it is marked keep_awake"
            if self.rules.all_awake:
                return f"must be at its top level, because the model is {self.plan.model}"
        return None


def _level_each_way(level: Level) -> tuple[int, int]:
    """Return a link's level from a to b, and from b to a. They can differ only on a simplex network."""
    return level if isinstance(level, tuple) else (level, level)
