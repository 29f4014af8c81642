"""The inputs of a replay: everything that decides its result, checked before anything is run or written.

A replay runs the controller's *policy*, which decides when to plan, over a *trace*: a series of traffic matrices.
"""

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
    """The options that only a replay has: the factor on the traffic, and what a kWh costs in money and in CO2."""

    scale: Annotated[float, Field(gt=0, le=1e12)] = 1
    price_per_kwh: NonNegative | None = None
    currency: Annotated[str, Field(max_length=12)] = ""
    co2_g_per_kwh: NonNegative | None = None


@dataclass(frozen=True)
class Case:
    """One replay's inputs. Making one raises an `InputError` if they cannot be replayed together.

    It does so if the settings do not suit their model, if the network has separate cables for each direction (simplex)
    or no two nodes with hosts that links join, or if the trace has traffic that the network cannot route.
    """

    network: Network
    trace: Trace
    settings: Settings  # for the optimizer
    pace: Pace  # how often the policy plans, and how readily it changes plan
    terms: Terms

    def __post_init__(self) -> None:
        methods.check(self.settings)
        require_whole_cables(self.network)
        routable_pairs = set(host_pairs(self.network))
        if not routable_pairs:
            raise InputError(
                f"{self.network.name}: no links join two nodes that have hosts, so nothing can be replayed"
            )
        for source, target in self.trace.pairs_with_traffic:
            if (source, target) not in routable_pairs:
                cause = self._why_unroutable(source, target)
                raise InputError(
                    f"{self.trace.name}: has traffic from {source} to {target}, but in {self.network.name} {cause}"
                )

    def _why_unroutable(self, source: str, target: str) -> str:
        """Return why the network cannot carry traffic between two nodes, as the end of a sentence."""
        nodes = {node.id: node for node in self.network.nodes}
        for node_id in (target, source):
            if node_id not in nodes:
                return f"there is no node {node_id}"
            if nodes[node_id].transit:
                return f"{node_id} is marked transit"
        return "no links join them"

    @property
    def digest(self) -> str:
        """A hash of the inputs and of Lowtide's version, by which a batch of replays finds those already done."""
        documents = [value.model_dump_json() for value in (self.network, self.settings, self.pace, self.terms)]
        identity = (version("lowtide"), self.trace.digest, *documents)
        return hashlib.sha256(repr(identity).encode()).hexdigest()
