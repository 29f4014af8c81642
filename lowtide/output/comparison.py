"""The table that `lowtide compare` prints: one row for each model and method that was run on a network.

A saving is normally measured against the same network with everything awake. Where nodes have power *profiles* (their
watts rise with their load), what that network draws depends on the routes. So if the model `shortest` was run, which
keeps everything awake on shortest paths, its watts are the baseline for every row.

A *model* is a problem to solve, with its own rules and its own *objective*, the value that it optimizes. A *method* is
an algorithm for it. The *gap* is how far a plan's objective may be from the best possible, as a share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lowtide.output.summary import format_gap, format_number, objective_unit, profile_notes, saving_of
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.system.terminal import format_columns

HEADER = ("model", "method", "status", "cables asleep", "watts", "saving", "objective", "gap", "seconds")
TEXT_COLUMN_COUNT = 3  # these first columns are aligned to the left, and the numbers to the right
EMPTY_CELLS = ("", "", "", "", "")  # from "cables asleep" to "gap", for a run that found no plan
LEGEND = "A saving is a share of the whole network's power. Each model has its own objective and its own rules."


class Run(NamedTuple):
    """One model and method, and what came of solving with them."""

    model: str
    method: str
    outcome: Plan | str  # the solver's answer, or the error message if it refused the problem

    @property
    def found_plan(self) -> bool:
        """Whether the run gave a plan that can be carried out."""
        return isinstance(self.outcome, Plan) and self.outcome.found


def comparison_table(network: Network, runs: Sequence[Run]) -> str:
    """The table of these runs, followed by the reason for each run that has no plan, and a legend."""
    baseline_watts = _shortest_path_watts(network, runs)
    rows: list[tuple[str, ...]] = []
    notes = []
    for model, method, outcome in runs:
        if isinstance(outcome, str):
            rows.append((model, method, "refused", *EMPTY_CELLS, ""))
            notes.append(f"{model}:{method}: {outcome}")
        elif not outcome.found:
            rows.append((model, method, outcome.status, *EMPTY_CELLS, f"{outcome.seconds:.1f}"))
            notes.append(f"{model}:{method}: {outcome.reason}")
        else:
            cells = _result_cells(network, outcome, baseline_watts)
            rows.append((model, method, outcome.status, *cells, f"{outcome.seconds:.1f}"))
    if baseline_watts is None:
        notes += profile_notes(network)
    table = format_columns(HEADER, rows, text_column_count=TEXT_COLUMN_COUNT)
    return "\n".join([table, "", *notes, LEGEND, f"Watts are modelled, from {network.power_figures}."])


def _shortest_path_watts(network: Network, runs: Sequence[Run]) -> float | None:
    """What the whole network draws under the model `shortest`, or None if no run has such a plan."""
    for _, _, outcome in runs:
        if isinstance(outcome, Plan) and outcome.found and outcome.model == "shortest":
            return saving_of(network, outcome).watts
    return None


def _result_cells(network: Network, plan: Plan, baseline_watts: float | None) -> tuple[str, ...]:
    """A plan's cells from "cables asleep" to "gap". `baseline_watts`, if given, replaces the all-awake watts."""
    saving = saving_of(network, plan)
    if baseline_watts is not None:
        saving = replace(saving, watts_all_awake=baseline_watts)
    return (
        f"{saving.cables_asleep} of {saving.cables}",
        format_number(plan.watts or 0),
        f"{saving.percent_saved:.1f}%",
        format_number(plan.objective or 0) + objective_unit(plan),
        format_gap(plan),
    )
