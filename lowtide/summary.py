"""The few lines that `solve` prints about a plan."""

from __future__ import annotations

from optimizer import loads, power
from optimizer.network import Network
from optimizer.plan import Plan
from optimizer.tables import table
from optimizer.traffic import Traffic


def figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def plan_summary(network: Network, traffic: Traffic, plan: Plan) -> str:
    title = f"{network.name}: {len(network.nodes)} nodes, {len(network.links)} links, {len(traffic)} demands"
    rows = [("Plan", f"{plan.status} ({plan.model}, {plan.method})")]
    if plan.watts is None:
        return table(title, [*rows, ("No plan", plan.reason or ""), ("Time", f"{plan.seconds:.1f} s")])
    fixed = power.fixed_watts(network)
    saving = power.saving(network, plan.levels, plan.watts + fixed, loads.node_mbps(network, plan.routes))
    whole = f"the whole network's {figure(saving.watts_all_awake)} W all awake"
    rows += [
        ("Cables asleep", f"{saving.cables_asleep} of {saving.cables}"),
        ("Watts", f"{figure(plan.watts)} W" + (f", and {figure(fixed)} W that no plan can change" if fixed else "")),
        ("Saving", f"{figure(saving.watts_saved)} W, {saving.percent_saved:.1f}% of {whole}"),
        ("Bound", _bound(plan)),
        ("Time", f"{plan.seconds:.1f} s"),
    ]
    return f"{table(title, rows)}\nWatts are modelled, from {network.power_figures}."


def _bound(plan: Plan) -> str:
    if plan.bound is None or plan.objective is None:
        return "none"
    gap = abs(plan.objective - plan.bound) / plan.objective if plan.objective else 0
    return f"no plan draws under {figure(plan.bound)} W (gap {gap:.1%})"
