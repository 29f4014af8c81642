"""Benchmark: how good a plan each method finds in a given time: `auto`, `exact` and each paper's heuristic."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from benchmarks.cases import CASES
from lowtide.experiments.study import Study
from lowtide.output.summary import format_gap, format_number
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.solving import direct

HEURISTICS = {"restorable": "gs", "fair": "bmdgr", "profile": "dpra", "ospf": "benders"}
SHORT_SECONDS = 1.0
USUAL_SECONDS = 5.0
LONG_SECONDS = 60.0
SEEDS = 3  # at each time limit but the longest, which is run once
PAPERS = "paper's"  # in place of a method's name: the heuristic from the paper of the case's model
MARKERS = {"auto": "o", "exact": "s", PAPERS: "^"}
PANELS_IN_A_ROW = 4
SHORTEST_DRAWN_SECONDS = 0.01  # a logarithmic axis has no zero


class Column(NamedTuple):
    """A column of the table: one method at one time limit."""

    method: str
    seconds: float


class Run(NamedTuple):
    """One solve."""

    case: str
    column: Column
    seed: int


Plans = Mapping[Column, Sequence[Plan]]  # of one case; each column has a plan for each seed


def run(study: Study) -> None:
    """Solve every case in every way, and add a table and a plot of the objectives to the study."""
    if study.quick:
        cases = ["restorable-newyork", "ospf-di-yuan"]
        seeds_by_limit = {SHORT_SECONDS: 1}
        papers_column = Column(PAPERS, SHORT_SECONDS)
    else:
        cases = list(CASES)
        seeds_by_limit = {SHORT_SECONDS: SEEDS, USUAL_SECONDS: SEEDS, LONG_SECONDS: 1}
        papers_column = Column(PAPERS, USUAL_SECONDS)
    columns = [Column(method, seconds) for method in ("auto", "exact") for seconds in seeds_by_limit]
    columns.append(papers_column)
    runs: list[Run] = []
    for case, column in itertools.product(cases, columns):
        if _method_name(case, column):
            runs += [Run(case, column, seed) for seed in range(seeds_by_limit[column.seconds])]

    plans: dict[str, dict[Column, list[Plan]]] = {case: defaultdict(list) for case in cases}
    for finished, plan in study.run_cases("Quality", _solve, runs).items():
        plans[finished.case][finished.column].append(plan)

    header = ["case", *(f"{method} {seconds:g} s" for method, seconds in columns), "its seconds", "bound", "gap"]
    rows = [_row(case, plans[case], columns) for case in cases]
    study.table("quality", "Objectives, over the seeds; the bound is that of the longest auto", header, rows)
    study.add_figure("quality", "Quality against time", _plot(plans))


def _method_name(case: str, column: Column) -> str | None:
    """The method that a column stands for in a case. It is None where the model's paper has no heuristic."""
    model, _, _ = case.partition("-")
    return HEURISTICS.get(model) if column.method == PAPERS else column.method


def _solve(run: Run) -> Plan:
    """Make one run's plan. Its routes are dropped, since they are large and only its figures are wanted."""
    network, traffic, settings = CASES[run.case]()
    options = {"method": _method_name(run.case, run.column), "time_limit": run.column.seconds, "seed": run.seed}
    plan = direct.solve(network, traffic, settings.model_copy(update=options), forked=True)
    return plan.model_copy(update={"routes": ()})


def _longest_auto(plans: Plans) -> Plan:
    """The plan that `auto` made with the most time, which has the best bound."""
    column = max(column for column in plans if column.method == "auto")
    return plans[column][0]


def _row(case: str, plans: Plans, columns: Sequence[Column]) -> list[object]:
    """A case's row of the table. The last of the `columns` is the paper's heuristic, whose time is shown too."""
    papers_plans = plans[columns[-1]]
    papers_seconds = median(plan.seconds for plan in papers_plans) if papers_plans else None
    longest = _longest_auto(plans)
    bound = None if longest.bound is None else format_number(longest.bound)
    return [case, *(_objective_range(plans[column]) for column in columns), papers_seconds, bound, format_gap(longest)]


def _objective_range(plans: Sequence[Plan]) -> str | None:
    """The objectives over the seeds, such as "280 to 290", or "280 (2 of 3)" if one seed found no plan."""
    objectives = sorted(plan.objective for plan in plans if plan.objective is not None)
    if not objectives:
        return "no plan" if plans else None
    lowest = format_number(objectives[0])
    highest = format_number(objectives[-1])
    text = lowest if lowest == highest else f"{lowest} to {highest}"
    return text if len(objectives) == len(plans) else f"{text} ({len(objectives)} of {len(plans)})"


def _plot(plans: Mapping[str, Plans]) -> Figure:
    """Draw the objective against the time taken, in a panel for each case."""
    rows = math.ceil(len(plans) / PANELS_IN_A_ROW)
    page = Figure(figsize=(3.2 * PANELS_IN_A_ROW, 2.5 * rows + 0.6), layout="constrained")
    legend: dict[str, Artist] = {}
    for number, case in enumerate(plans, 1):
        axes = page.add_subplot(rows, PANELS_IN_A_ROW, number, title=case, xscale="log")
        _draw_panel(axes, plans[case])
        lines, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, lines, strict=True))
    page.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=len(legend))
    page.supxlabel("seconds taken; a run that found no plan is not drawn")
    page.supylabel("objective (lower is better, except for fair)")
    return page


def _draw_panel(axes: Axes, plans: Plans) -> None:
    """Draw a point for each of a case's runs, a line through each method's medians, and the proved bound."""
    for number, (method, marker) in enumerate(MARKERS.items()):
        points_by_limit = [_points(plans[column]) for column in plans if column.method == method]
        points_by_limit = [points for points in points_by_limit if len(points)]
        if points_by_limit:
            all_points = np.concatenate(points_by_limit)
            medians = np.array([np.median(points, axis=0) for points in points_by_limit])
            axes.plot(*all_points.T, marker, color=f"C{number}", fillstyle="none", label=method)
            axes.plot(*medians.T, color=f"C{number}", alpha=0.5)
    bound = _longest_auto(plans).bound
    if bound is not None:
        axes.axhline(bound, color="grey", linestyle="--", label="proved bound")
    axes.set_xlim(0.8 * SHORTEST_DRAWN_SECONDS, 2 * LONG_SECONDS)
    axes.grid(alpha=0.3)


def _points(plans: Sequence[Plan]) -> NDArray[np.float64]:
    """A row of seconds and objective for each run that found a plan."""
    solved = [plan for plan in plans if plan.objective is not None]
    return np.array([(max(plan.seconds, SHORTEST_DRAWN_SECONDS), plan.objective) for plan in solved])
