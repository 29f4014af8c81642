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
    network: Network
    traffic: tuple[Demand, ...]
    settings: Settings = Settings()
    previous: Plan | None = Field(default=None, description="The plan in force. The search changes little of it.")


class Health(Value):
    status: Literal["ok"] = "ok"
    workers: int
    solving: int
    waiting: int
    queue: int = Field(description="The most requests that may wait for a worker.")


class Failure(Value):
    error: str
