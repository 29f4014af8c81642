"""What it costs to follow a change in traffic from the plan in force, beside planning afresh."""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from benchmarks.cases import CASES
from lowtide.experiments.study import Study
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.solving import direct

CHANGES: dict[str, Callable[[random.Random], float]] = {
    "each 10% up or down": lambda rng: rng.choice([0.9, 1.1]),
    "all 10% up": lambda _: 1.1,
    "all 10% down": lambda _: 0.9,
}
HEADER = ["case", "demands", "seconds", "moved (%)", "watts", "afresh: seconds", "moved (%)", "watts"]


class Run(NamedTuple):
    case: str
    change: str
    seconds: float


def run(study: Study) -> None:
    names = ["minpower-geant"] if study.quick else [name for name in CASES if name.endswith("germany50")]
    runs = [Run(name, change, 1 if study.quick else 5) for name in names for change in CHANGES]
    rows = [(*run[:2], *figures) for run, figures in study.each("Replanning", _replan, runs).items()]
    study.table("replanning", "Replanning from the plan in force, and afresh", HEADER, rows)


def moved_percent(before: Plan, after: Plan) -> float:
    """A route has moved if its backup or its set of paths differs."""
    old, new = (
        {(route.source, route.target): ({path.links for path in route.paths}, route.backup) for route in plan.routes}
        for plan in (before, after)
    )
    return 100 * sum(old.get(pair) != way for pair, way in new.items()) / len(old)


@cache
def _in_force(case: str, seconds: float) -> Plan:
    network, traffic, settings = CASES[case]()
    return direct.solve(network, traffic, settings.model_copy(update={"time_limit": seconds}))


def _replan(run: Run) -> list[float | None]:
    (network, traffic, settings), rng = CASES[run.case](), random.Random(0)
    changed = {pair: mbps * CHANGES[run.change](rng) for pair, mbps in traffic.items()}
    before, settings = _in_force(run.case, run.seconds), settings.model_copy(update={"time_limit": run.seconds})
    plans = (direct.solve(network, changed, settings, previous=previous) for previous in (before, None))
    return [figure for plan in plans for figure in (plan.seconds, moved_percent(before, plan), plan.watts)]
