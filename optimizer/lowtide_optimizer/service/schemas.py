"""The bodies of the service's requests and responses."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Demand
from lowtide_optimizer.model.values import Value


class SolveRequest(Value):
    """A request for a plan, as posted to /v1/solve."""

    network: Network
    traffic: tuple[Demand, ...]
    settings: Settings = Settings()
    previous: Plan | None = Field(default=None, description="The current plan. The search changes little of it.")


class Health(Value):
    """How many workers the service has, how many are solving, and how many requests are waiting."""

    status: Literal["ok"] = "ok"
    workers: int
    solving: int
    waiting: int
    queue: int = Field(description="The most requests that may wait for a worker.")


class Failure(Value):
    """The body of an error response."""

    error: str
