"""Check the domain caps, and what a plan claims: its watts, objective, bound and status."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lowtide_optimizer.verifier.case import Arc, Carried, Case, exceeds

ROUNDING = 1e-4
OPTIMALITY_GAP = 1e-3


@dataclass
class Account:
    """One domain's watts."""

    all_awake: float = 0
    switched: float = 0
    profiles: float = 0

    @property
    def drawn(self) -> float:
        return self.switched + self.profiles

    @property
    def saved(self) -> float:
        return self.all_awake - self.switched


def faults(case: Case, carried: Carried) -> Iterator[str]:
    plan, accounts = case.plan, _accounts(case, carried)
    for domain, cap in case.network.caps.items():
        if case.rules.capped and exceeds(accounts[domain].drawn, cap):
            yield f"domain {domain}: draws {accounts[domain].drawn:g} W, over its cap of {cap:g}"
    watts = sum(account.drawn for account in accounts.values())
    objective = _objective(case, carried, accounts, watts)
    for name, claimed, true in (("watts", plan.watts, watts), ("objective", plan.objective, objective)):
        if claimed is None or not _close(claimed, true, ROUNDING):
            yield f"{name}: the plan claims {claimed}, but the true figure is {true:g}"
    maximised = case.rules.fairness in ("saving", "share")
    if plan.bound is not None and not _close(plan.bound, objective, ROUNDING) and (plan.bound < objective) == maximised:
        yield f"bound: {plan.bound:g} is false, because this very plan reaches {objective:g}"
    if plan.status == "optimal" and (plan.bound is None or not _close(plan.bound, objective, OPTIMALITY_GAP)):
        yield f"status: optimal needs a bound that meets the objective of {objective:g}, not {plan.bound}"


def _close(one: float, other: float, share: float) -> bool:
    return math.isclose(one, other, rel_tol=share, abs_tol=1e-9)


def _accounts(case: Case, carried: Carried) -> dict[str | None, Account]:
    accounts = {node.domain: Account() for node in case.network.nodes}
    account_of = {node.id: accounts[node.domain] for node in case.network.nodes}
    # On a duplex network a link's two arcs are one ladder, so each stands for half of its watts.
    end_share = 0.5 if case.network.duplex == "simplex" else 0.25
    for arc, level in case.levels.items():
        link = case.links[arc.link]
        for end in (arc.tail, arc.head):
            account_of[end].switched += end_share * link.state_at(level).watts
            account_of[end].all_awake += end_share * link.state_at(link.top_level).watts
    awake = {end for pair in case.traffic for end in pair}
    awake.update(end for arc in _awake(case.levels) for end in (arc.tail, arc.head))
    through = carried.node_loads()
    for node in case.network.nodes:
        account_of[node.id].all_awake += node.watts
        if node.id in awake:
            account_of[node.id].switched += node.watts
            account_of[node.id].profiles += node.profile_watts(through[node.id])
    return accounts


def _awake(levels: Mapping[Arc, int]) -> list[Arc]:
    return [arc for arc, level in levels.items() if level]


def _objective(case: Case, carried: Carried, accounts: Mapping[str | None, Account], watts: float) -> float:
    if case.rules.objective == "links":
        return len({arc.link for arc in _awake(case.levels)})
    if case.rules.objective == "elastic":
        penalty = sum((case.traffic[pair] - mbps) ** 2 for pair, mbps in carried.granted.items()) / 2
        return case.settings.power_weight * watts + (1 - case.settings.power_weight) * penalty
    match case.rules.fairness:
        case "saving":
            return min(account.saved for account in accounts.values())
        case "consumption":
            return max(account.drawn for account in accounts.values())
        case "share":
            return min((100 * a.saved / a.all_awake for a in accounts.values() if a.all_awake), default=0.0)
    return watts
