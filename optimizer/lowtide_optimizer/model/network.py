"""A network: its nodes, links and domains, as in version 1 of the network file.

A node is a switch, and a link joins two nodes. Every link is a *ladder* of *levels*: at level 0 it is asleep, and each
higher level has a capacity and a wattage. A bundle has one level for each of its cables, and a rate-adaptive link has
one for each of its states. A domain is a group of nodes, such as one operator's, whose watts are counted together.

The classes are frozen pydantic models, so building one checks it. Their docstrings appear in the published JSON Schema.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.errors import did_you_mean
from lowtide_optimizer.model.values import FieldError, FieldPath, Id, NonNegative, Positive, Value, Version1

# The named shapes of a power profile. Each maps a load from 0 to 1 to a share of the profile's watts from 0 to 1.
PROFILE_SHAPES: dict[str, Callable[[float], float]] = {
    "linear": lambda x: x,
    "cubic": lambda x: x**3,
    "log10": lambda x: math.log10(1 + 9 * x),
    "log100": lambda x: math.log10(1 + 99 * x) / 2,
}
# The solvers keep a table entry for every level of a link, so a mistyped count must not be allowed to be huge.
MAX_CABLES_PER_LINK = 1024
MAX_PORT_NUMBER = 0xFFFFFF00  # OFPP_MAX; OpenFlow reserves the numbers above it
# A datapath id such as 0x1f, 000000000000001f or 00:00:00:00:00:00:00:1f.
HEXADECIMAL_DPID = r"0x[0-9a-f]+|[0-9a-f]{16}|([0-9a-f]{2}:){7}[0-9a-f]{2}"


def _parse_hexadecimal_dpid(dpid: object) -> object:
    """Turn a datapath id that is written in hexadecimal into a number, and leave anything else to pydantic.

    Switches print a dpid as 16 hexadecimal digits, so text of that length is never read as decimal.
    """
    if isinstance(dpid, str) and re.fullmatch(HEXADECIMAL_DPID, dpid.lower()):
        return int(dpid.replace(":", ""), 16)
    return dpid


Dpid = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_parse_hexadecimal_dpid)]
PortNumber = Annotated[int, Field(ge=1, le=MAX_PORT_NUMBER)]


class Profile(Value):
    """The extra watts that a node draws as its load rises, where a load of 1 is the node's whole capacity.

    It is either a named `shape` with the `watts` at full load, or (load, watts) `points` joined by straight lines.
    """

    shape: Literal["linear", "cubic", "log10", "log100"] | None = None
    watts: NonNegative | None = None
    points: tuple[tuple[NonNegative, NonNegative], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Profile:
        is_shape = self.shape is not None and self.watts is not None and self.points is None
        is_points = self.shape is None and self.watts is None and self.points is not None
        if not is_shape and not is_points:
            raise ValueError("give either shape and watts, or points")
        if self.points is not None:
            loads = [load for load, _ in self.points]
            if not loads or loads[0] != 0 or loads[-1] != 1:
                raise FieldError(["points"], "must run from a load of 0 to a load of 1")
            for (load, watts), (next_load, next_watts) in pairwise(self.points):
                if next_load <= load or next_watts < watts:
                    raise FieldError(["points"], "loads must rise from point to point, and watts must not fall")
        return self

    def watts_at(self, share: float) -> float:
        """Return the watts at a load that is this share of the capacity. It is first clamped to the range 0 to 1."""
        share = min(1.0, max(0.0, share))
        if self.shape is not None:
            return (self.watts or 0.0) * PROFILE_SHAPES[self.shape](share)
        segments = pairwise(self.points or ())
        (x0, y0), (x1, y1) = next((start, end) for start, end in segments if share <= end[0])
        return y0 + (y1 - y0) * (share - x0) / (x1 - x0)


class Node(Value):
    """A switch or router. It is awake if it is the source or target of a demand, or has an awake link."""

    id: Id
    domain: Id | None = None
    dpid: Dpid | None = None  # the OpenFlow datapath id of its switch
    pos: tuple[float, float] | None = None  # for drawings: x and y, or longitude and latitude
    watts: NonNegative = 0  # drawn while it is awake
    fixed_watts: NonNegative = 0  # drawn whatever the plan, and so not part of a plan's watts
    capacity_mbps: Positive | None = None  # limits its load: what enters it over links, plus its own demands
    profile: Profile | None = None
    transit: bool = False  # it has no hosts, so the controller may cut it off

    @model_validator(mode="after")
    def _check(self) -> Node:
        if self.profile is not None and self.capacity_mbps is None:
            raise ValueError("a profile needs capacity_mbps")
        return self

    def profile_watts(self, mbps: float) -> float:
        """Return the watts that the node's profile adds at this load, or 0 if it has no profile."""
        if self.profile and self.capacity_mbps:
            return self.profile.watts_at(mbps / self.capacity_mbps)
        return 0.0


class LinkState(Value):
    """The capacity of a link at one level, and the watts that it draws there."""

    mbps: NonNegative
    watts: NonNegative


ASLEEP = LinkState(mbps=0, watts=0)


class Link(Value):
    """A connection between the nodes `a` and `b`: a bundle of equal `cables`, or one cable with several rate `states`.

    Its watts are what putting it to sleep saves, at both ends together.
    """

    id: Id
    a: Id
    b: Id
    cables: Annotated[int, Field(ge=1, le=MAX_CABLES_PER_LINK)] = 1
    cable_mbps: Positive | None = None
    cable_watts: NonNegative | None = None
    states: Annotated[tuple[LinkState, ...], Field(min_length=1)] | None = None  # slowest first
    fixed_watts: NonNegative = 0  # drawn whatever the plan, such as by the optics in ports that are down
    keep_awake: bool = False  # it must stay at its top level
    wake_seconds: NonNegative = 0  # how long its ports take to carry traffic after they are turned on
    ports: tuple[tuple[PortNumber, PortNumber], ...] | None = None  # for each cable, its port at a and its port at b

    @model_validator(mode="after")
    def _check(self) -> Link:
        if self.a == self.b:
            raise ValueError(f"joins {self.a!r} to itself")
        if self.states is not None:
            if self.cables != 1 or self.cable_mbps is not None or self.cable_watts is not None:
                raise ValueError("give either states, or cables with cable_mbps and cable_watts")
            if any(faster.mbps <= slower.mbps for slower, faster in pairwise((ASLEEP, *self.states))):
                raise FieldError(["states"], "mbps must be above 0 and rise from state to state")
        if self.ports is not None and len(self.ports) != self.cables:
            raise FieldError(["ports"], f"lists {len(self.ports)} pairs of ports, but cables is {self.cables}")
        return self

    @property
    def top_level(self) -> int:
        """The level at which the link is fully awake: its number of states, or else its number of cables."""
        return len(self.states) if self.states else self.cables

    def state_at(self, level: int) -> LinkState:
        """Return the link's capacity and watts at a level, where level 0 is asleep.

        The defaults stand in for a speed or a wattage that a bundle does not give.
        """
        if self.states:
            return (ASLEEP, *self.states)[level]
        default_watts = 2 * defaults.POWER_PRESETS[defaults.POWER].port_saved_watts  # a cable has two ports
        cable_mbps = defaults.CABLE_MBPS if self.cable_mbps is None else self.cable_mbps
        cable_watts = default_watts if self.cable_watts is None else self.cable_watts
        return LinkState(mbps=level * cable_mbps, watts=level * cable_watts)

    def cables_awake(self, level: int) -> int:
        """Return how many cables are awake at a level. A link with states has just one, at any level above 0."""
        return min(level, self.cables)


class Domain(Value):
    """A group of nodes, and any cap on the watts that they draw. A link's watts count half at each of its ends."""

    id: Id
    max_watts: NonNegative | None = None


class Network(Value):
    """The nodes of a network, the links between them, and any caps on the watts of its domains."""

    version: Version1 = 1
    name: str = "network"
    # full: each direction of a link has the whole capacity, and a cable sleeps in both directions at once.
    # half: the two directions share the capacity.
    # simplex: each direction has its own cables, and so its own level.
    duplex: Literal["full", "half", "simplex"] = "full"
    power_figures: str = Field(default="the figures in the network file", description="The source of the watts.")
    nodes: Annotated[tuple[Node, ...], Field(min_length=1)]
    links: tuple[Link, ...] = ()
    domains: tuple[Domain, ...] = ()  # a domain that has no cap need not be listed

    @model_validator(mode="after")
    def _check(self) -> Network:
        _require_unique(_id_uses("nodes", self.nodes))
        _require_unique(_id_uses("links", self.links))
        _require_unique(_id_uses("domains", self.domains))
        _require_unique(_dpid_uses(self.nodes))
        _require_unique(_port_uses(self.links))
        self._check_link_ends()
        self._check_domains()
        return self

    def _check_link_ends(self) -> None:
        """Check that the `a` and `b` of every link are nodes of this network."""
        node_ids = {node.id for node in self.nodes}
        for i, link in enumerate(self.links):
            for key, end in (("a", link.a), ("b", link.b)):
                if end not in node_ids:
                    raise FieldError(["links", i, key], f"there is no node {end!r}{did_you_mean(end, node_ids)}")

    def _check_domains(self) -> None:
        """Check that either every node has a domain or none has, and that every listed domain has a node."""
        used_ids = {node.domain for node in self.nodes if node.domain is not None}
        for i, node in enumerate(self.nodes):
            if used_ids and node.domain is None:
                raise FieldError(["nodes", i], "has no domain; either every node has one or none has")
        for i, domain in enumerate(self.domains):
            if domain.id not in used_ids:
                raise FieldError(["domains", i], f"no node is in {domain.id!r}{did_you_mean(domain.id, used_ids)}")

    @property
    def domain_caps(self) -> dict[str, float]:
        """The most watts that each capped domain may draw, by the domain's id."""
        return {domain.id: domain.max_watts for domain in self.domains if domain.max_watts is not None}


# One use of an id, dpid or port, which must be unique: where in the file it is, and how an error message names it.
_Use = tuple[FieldPath, str]


def _require_unique(uses: Iterable[_Use]) -> None:
    """Raise an error that points at the first id, dpid or port that is used a second time."""
    seen = set()
    for place, description in uses:
        if description in seen:
            raise FieldError(place, f"{description} is used twice")
        seen.add(description)


def _id_uses(section: str, entries: Iterable[Node | Link | Domain]) -> Iterator[_Use]:
    for i, entry in enumerate(entries):
        yield (section, i, "id"), f"the id {entry.id!r}"


def _dpid_uses(nodes: Iterable[Node]) -> Iterator[_Use]:
    for i, node in enumerate(nodes):
        if node.dpid is not None:
            yield ("nodes", i, "dpid"), f"dpid {node.dpid}"


def _port_uses(links: Iterable[Link]) -> Iterator[_Use]:
    for i, link in enumerate(links):
        for port_at_a, port_at_b in link.ports or ():
            yield ("links", i, "ports"), f"port {port_at_a} of {link.a!r}"
            yield ("links", i, "ports"), f"port {port_at_b} of {link.b!r}"
