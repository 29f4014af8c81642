"""The few lines that `solve` prints about a plan."""

from __future__ import annotations

from lowtide_optimizer.model import loads, power
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.system.terminal import table

OBJECTIVES = {
    "watts": (" W", ""),
    "links": (" links", "those that are awake"),
    "elastic": ("", "the watts, weighed against the rates not granted"),
    "saving": (" W", "the saving of the domain that saves least"),
    "consumption": (" W", "the watts of the domain that draws most"),
    "share": ("%", "the saving of the domain that saves the least share"),
}


def figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def saving_of(network: Network, plan: Plan) -> power.Saving:
    watts = (plan.watts or 0) + power.fixed_watts(network)
    curved = any(node.profile for node in network.nodes)
    return power.saving(network, plan.levels, watts, loads.node_mbps(network, plan.routes) if curved else {})


def _objective(plan: Plan) -> str:
    rules = MODELS[plan.model].under(plan.settings)
    return rules.fairness or rules.objective


def objective_unit(plan: Plan) -> str:
    return OBJECTIVES[_objective(plan)][0]


def plan_summary(network: Network, traffic: Traffic, plan: Plan) -> str:
    title = f"{network.name}: {len(network.nodes)} nodes, {len(network.links)} links, {len(traffic)} demands"
    rows = [("Plan", f"{plan.status} ({plan.model}, {plan.method})")]
    if plan.watts is None:
        return table(title, [*rows, ("No plan", plan.reason or ""), ("Time", f"{plan.seconds:.1f} s")])
    fixed, saving = power.fixed_watts(network), saving_of(network, plan)
    whole = f"the whole network's {figure(saving.watts_all_awake)} W all awake"
    rows += [
        ("Cables asleep", f"{saving.cables_asleep} of {saving.cables}"),
        ("Watts", f"{figure(plan.watts)} W" + (f", and {figure(fixed)} W that no plan can change" if fixed else "")),
        ("Saving", f"{figure(saving.watts_saved)} W, {saving.percent_saved:.1f}% of {whole}"),
        *_objective_rows(plan, traffic),
        ("Time", f"{plan.seconds:.1f} s"),
    ]
    return "\n".join([table(title, rows), *profile_note(network), f"Watts are modelled, from {network.power_figures}."])


def profile_note(network: Network) -> list[str]:
    note = "A saving leaves out what routing saves on node profiles; `lowtide compare` counts it, against shortest."
    return [note] * any(node.profile for node in network.nodes)


def _objective_rows(plan: Plan, traffic: Traffic) -> list[tuple[str, str]]:
    unit, meaning = OBJECTIVES[_objective(plan)]
    rows = [("Objective", f"{figure(plan.objective or 0)}{unit}: {meaning}")] * bool(meaning)
    if _objective(plan) == "elastic":
        granted = sum(route.mbps for route in plan.routes)
        rows.append(("Granted", f"{figure(granted)} of the {figure(sum(traffic.values()))} Mb/s asked"))
    bound = "none" if plan.bound is None else f"no plan beats {figure(plan.bound)}{unit} (gap {gap(plan)})"
    return [*rows, ("Bound", bound)]


def gap(plan: Plan) -> str:
    return "none" if plan.gap is None else f"{plan.gap:.1%}"
