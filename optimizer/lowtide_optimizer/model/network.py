"""A network: nodes, links and domains, as in version 1 of the network file."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.errors import suggestion
from lowtide_optimizer.model.values import Id, Misplaced, NonNegative, Place, Positive, Value, Version1

SHAPES: dict[str, Callable[[float], float]] = {
    "linear": lambda x: x,
    "cubic": lambda x: x**3,
    "log10": lambda x: math.log10(1 + 9 * x),
    "log100": lambda x: math.log10(1 + 99 * x) / 2,
}
MOST_CABLES = 1024


def _read_dpid(dpid: object) -> object:
    """Switches print a dpid as 16 hexadecimal digits, so that spelling is never decimal."""
    if isinstance(dpid, str) and re.fullmatch(r"0x[0-9a-f]+|[0-9a-f]{16}|([0-9a-f]{2}:){7}[0-9a-f]{2}", dpid.lower()):
        return int(dpid.replace(":", ""), 16)
    return dpid


Dpid = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_read_dpid)]
PortNumber = Annotated[int, Field(ge=1, le=0xFFFFFF00)]


class Profile(Value):
    """The watts that a node draws on top of its own, by its load as a share of its capacity."""

    shape: Literal["linear", "cubic", "log10", "log100"] | None = None
    watts: NonNegative | None = None
    points: tuple[tuple[NonNegative, NonNegative], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Profile:
        given = (self.shape is not None, self.watts is not None, self.points is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give either shape and watts, or points")
        if self.points is not None:
            if not self.points or self.points[0][0] != 0 or self.points[-1][0] != 1:
                raise Misplaced(["points"], "must run from a load of 0 to a load of 1")
            if any(x1 <= x0 or y1 < y0 for (x0, y0), (x1, y1) in pairwise(self.points)):
                raise Misplaced(["points"], "loads must rise from point to point, and watts must not fall")
        return self

    def watts_at(self, share: float) -> float:
        share = min(1.0, max(0.0, share))
        if self.shape is not None:
            return (self.watts or 0.0) * SHAPES[self.shape](share)
        (x0, y0), (x1, y1) = next(ends for ends in pairwise(self.points or ()) if share <= ends[1][0])
        return y0 + (y1 - y0) * (share - x0) / (x1 - x0)


class Node(Value):
    id: Id
    domain: Id | None = None
    dpid: Dpid | None = None
    pos: tuple[float, float] | None = None
    watts: NonNegative = 0
    fixed_watts: NonNegative = 0
    capacity_mbps: Positive | None = None
    profile: Profile | None = None
    transit: bool = False

    @model_validator(mode="after")
    def _check(self) -> Node:
        if self.profile is not None and self.capacity_mbps is None:
            raise ValueError("a profile needs capacity_mbps")
        return self

    def profile_watts(self, mbps: float) -> float:
        return self.profile.watts_at(mbps / self.capacity_mbps) if self.profile and self.capacity_mbps else 0.0


class LinkState(Value):
    """What a link carries and draws at one level."""

    mbps: NonNegative
    watts: NonNegative


ASLEEP = LinkState(mbps=0, watts=0)


class Link(Value):
    id: Id
    a: Id
    b: Id
    cables: Annotated[int, Field(ge=1, le=MOST_CABLES)] = 1
    cable_mbps: Positive | None = None
    cable_watts: NonNegative | None = None
    states: Annotated[tuple[LinkState, ...], Field(min_length=1)] | None = None
    fixed_watts: NonNegative = 0
    keep_awake: bool = False
    wake_seconds: NonNegative = 0
    ports: tuple[tuple[PortNumber, PortNumber], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Link:
        if self.a == self.b:
            raise ValueError(f"joins {self.a!r} to itself")
        if self.states is not None:
            if self.cables != 1 or self.cable_mbps is not None or self.cable_watts is not None:
                raise ValueError("give either states, or cables with cable_mbps and cable_watts")
            if any(faster.mbps <= slower.mbps for slower, faster in pairwise((ASLEEP, *self.states))):
                raise Misplaced(["states"], "mbps must be above 0 and rise from state to state")
        if self.ports is not None and len(self.ports) != self.cables:
            raise Misplaced(["ports"], f"lists {len(self.ports)} pairs of ports, but cables is {self.cables}")
        return self

    @property
    def top_level(self) -> int:
        return len(self.states) if self.states else self.cables

    def state_at(self, level: int) -> LinkState:
        """The link's ladder at a level. Level 0 is asleep."""
        if self.states:
            return (ASLEEP, *self.states)[level]
        mbps = defaults.CABLE_MBPS if self.cable_mbps is None else self.cable_mbps
        default_watts = 2 * defaults.POWER_PRESETS[defaults.POWER].port_saved_watts
        watts = default_watts if self.cable_watts is None else self.cable_watts
        return LinkState(mbps=level * mbps, watts=level * watts)

    def cables_awake(self, level: int) -> int:
        return min(level, self.cables)


class Domain(Value):
    id: Id
    max_watts: NonNegative | None = None


class Network(Value):
    version: Version1 = 1
    name: str = "network"
    duplex: Literal["full", "half", "simplex"] = "full"
    power_figures: str = Field(default="the figures in the network file", description="The source of the watts.")
    nodes: Annotated[tuple[Node, ...], Field(min_length=1)]
    links: tuple[Link, ...] = ()
    domains: tuple[Domain, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Network:
        _require_unique((("nodes", i, "id"), f"the id {node.id!r}") for i, node in enumerate(self.nodes))
        _require_unique((("links", i, "id"), f"the id {link.id!r}") for i, link in enumerate(self.links))
        _require_unique((("domains", i, "id"), f"the id {domain.id!r}") for i, domain in enumerate(self.domains))
        _require_unique(
            (("nodes", i, "dpid"), f"dpid {node.dpid}") for i, node in enumerate(self.nodes) if node.dpid is not None
        )
        _require_unique(
            (("links", i, "ports"), f"port {port} of {end!r}")
            for i, link in enumerate(self.links)
            for ports in link.ports or ()
            for end, port in zip((link.a, link.b), ports, strict=True)
        )
        self._check_link_ends()
        self._check_domains()
        return self

    def _check_link_ends(self) -> None:
        ids = {node.id for node in self.nodes}
        for i, link in enumerate(self.links):
            for key, end in (("a", link.a), ("b", link.b)):
                if end not in ids:
                    raise Misplaced(["links", i, key], f"there is no node {end!r}{suggestion(end, ids)}")

    def _check_domains(self) -> None:
        used = {node.domain for node in self.nodes if node.domain is not None}
        for i, node in enumerate(self.nodes):
            if used and node.domain is None:
                raise Misplaced(["nodes", i], "has no domain; either every node has one or none has")
        for i, domain in enumerate(self.domains):
            if domain.id not in used:
                raise Misplaced(["domains", i], f"no node is in {domain.id!r}{suggestion(domain.id, used)}")

    @property
    def caps(self) -> dict[str, float]:
        """The most watts that each capped domain may draw."""
        return {domain.id: domain.max_watts for domain in self.domains if domain.max_watts is not None}


def _require_unique(things: Iterable[tuple[Place, str]]) -> None:
    seen = set()
    for place, thing in things:
        if thing in seen:
            raise Misplaced(place, f"{thing} is used twice")
        seen.add(thing)
