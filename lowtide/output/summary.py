"""The few lines that `lowtide solve` prints about a plan, and the numbers in them that other output shares.

A *plan* says which cables stay awake and how the traffic is routed. A *model* is the problem that the plan solves.
A plan's *objective* is the value that its model optimizes, which is not always its watts. Its *bound* is a proved limit
that no plan can beat, and the *gap* is how far the objective is from that bound, as a fraction.

A *domain* is a group of nodes with one operator. A node's power *profile* makes its watts rise with its load. The model
`elastic` may grant a demand less than the rate that it asks for, to save watts.
"""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.model import power
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.system.terminal import format_summary

Row = tuple[str, str]  # a label, and its text


class ObjectiveWording(NamedTuple):
    """How one kind of objective is shown."""

    unit: str  # follows the number directly, so it includes any space
    meaning: str  # empty for plain watts, which have a row of their own


# By the name of a model's objective, or of its rule of fairness between domains if it has one.
OBJECTIVES = {
    "watts": ObjectiveWording(" W", ""),
    "links": ObjectiveWording(" links", "those that are awake"),
    "elastic": ObjectiveWording("", "the watts, weighed against the rates not granted"),
    "saving": ObjectiveWording(" W", "the saving of the domain that saves least"),
    "consumption": ObjectiveWording(" W", "the watts of the domain that draws most"),
    "share": ObjectiveWording("%", "the saving of the domain that saves the least share"),
}


def plan_summary(network: Network, traffic: Traffic, plan: Plan) -> str:
    """A short table of what a plan saves and how good it is proved to be, or of why there is no plan."""
    title = f"{network.name}: {len(network.nodes)} nodes, {len(network.links)} links, {len(traffic)} demands"
    status_row = ("Plan", f"{plan.status} ({plan.model}, {plan.method})")
    time_row = ("Time", f"{plan.seconds:.1f} s")
    if plan.watts is None:
        return format_summary(title, [status_row, ("No plan", plan.reason or ""), time_row])

    watts_text = f"{format_number(plan.watts)} W"
    if fixed_watts := power.fixed_watts(network):
        watts_text += f", and {format_number(fixed_watts)} W that no plan can change"
    saving = saving_of(network, plan)
    baseline_text = f"the whole network's {format_number(saving.watts_all_awake)} W all awake"
    rows = [
        status_row,
        ("Cables asleep", f"{saving.cables_asleep} of {saving.cables}"),
        ("Watts", watts_text),
        ("Saving", f"{format_number(saving.watts_saved)} W, {saving.percent_saved:.1f}% of {baseline_text}"),
        *_objective_rows(plan, traffic),
        time_row,
    ]
    notes = [*profile_notes(network), f"Watts are modelled, from {network.power_figures}."]
    return "\n".join([format_summary(title, rows), *notes])


def _objective_rows(plan: Plan, traffic: Traffic) -> list[Row]:
    """The rows for the objective unless it is plain watts, for the rates that an elastic plan grants, and the bound."""
    objective_name = _objective_name(plan)
    unit, meaning = OBJECTIVES[objective_name]
    rows = []
    if meaning:
        rows.append(("Objective", f"{format_number(plan.objective or 0)}{unit}: {meaning}"))
    if objective_name == "elastic":
        granted_mbps = sum(route.mbps for route in plan.routes)
        asked_mbps = sum(traffic.values())
        rows.append(("Granted", f"{format_number(granted_mbps)} of the {format_number(asked_mbps)} Mb/s asked"))
    if plan.bound is None:
        rows.append(("Bound", "none"))
    else:
        rows.append(("Bound", f"no plan beats {format_number(plan.bound)}{unit} (gap {format_gap(plan)})"))
    return rows


def _objective_name(plan: Plan) -> str:
    """The key in OBJECTIVES for what this plan's `objective` measures."""
    # `rules` is the model's definition. Its `fairness`, if set, names what is balanced between the domains.
    rules = MODELS[plan.model].with_settings(plan.settings)
    return rules.fairness or rules.objective


def objective_unit(plan: Plan) -> str:
    """The text that follows the value of a plan's objective, such as " W"."""
    return OBJECTIVES[_objective_name(plan)].unit


def saving_of(network: Network, plan: Plan) -> power.Saving:
    """What a plan saves against the same network all awake, with the nodes carrying the same loads."""
    total_watts = (plan.watts or 0) + power.fixed_watts(network)
    node_mbps = Loads.from_routes(network, plan.routes).node_mbps if power.has_profiles(network) else {}
    return power.saving_at_watts(network, plan.levels, total_watts, node_mbps)


def profile_notes(network: Network) -> list[str]:
    """The line that says what a saving leaves out where nodes have power profiles, or no lines if none has."""
    if not power.has_profiles(network):
        return []
    return ["A saving leaves out what routing saves on node profiles; `lowtide compare` counts it, against shortest."]


def format_number(value: float) -> str:
    """Format a number with thousands separators and up to two decimals, such as `1,234.5`."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def format_gap(plan: Plan) -> str:
    """Format a plan's gap as a percentage, or as "none" if the plan has no bound."""
    return "none" if plan.gap is None else f"{plan.gap:.1%}"
