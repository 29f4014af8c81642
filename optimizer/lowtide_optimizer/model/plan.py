"""A plan: the level of every link and the route of every demand, as in version 1 of the plan file."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.values import Id, Value, Version1

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Level = int | tuple[int, int]


class LinkPlan(Value):
    level: Level = Field(description="On a simplex network, [a to b, b to a].")
    weight: tuple[int, int] | None = None
    ends: tuple[Id, Id] | None = Field(default=None, description="Its a and b, on an ospf plan.")


class Path(Value):
    links: tuple[Id, ...]
    share: float = 1


class Route(Value):
    source: Id
    target: Id
    mbps: float
    paths: tuple[Path, ...]
    backup: tuple[Id, ...] | None = None


class Plan(Value):
    """Its numbers have no range here: a wrong one is for the verifier to explain."""

    version: Version1
    model: str
    method: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    watts: float | None = None
    seconds: float = 0
    reason: str | None = Field(default=None, description="Why there is no plan, or why more is awake than one needs.")
    power_figures: str | None = Field(default=None, description="Watts are modelled, from these figures.")
    settings: Settings = Settings()
    links: dict[Id, LinkPlan]
    routes: tuple[Route, ...] = ()

    @property
    def found(self) -> bool:
        """Whether this is a plan that can be carried out, rather than word that there is none."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """How far the objective may be from the best, as a share. None without a bound."""
        if self.bound is None or self.objective is None:
            return None
        return abs(self.objective - self.bound) / (max(abs(self.objective), abs(self.bound)) or 1)

    @property
    def levels(self) -> dict[str, Level]:
        return {link_id: entry.level for link_id, entry in self.links.items()}
