"""Altan Akın and Gözüpek's experiments, on Waxman networks with four domains."""

from __future__ import annotations

import random
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from lowtide.experiments.study import Study
from lowtide_optimizer.inputs.waxman import waxman
from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Domain, Network
from lowtide_optimizer.model.plan import Level
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.solving import direct

METHODS = {"BMDGR": ("fair", "bmdgr"), "fewest links": ("fewest-links", "exact"), "ILP": ("fair", "exact")}
PAPER_RATIOS = {
    "BMDGR": (0.827, 0.775, 0.942, 0.880, 0.817),
    "fewest links": (0.775, 0.847, 0.885, 0.875, 0.897),
    "ILP": (0.784, 0.972, 0.942, 0.910, 0.969),
}
# A port is a 48th of its switch with every port at 1 Gb/s.
BORDER_PORT_WATTS, CORE_PORT_WATTS = 195 / 48, (175 / 48, 102 / 48)
CAPS = (0, 25, 50, 100, 200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000)
GAP = 0.05


class Case(NamedTuple):
    graph: int
    method: str
    demands: int
    quick: bool
    in_units: bool = False  # 5 at each end of a border link, and 1 at each end of a core link
    cap: float = CAPS[-1]


def run(study: Study) -> None:
    graphs, counts = range(2 if study.quick else 100), [1, 3, 5] if study.quick else [1, 2, 3, 4, 5]
    cases = [Case(g, m, n, study.quick, u) for u in (False, True) for m in METHODS for n in counts for g in graphs]
    levels = study.each("Watts and fairness", _levels, dict.fromkeys(map(_as_solved, cases)))
    drawn = {case: _domain_watts(case, levels[_as_solved(case)]) for case in cases}

    def found(method: str, demands: int, in_units: bool) -> list[dict[str | None, float]]:
        return list(filter(None, (drawn[Case(g, method, demands, study.quick, in_units)] for g in graphs)))

    watts = {m: [fmean(sum(each.values()) for each in found(m, n, False)) for n in counts] for m in METHODS}
    study.curves("watts", "Mean power by number of demands", ("demands", counts), "W", watts)
    ratios = {m: [fairness_ratio(found(m, n, True)) for n in counts] for m in METHODS}
    ratios |= {f"{m}, paper": [PAPER_RATIOS[m][n - 1] for n in counts] for m in METHODS}
    study.curves("fairness", "Fairness ratio", ("demands", counts), "least over greatest mean domain power", ratios)

    caps, capped = CAPS[:4] if study.quick else CAPS, ("BMDGR", "ILP")
    lowest = study.each("Caps", _lowest_cap, [Case(g, m, 5, study.quick) for m in capped for g in graphs])
    feasible = {m: [sum(c.method == m and least <= cap for c, least in lowest.items()) for cap in caps] for m in capped}
    study.curves("caps", f"Graphs with a plan, of {len(graphs)}", ("cap on each domain (W)", caps), "graphs", feasible)


def fairness_ratio(plans: Iterable[dict[str | None, float]]) -> float:
    """The least of the domains' mean watts over the greatest."""
    plans = list(plans)
    means = [fmean(plan.get(domain, 0) for plan in plans) for domain in set().union(*plans)]
    return min(means) / max(means)


def _instance(case: Case) -> tuple[Network, dict[Pair, float]]:
    shape, ports = random.Random(case.graph), random.Random(-case.graph - 1)

    def link_watts(border: bool) -> float:
        if case.in_units:
            return 10 if border else 2
        return 2 * BORDER_PORT_WATTS if border else sum(ports.choices(CORE_PORT_WATTS, k=2))

    network = waxman(shape.randint(115, 125 if case.quick else 225), shape, link_watts)
    ends = [node.id for node in shape.sample(network.nodes, 10)]
    traffic = {(ends[2 * k], ends[2 * k + 1]): float(shape.randint(100, 500)) for k in range(case.demands)}
    domains = tuple(
        Domain(id=name, max_watts=case.cap) for name in sorted({node.domain or "" for node in network.nodes})
    )
    return network.model_copy(update={"domains": domains}), traffic


def _as_solved(case: Case) -> Case:
    """The fewest links do not depend on the watts."""
    return case._replace(in_units=False) if case.method == "fewest links" else case


def _levels(case: Case) -> dict[str, Level] | None:
    (network, traffic), (model, method) = _instance(case), METHODS[case.method]
    settings = Settings(model=model, method=method, time_limit=1 if case.quick else 10)
    plan = direct.solve(network, traffic, settings, solver_gap=GAP, forked=method == "exact")
    return plan.levels if plan.found else None


def _domain_watts(case: Case, levels: dict[str, Level] | None) -> dict[str | None, float] | None:
    return None if levels is None else power.domain_watts(_instance(case)[0], levels, {}, ())


def _lowest_cap(case: Case) -> float:
    """A plan under one cap is a plan under every higher one."""
    return next((cap for cap in CAPS if _levels(case._replace(cap=cap))), float("inf"))
