"""Models and methods side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lowtide.output.summary import figure, gap, objective_unit, profile_note, saving_of
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.system.terminal import grid

HEADER = ("model", "method", "status", "cables asleep", "watts", "saving", "objective", "gap", "seconds")


def comparison(network: Network, results: Sequence[tuple[str, str, Plan | str]]) -> str:
    """Each result is a model, a method, and its plan or else why it refused."""
    rows, notes = [], []
    baselines = [
        saving_of(network, p) for _, _, p in results if isinstance(p, Plan) and p.found and p.model == "shortest"
    ]
    for model, method, plan in results:
        if isinstance(plan, str) or not plan.found:
            status, seconds = ("refused", "") if isinstance(plan, str) else (plan.status, f"{plan.seconds:.1f}")
            rows.append((model, method, status, *[""] * 5, seconds))
            notes.append(f"{model}:{method}: {plan if isinstance(plan, str) else plan.reason}")
            continue
        saved = saving_of(network, plan)
        if baselines:  # with profiles, the watts all awake depend on the routes
            saved = replace(saved, watts_all_awake=baselines[0].watts)
        figures = (f"{saved.cables_asleep} of {saved.cables}", figure(plan.watts or 0), f"{saved.percent_saved:.1f}%")
        objective = figure(plan.objective or 0) + objective_unit(plan)
        rows.append((model, method, plan.status, *figures, objective, gap(plan), f"{plan.seconds:.1f}"))
    notes += [] if baselines else profile_note(network)
    legend = "A saving is a share of the whole network's power. Each model has its own objective and its own rules."
    return "\n".join(
        [grid(HEADER, rows, left=3), "", *notes, legend, f"Watts are modelled, from {network.power_figures}."]
    )
