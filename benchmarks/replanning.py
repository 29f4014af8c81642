"""Benchmark: following a change in traffic by adjusting the current plan, beside planning afresh."""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from benchmarks.cases import CASES
from lowtide.experiments.study import Study
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.solving import direct

# Each change gives the factor by which to multiply one demand.
CHANGES: dict[str, Callable[[random.Random], float]] = {
    "each 10% up or down": lambda rng: rng.choice([0.9, 1.1]),
    "all 10% up": lambda _: 1.1,
    "all 10% down": lambda _: 0.9,
}
HEADER = ["case", "demands", "seconds", "moved (%)", "watts", "afresh: seconds", "moved (%)", "watts"]


class Run(NamedTuple):
    """One case under one of the CHANGES, with a time limit."""

    case: str
    change: str
    seconds: float


def run(study: Study) -> None:
    """Replan each case after each change, and add the table to the study."""
    cases = ["minpower-geant"] if study.quick else [name for name in CASES if name.endswith("germany50")]
    seconds = 1 if study.quick else 5
    runs = [Run(case, change, seconds) for case in cases for change in CHANGES]
    rows = [(run.case, run.change, *figures) for run, figures in study.run_cases("Replanning", _replan, runs).items()]
    study.table("replanning", "Replanning from the current plan, and afresh", HEADER, rows)


def moved_percent(before: Plan, after: Plan) -> float:
    """The percentage of routes that differ between two plans, in their set of paths or in their backup."""
    old_routes = _paths_by_pair(before)
    moved = sum(old_routes.get(pair) != paths for pair, paths in _paths_by_pair(after).items())
    return 100 * moved / len(old_routes)


def _paths_by_pair(plan: Plan) -> dict[tuple[str, str], object]:
    """Each route's paths and backup, without its rate and shares."""
    return {(route.source, route.target): ({path.links for path in route.paths}, route.backup) for route in plan.routes}


@cache
def _original_plan(case: str, seconds: float) -> Plan:
    """The plan for a case's traffic before any change."""
    network, traffic, settings = CASES[case]()
    return direct.solve(network, traffic, settings.model_copy(update={"time_limit": seconds}))


def _replan(run: Run) -> list[float | None]:
    """Solve the changed traffic from the original plan, and then afresh. Returns the table's figures for both."""
    network, traffic, settings = CASES[run.case]()
    settings = settings.model_copy(update={"time_limit": run.seconds})
    rng = random.Random(0)
    changed = {pair: mbps * CHANGES[run.change](rng) for pair, mbps in traffic.items()}
    original = _original_plan(run.case, run.seconds)
    figures: list[float | None] = []
    for previous in (original, None):
        plan = direct.solve(network, changed, settings, previous=previous)
        figures += [plan.seconds, moved_percent(original, plan), plan.watts]
    return figures
