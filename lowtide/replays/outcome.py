"""One interval, as it was simulated or measured."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic

# "waiting": for the first plan, or for the next one after an overload. "no plan": the optimizer found none.
State = Literal["planned", "waiting", "no plan"]


class Outcome(NamedTuple):
    start: float
    traffic: Traffic
    levels: Mapping[str, int]
    loads: Loads
    state: State
    change: Plan | None = None  # what is in force, if this is its first interval
    throttled_mbps: float = 0  # what `elastic` would not have let in
    reason: str = ""  # why there is no plan
