"""The verifier's check of the power caps, and of what a plan claims: its watts, objective, bound and status.

A *plan* says which links sleep and how the traffic is routed. The checks take two inputs:

- `Case` holds the plan, with its network, traffic and settings. `case.levels` has the *level* of each *arc* (one
  direction of a link), which says how much of it is awake; 0 is asleep. `case.rules` defines the plan's *model*, which
  is the variant of the problem that the user chose with `--model`. These rules are not a switch's flow rules.
- `Loads` holds the Mb/s that the plan's routing puts on each arc and node.

The *objective* is the number that the model optimises, and `_true_objective` lists the six kinds. A plan's *bound* is a
value of the objective that, so the plan claims, no plan can beat.

Watts are worked out afresh for each *domain*, which is a group of nodes that may have a cap on its watts. A network
without domains counts as the one domain None. A node's *profile* is a curve of the extra watts that it draws as its
load rises. Nodes and links also have `fixed_watts`, which they draw even when asleep. No plan can change those, so
nothing here counts them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lowtide_optimizer.verifier.case import Arc, Case, Loads, exceeds

# The fraction by which a stated number may differ from the true one, because a plan's numbers may have been rounded.
ROUNDING_TOLERANCE = 1e-4
# The fraction by which the bound of an optimal plan may differ from its objective. Solvers that approximate a curve by
# lines stop at a small gap, so this must be wider than that.
OPTIMALITY_GAP = 1e-3
# A difference that is always forgiven, because a relative tolerance allows nothing when the true value is 0.
ABSOLUTE_TOLERANCE = 1e-9


@dataclass
class DomainWatts:
    """The watts of one domain's nodes, and of its half of each link that ends at them."""

    all_awake: float = 0  # of its nodes and links if all were fully awake, without the nodes' profiles
    planned: float = 0  # of its nodes and links under the plan, without the nodes' profiles
    profiles: float = 0  # a number of watts: the total that its nodes' profiles add at their loads

    @property
    def drawn(self) -> float:
        """All the watts that the domain draws under the plan."""
        return self.planned + self.profiles

    @property
    def saved(self) -> float:
        """The watts that the domain saves by sleeping. Profiles do not count towards a saving."""
        return self.all_awake - self.planned


def find_faults(case: Case, loads: Loads) -> Iterator[str]:
    """Yield a line of text for each domain that is over its cap, and for each claim of the plan that is false."""
    domains = _watts_by_domain(case, loads)
    if case.rules.capped:
        for domain, cap in case.network.domain_caps.items():
            if exceeds(domains[domain].drawn, cap):
                yield f"domain {domain}: draws {domains[domain].drawn:g} W, over its cap of {cap:g}"

    watts = sum(domain.drawn for domain in domains.values())
    objective = _true_objective(case, loads, domains, watts)
    yield from _number_faults("watts", case.plan.watts, watts)
    yield from _number_faults("objective", case.plan.objective, objective)
    yield from _bound_faults(case, objective)


def _number_faults(name: str, claimed: float | None, actual: float) -> Iterator[str]:
    """Check that the plan states this number, and that it is true apart from rounding."""
    if claimed is None or not _is_close(claimed, actual, ROUNDING_TOLERANCE):
        yield f"{name}: the plan claims {claimed}, but the true figure is {actual:g}"


def _bound_faults(case: Case, objective: float) -> Iterator[str]:
    """Check that the plan does not beat its own bound, and that it meets the bound if it claims to be optimal."""
    bound = case.plan.bound
    if bound is not None and not _is_close(bound, objective, ROUNDING_TOLERANCE):
        # A fairness setting replaces the objective with a figure for the worst-off domain. With "saving" (watts saved)
        # and "share" (percentage saved), more is better. Every other objective is minimised.
        is_maximised = case.rules.fairness in ("saving", "share")
        beats_bound = objective > bound if is_maximised else objective < bound
        if beats_bound:
            yield f"bound: {bound:g} is false, because this very plan reaches {objective:g}"

    meets_bound = bound is not None and _is_close(bound, objective, OPTIMALITY_GAP)
    if case.plan.status == "optimal" and not meets_bound:
        yield f"status: optimal needs a bound that meets the objective of {objective:g}, not {bound}"


def _is_close(claimed: float, actual: float, relative_tolerance: float) -> bool:
    """Whether two numbers differ by no more than the relative tolerance, or than `ABSOLUTE_TOLERANCE`."""
    return math.isclose(claimed, actual, rel_tol=relative_tolerance, abs_tol=ABSOLUTE_TOLERANCE)


def _watts_by_domain(case: Case, loads: Loads) -> dict[str | None, DomainWatts]:
    """Add up the watts of the links and then of the nodes, for each domain."""
    domains = {node.domain: DomainWatts() for node in case.network.nodes}
    domain_of = {node.id: domains[node.domain] for node in case.network.nodes}

    # An arc is one direction of a link, and each of its two nodes pays for half of it. On a simplex network an arc has
    # its own cables, and draws the whole watts of its level. Otherwise two arcs use the same cables, and each draws
    # half. So `share_per_end`, the fraction of the level's watts that one node pays for one arc, is 1/2 or 1/4.
    share_per_end = 0.5 if case.network.duplex == "simplex" else 0.25
    for arc, level in case.levels.items():
        link = case.links[arc.link]
        for end in (arc.tail, arc.head):
            domain_of[end].planned += share_per_end * link.state_at(level).watts
            domain_of[end].all_awake += share_per_end * link.state_at(link.top_level).watts

    awake_nodes = _awake_nodes(case)
    node_mbps = loads.node_mbps()
    for node in case.network.nodes:
        domain_of[node.id].all_awake += node.watts
        if node.id in awake_nodes:
            domain_of[node.id].planned += node.watts
            domain_of[node.id].profiles += node.profile_watts(node_mbps[node.id])
    return domains


def _awake_arcs(case: Case) -> list[Arc]:
    """Return the directions of links that are not asleep."""
    return [arc for arc, level in case.levels.items() if level > 0]


def _awake_nodes(case: Case) -> set[str]:
    """Return the nodes that are the source or target of a demand, or have an awake link."""
    nodes: set[str] = set()
    for pair in case.traffic:
        nodes.update(pair)
    for arc in _awake_arcs(case):
        nodes.update((arc.tail, arc.head))
    return nodes


def _true_objective(case: Case, loads: Loads, domains: Mapping[str | None, DomainWatts], watts: float) -> float:
    """Return the value of the model's objective for this plan, which draws `watts` in all.

    Two objectives are chosen by `case.rules.objective`:

    - "links" is the number of awake links.
    - "elastic" is a weighted sum of the watts and a penalty for traffic that is not carried. This model may give a
      demand less than it asks for, and `loads.granted_mbps` has the rate that each demand gets.

    Three are chosen by `case.rules.fairness`, a setting that judges a plan by its worst-off domain:

    - "saving" is the fewest watts that any domain saves.
    - "consumption" is the most watts that any domain draws.
    - "share" is the smallest percentage of its all-awake watts that any domain saves.

    Otherwise the objective is the total watts.
    """
    if case.rules.objective == "links":
        return len({arc.link for arc in _awake_arcs(case)})
    if case.rules.objective == "elastic":
        shortfalls_mbps = [case.traffic[pair] - mbps for pair, mbps in loads.granted_mbps.items()]
        # Squaring makes one large shortfall cost more than several small ones with the same total. The halving is part
        # of the model's definition: it makes the penalty's slope equal to the shortfall.
        shortfall_penalty = sum(shortfall**2 for shortfall in shortfalls_mbps) / 2
        return case.settings.power_weight * watts + (1 - case.settings.power_weight) * shortfall_penalty
    match case.rules.fairness:
        case "saving":
            return min(domain.saved for domain in domains.values())
        case "consumption":
            return max(domain.drawn for domain in domains.values())
        case "share":
            powered_domains = [domain for domain in domains.values() if domain.all_awake != 0]
            percents_saved = [100 * domain.saved / domain.all_awake for domain in powered_domains]
            return min(percents_saved, default=0.0)
    return watts
