"""The record of one interval of a replay: its traffic, and the state of the network that carried it.

A simulated replay and one in a lab (an emulated network) both give these records, so the same code scores both.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic

# "planned": the network follows a plan.
# "waiting": it waits for the first plan, or for the next one after congestion woke everything.
# "no plan": the optimizer found none.
PlanState = Literal["planned", "waiting", "no plan"]


def plan_state(*, has_plan: bool, was_refused: bool) -> PlanState:
    """Return the `PlanState`, from whether there is a plan and whether the optimizer said that there is none."""
    if has_plan:
        return "planned"
    return "no plan" if was_refused else "waiting"


class Outcome(NamedTuple):
    """One interval's traffic, and the state of the network that carried it."""

    start: float  # in seconds, on the clock of the recorded traffic
    traffic: Traffic
    levels: Mapping[str, int]  # how much of each link is awake, by its id; 0 is asleep
    loads: Loads
    state: PlanState
    new_plan: Plan | None = None  # the network's levels and routes, if they or the state changed before this interval
    throttled_mbps: float = 0  # the traffic that the `elastic` model would not have let in
    no_plan_reason: str = ""
