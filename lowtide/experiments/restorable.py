"""Wang, Gao, Yang and Jiang's experiments, on simplex bundles."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from lowtide.experiments.study import Study, sndlib_network
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.papers.restorable import TheoremBounds, theorem_bounds
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.solving import direct

LINK_MBPS = {"newyork": 1000, "norway": 1000, "india35": 600, "germany50": 10000}
PAPER_SECONDS = {"newyork": (0.5, 6.6), "norway": (4.6, 41.6), "india35": (4.5, 45.1), "germany50": (9.7, 63.2)}
TIMED_CABLES = 5


class Case(NamedTuple):
    network: str
    cables: int
    utilization: float = 1
    ilp_seconds: float = 0  # none, if 0
    bound_seconds: float = 0


class Result(NamedTuple):
    savings: dict[str, float | None]  # in percent of the cables
    seconds: dict[str, float]


def run(study: Study) -> None:
    names, bundles = (["newyork"], [1, 5, 10]) if study.quick else (list(LINK_MBPS), list(range(1, 11)))
    ilp_seconds, bound_seconds = (4, 20) if study.quick else (300, 120)
    cases = {n: [Case(n, k, 1, ilp_seconds * (k == TIMED_CABLES), bound_seconds) for k in bundles] for n in names}
    results = study.each("Bundle sizes", _solve, [case for name in names for case in cases[name]])
    rows = []
    for name in names:
        title = f"Cables asleep on {name}"
        study.curves(name, title, ("cables a link", bundles), "%", _series([results[case] for case in cases[name]]))
        seconds = results[cases[name][bundles.index(TIMED_CABLES)]].seconds
        rows.append((name, seconds["GS1"], PAPER_SECONDS[name][0], seconds["GS"], PAPER_SECONDS[name][1]))
    study.table("seconds", "Solve times with five cables a link", ["network", "GS1", "paper", "GS", "paper"], rows)

    shares = [0.6, 0.8, 1.0] if study.quick else [k / 10 for k in range(1, 11)]
    results = study.each(
        "Utilization", _solve, [Case("norway", TIMED_CABLES, u, 0, 0 if study.quick else bound_seconds) for u in shares]
    )
    series = _series(list(results.values()))
    study.curves(
        "utilization", "Cables asleep on norway, with five a link", ("maximum utilization", shares), "%", series
    )


def _series(results: Sequence[Result]) -> dict[str, list[float | None]]:
    labels = dict.fromkeys(label for result in results for label in result.savings)
    return {label: [result.savings.get(label) for result in results] for label in labels}


def _from_nothing(incumbent: Incumbent) -> Iterator[None]:
    """`exact` starts from GS, so it could not test the paper's claim that GS is the better of the two."""
    return program.solve(incumbent, ProtectedPaths(incumbent.problem))


def instance(name: str, cables: int, utilization: float) -> tuple[Network, Traffic, Settings]:
    bundle = {"cables": cables, "cable_mbps": LINK_MBPS[name] / cables, "cable_watts": 1}
    network = sndlib_network(name, node={}, link=bundle, duplex="simplex")
    return (
        network,
        public_networks.read_traffic(name),
        Settings(model="restorable", max_utilization=utilization, time_limit=300),
    )


@cache
def _fractional(name: str, utilization: float, seconds: float) -> TheoremBounds:
    """Fractional cables do not depend on how a link is divided, so one solve with whole links serves every bundle."""
    return theorem_bounds(Problem(*instance(name, 1, utilization)), time.monotonic() + seconds)


def _solve(case: Case) -> Result:
    network, traffic, settings = instance(case.network, case.cables, case.utilization)
    plans = {
        label: direct.solve(network, traffic, settings.model_copy(update={"method": label.lower()}))
        for label in ("GS1", "GS")
    }
    if case.ilp_seconds:
        ilp = settings.model_copy(update={"method": "exact", "time_limit": case.ilp_seconds})
        plans[f"ILP, {case.ilp_seconds:g} s"] = direct.solve(network, traffic, ilp, method=_from_nothing, forked=True)
    cables = {label: plan.watts for label, plan in plans.items()}
    if case.bound_seconds:
        lower, found = _fractional(case.network, case.utilization, case.bound_seconds)
        rounded = found and Solution.of(Problem(network, traffic, settings), found.splits, backups=found.backups)
        cables |= {
            "Theorem 1, most": lower and case.cables * lower,
            "Theorem 1, least": TheoremBounds(None, rounded).upper,
        }
    every = 2 * case.cables * len(network.links)
    savings = {label: None if used is None else 100 * (1 - used / every) for label, used in cables.items()}
    return Result(savings, {label: plan.seconds for label, plan in plans.items()})
