"""Everything that decides a replay's result."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from importlib.metadata import version
from typing import Annotated

from pydantic import Field

from lowtide_controller.core.policy.policy import Pace, require_whole_cables
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import host_pairs
from lowtide_optimizer.model.values import NonNegative, Value
from lowtide_optimizer.solving import methods


class Terms(Value):
    """The factor on the traffic, and what a kWh costs."""

    scale: Annotated[float, Field(gt=0, le=1e12)] = 1
    price_per_kwh: NonNegative | None = None
    currency: Annotated[str, Field(max_length=12)] = ""
    co2_g_per_kwh: NonNegative | None = None


@dataclass(frozen=True)
class Case:
    network: Network
    trace: Trace
    settings: Settings
    pace: Pace
    terms: Terms

    def __post_init__(self) -> None:
        methods.check(self.settings)
        require_whole_cables(self.network)
        if not (pairs := set(host_pairs(self.network))):
            raise InputError(
                f"{self.network.name}: no links join two nodes that have hosts, so nothing can be replayed"
            )
        nodes = {node.id: node for node in self.network.nodes}
        for source, target in (pair for pair in self.trace.sending if pair not in pairs):
            cause = "no links join them"
            for end in (source, target):
                if end not in nodes or nodes[end].transit:
                    cause = f"{end} is marked transit" if end in nodes else f"there is no node {end}"
            raise InputError(
                f"{self.trace.name}: has traffic from {source} to {target}, but in {self.network.name} {cause}"
            )

    @property
    def digest(self) -> str:
        values = (value.model_dump_json() for value in (self.network, self.settings, self.pace, self.terms))
        return hashlib.sha256(repr((version("lowtide"), self.trace.digest, *values)).encode()).hexdigest()
