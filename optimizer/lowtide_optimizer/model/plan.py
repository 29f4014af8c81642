"""A plan: the level of every link and the route of every demand, as in version 1 of the plan file.

A plan is what the optimizer answers, whatever the model, and what the controller carries out. A link's level says how
much of it is awake: 0 is asleep, and k is k cables of a bundle, or the kth rate state. A demand is the traffic from one
node to another.

The classes are frozen pydantic models. Their docstrings appear in the published JSON Schema.
"""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.values import Id, Value, Version1

# optimal: proved to be the best. feasible: valid, but not proved to be the best.
# infeasible: proved that there is no plan. unknown: none was found, although there may be one.
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
# One level for the whole link or, on a simplex network, where each direction has its own cables, the levels from a to b
# and from b to a.
Level = int | tuple[int, int]


class LinkPlan(Value):
    """What a plan decides for one link: its level and, if it is awake in an ospf plan, its weights."""

    level: Level = Field(description="On a simplex network, [a to b, b to a].")
    weight: tuple[int, int] | None = None  # the OSPF costs from a to b and from b to a
    ends: tuple[Id, Id] | None = Field(default=None, description="Its a and b, on an ospf plan.")


class Path(Value):
    """The links that lead from a demand's source to its target, in order, and the share of its traffic on them."""

    links: tuple[Id, ...]
    share: float = 1


class Route(Value):
    """How one demand is carried: the rate that it is granted, its paths, and the links of any backup path."""

    source: Id
    target: Id
    mbps: float  # the rate that was asked for, except that the elastic model may grant less
    paths: tuple[Path, ...]
    backup: tuple[Id, ...] | None = None


class Plan(Value):
    """The optimizer's answer: every link's level and every demand's route, or else the reason why there is no plan.

    The ranges of its numbers are not checked when it is read, so that the verifier can explain a wrong one.
    """

    version: Version1
    model: str
    method: str
    status: Status
    objective: float | None = None  # the value of whatever the model optimises
    bound: float | None = None  # a proved limit: no plan has a better objective
    watts: float | None = None  # drawn by the network under this plan, apart from its `fixed_watts`
    seconds: float = 0  # how long it took to solve
    reason: str | None = Field(default=None, description="Why there is no plan, or why more is awake than one needs.")
    power_figures: str | None = Field(default=None, description="Watts are modelled, from these figures.")
    settings: Settings = Settings()  # the options that it was made with
    links: dict[Id, LinkPlan]
    routes: tuple[Route, ...] = ()  # an ospf plan may leave them out, because they follow from its weights

    @property
    def found(self) -> bool:
        """Whether this is a plan that can be carried out, rather than a report that none was found."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """The optimality gap: the distance from the objective to the bound, as a share of the larger of the two.

        It is None if the plan has no objective or no bound.
        """
        if self.bound is None or self.objective is None:
            return None
        larger = max(abs(self.objective), abs(self.bound))
        return abs(self.objective - self.bound) / (larger or 1)

    @property
    def levels(self) -> dict[str, Level]:
        """The level of each link, by the link's id."""
        return {link_id: entry.level for link_id, entry in self.links.items()}
