"""Wang, Gao, Yang and Jiang's experiments, on simplex bundles."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lowtide.papers.study import Study, sndlib_network
from optimizer.formats import sndlib
from optimizer.models import direct, program
from optimizer.models.incumbent import Incumbent
from optimizer.models.problem import Problem
from optimizer.models.protection import ProtectedPaths
from optimizer.models.restorable import theorem_bounds
from optimizer.settings import Settings

LINK_MBPS = {"newyork": 1000, "norway": 1000, "india35": 600, "germany50": 10000}
PAPER_SECONDS = {"newyork": (0.5, 6.6), "norway": (4.6, 41.6), "india35": (4.5, 45.1), "germany50": (9.7, 63.2)}
TIMED_CABLES = 5


class Case(NamedTuple):
    network: str
    cables: int
    utilization: float = 1
    ilp_seconds: float = 0  # none, if 0
    with_bounds: bool = True


class Result(NamedTuple):
    savings: dict[str, float | None]  # in percent of the cables
    seconds: dict[str, float]


def run(study: Study) -> None:
    names, bundles = (["newyork"], [1, 5, 10]) if study.quick else (list(LINK_MBPS), list(range(1, 11)))
    ilp_seconds = 4 if study.quick else 300
    cases = {n: [Case(n, k, ilp_seconds=ilp_seconds * (k == TIMED_CABLES)) for k in bundles] for n in names}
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
        "Utilization", _solve, [Case("norway", TIMED_CABLES, u, with_bounds=not study.quick) for u in shares]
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


def _solve(case: Case) -> Result:
    bundle = {"cables": case.cables, "cable_mbps": LINK_MBPS[case.network] / case.cables, "cable_watts": 1}
    network, traffic = (
        sndlib_network(case.network, node={}, link=bundle, duplex="simplex"),
        sndlib.read_traffic(case.network),
    )
    settings = Settings(model="restorable", max_utilization=case.utilization, time_limit=300)
    plans = {
        label: direct.solve(network, traffic, settings.model_copy(update={"method": label.lower()}))
        for label in ("GS1", "GS")
    }
    if case.ilp_seconds:
        ilp = settings.model_copy(update={"method": "exact", "time_limit": case.ilp_seconds})
        plans[f"ILP, {case.ilp_seconds:g} s"] = direct.solve(network, traffic, ilp, method=_from_nothing)
    cables = {label: plan.watts for label, plan in plans.items()}
    if case.with_bounds:
        bounds = theorem_bounds(Problem(network, traffic, settings), time.monotonic() + settings.time_limit)
        cables |= {"Theorem 1, most": bounds.lower, "Theorem 1, least": bounds.upper}
    every = 2 * case.cables * len(network.links)
    savings = {label: None if used is None else 100 * (1 - used / every) for label, used in cables.items()}
    return Result(savings, {label: plan.seconds for label, plan in plans.items()})
