"""How good a plan each method has by when: `auto`, the paper's heuristic, and `exact`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.cases import CASES
from lowtide.experiments.study import Study
from lowtide.output.summary import figure, gap
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.solving import direct

HEURISTICS = {"restorable": "gs", "fair": "bmdgr", "profile": "dpra", "ospf": "benders"}
SEEDS, SHORT, USUAL, LONG = 3, 1.0, 5.0, 60.0
PAPERS = "paper's"
MARKERS = {"auto": "o", "exact": "s", PAPERS: "^"}
COLUMNS = 4


class Run(NamedTuple):
    case: str
    method: str
    seconds: float
    seed: int


Plans = Mapping[tuple[str, float], Sequence[Plan]]  # of one case, by method and time limit


def run(study: Study) -> None:
    names = ["restorable-newyork", "ospf-di-yuan"] if study.quick else list(CASES)
    seeds = {SHORT: 1} if study.quick else {SHORT: SEEDS, USUAL: SEEDS, LONG: 1}
    usual = SHORT if study.quick else USUAL
    columns = [(method, limit) for method in ("auto", "exact") for limit in seeds] + [(PAPERS, usual)]
    runs = [Run(n, m, s, seed) for n in names for m, s in columns for seed in range(seeds[s]) if _method(n, m)]
    plans: dict[str, dict[tuple[str, float], list[Plan]]] = {name: defaultdict(list) for name in names}
    for each, plan in study.each("Quality", _solve, runs).items():
        plans[each.case][each.method, each.seconds].append(plan)

    header = ["case", *(f"{method} {limit:g} s" for method, limit in columns), "its seconds", "bound", "gap"]
    rows = []
    for name, by_column in plans.items():
        longest, papers = by_column["auto", max(seeds)][0], by_column[PAPERS, usual]
        seconds = median(plan.seconds for plan in papers) if papers else None
        bound = None if longest.bound is None else figure(longest.bound)
        rows.append([name, *(_spread(by_column[column]) for column in columns), seconds, bound, gap(longest)])
    study.table("quality", "Objectives, over the seeds; the bound is that of the longest auto", header, rows)
    study.show("quality", "Quality against time", _plot(plans))


def _method(case: str, label: str) -> str | None:
    return HEURISTICS.get(case.partition("-")[0]) if label == PAPERS else label


def _solve(run: Run) -> Plan:
    network, traffic, settings = CASES[run.case]()
    options = {"method": _method(run.case, run.method), "time_limit": run.seconds, "seed": run.seed}
    plan = direct.solve(network, traffic, settings.model_copy(update=options), forked=True)
    return plan.model_copy(update={"routes": ()})


def _spread(plans: Sequence[Plan]) -> str | None:
    found = sorted(plan.objective for plan in plans if plan.objective is not None)
    if not found:
        return "no plan" if plans else None
    text = " to ".join(dict.fromkeys([figure(found[0]), figure(found[-1])]))
    return text if len(found) == len(plans) else f"{text} ({len(found)} of {len(plans)})"


def _plot(plans: Mapping[str, Plans]) -> Figure:
    rows = math.ceil(len(plans) / COLUMNS)
    page = Figure(figsize=(3.2 * COLUMNS, 2.5 * rows + 0.6), layout="constrained")
    for number, (name, by_column) in enumerate(plans.items(), 1):
        _panel(page.add_subplot(rows, COLUMNS, number, title=name, xscale="log"), by_column)
    labels = {label: line for axes in page.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    page.legend(labels.values(), labels, loc="outside upper center", ncols=len(labels))
    page.supxlabel("seconds taken; a run that found no plan is not drawn")
    page.supylabel("objective (lower is better, except for fair)")
    return page


def _panel(axes: Axes, plans: Plans) -> None:
    """A point for each run, and a line through the medians."""
    for colour, (method, marker) in enumerate(MARKERS.items()):
        groups = [
            [(max(plan.seconds, 0.01), plan.objective) for plan in each if plan.objective is not None]
            for (label, _), each in plans.items()
            if label == method
        ]
        if points := [point for group in groups for point in group]:
            axes.plot(*zip(*points, strict=True), marker, color=f"C{colour}", fillstyle="none", label=method)
            middles = ([median(values) for values in zip(*group, strict=True)] for group in groups if group)
            axes.plot(*zip(*middles, strict=True), color=f"C{colour}", alpha=0.5)
    longest = plans[max(key for key in plans if key[0] == "auto")][0]
    if longest.bound is not None:
        axes.axhline(longest.bound, color="grey", linestyle="--", label="proved bound")
    axes.set_xlim(0.008, 2 * LONG)
    axes.grid(alpha=0.3)
