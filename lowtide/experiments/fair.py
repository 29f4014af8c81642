"""Altan Akın and Gözüpek's experiments with the model `fair`, which shares the saving between operators' domains.

The networks are random Waxman graphs, in which near nodes are more likely to be linked, with four domains each. A
*domain* is one operator's nodes. A *border* link joins two domains, and a *core* link stays inside one.

Three methods are compared: the paper's heuristic BMDGR, its integer linear program (ILP), and a baseline that keeps the
fewest links awake. The experiments report their mean watts, how evenly the domains draw power, and how low a cap on
each domain's watts they can meet.

The *fairness ratio* is the least of the domains' mean powers divided by the greatest, so 1 is fairest. In the functions
that group and report results, a `plan` is only a `DomainPower`: the power that each domain draws under one solution.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from lowtide.experiments.study import Study
from lowtide_optimizer.inputs.waxman import waxman_network
from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Domain, Network
from lowtide_optimizer.model.plan import Level
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.solving import direct

# Lowtide's model and method, by the name that the report uses.
METHODS = {
    "BMDGR": ("fair", "bmdgr"),
    "fewest links": ("fewest-links", "exact"),
    "ILP": ("fair", "exact"),
}
METHODS_WITH_CAPS = ("BMDGR", "ILP")  # the baseline ignores caps

# The fairness ratios that the paper reports, for 1 to 5 demands.
PAPER_RATIOS = {
    "BMDGR": (0.827, 0.775, 0.942, 0.880, 0.817),
    "fewest links": (0.775, 0.847, 0.885, 0.875, 0.897),
    "ILP": (0.784, 0.972, 0.942, 0.910, 0.969),
}

# The paper's sizes, and its optimality gap for the integer programs.
GRAPH_COUNT = 100
FEWEST_NODES = 115
MOST_NODES = 225
MOST_DEMANDS = 5
SOLVER_GAP = 0.05
CAPS_WATTS = (0, 25, 50, 100, 200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000)

# The paper gives watts only for whole switches. We take a port to draw a 48th of its switch with every port at 1 Gb/s.
BORDER_PORT_WATTS = 195 / 48
CORE_PORT_WATTS = (175 / 48, 102 / 48)  # two kinds of switch, chosen at random for each port
# For the fairness ratio, the paper counts power in abstract units instead.
BORDER_PORT_UNITS = 5
CORE_PORT_UNITS = 1

DEMAND_MBPS_RANGE = (100, 500)  # our choice, for links of 1,000 Mb/s; the paper gives neither
TIME_LIMIT_SECONDS = 10  # for each of some thousands of solves

# A quick run has a few graphs of the smallest sizes, and the lowest caps.
QUICK_GRAPH_COUNT = 2
QUICK_MOST_NODES = 125
QUICK_CAPS_WATTS = CAPS_WATTS[:4]
QUICK_TIME_LIMIT_SECONDS = 1

DomainPower = dict[str | None, float]  # the watts (or units) that each domain draws in one plan


class Case(NamedTuple):
    """One solve. The graph and its demands depend only on `graph_seed`, `demand_count` and `quick`."""

    graph_seed: int
    method: str  # a key of METHODS
    demand_count: int
    quick: bool
    in_units: bool = False  # whether ports draw the paper's abstract units rather than watts
    cap_watts: float = CAPS_WATTS[-1]  # on each domain


def run(study: Study) -> None:
    """Run the experiments, and add their tables and plots to the study's report."""
    graph_seeds = range(QUICK_GRAPH_COUNT if study.quick else GRAPH_COUNT)
    demand_counts = [1, 3, 5] if study.quick else [1, 2, 3, 4, 5]
    cases = []
    for in_units, method, demand_count, seed in itertools.product((False, True), METHODS, demand_counts, graph_seeds):
        cases.append(Case(seed, method, demand_count, study.quick, in_units))
    domain_power = _solve_for_domain_power(study, cases)
    _report_watts(study, demand_counts, _group_plans(domain_power, in_units=False))
    _report_fairness(study, demand_counts, _group_plans(domain_power, in_units=True))
    _report_caps(study, graph_seeds)


def _solve_for_domain_power(study: Study, cases: Sequence[Case]) -> dict[Case, DomainPower]:
    """Solve the cases, and return what each domain draws in those that have a plan."""
    distinct_cases = dict.fromkeys(_case_to_solve(case) for case in cases)
    solved_levels = study.run_cases("Watts and fairness", _solve_for_levels, distinct_cases)
    domain_power = {}
    for case in cases:
        levels = solved_levels[_case_to_solve(case)]
        if levels is not None:
            network, _ = _network_and_traffic(case)
            domain_power[case] = power.domain_watts(network, levels, node_mbps={}, always_awake=())
    return domain_power


def _case_to_solve(case: Case) -> Case:
    """The case whose plan this one uses. The baseline ignores power, so its plan in watts serves in units too."""
    return case._replace(in_units=False) if case.method == "fewest links" else case


def _group_plans(
    domain_power: Mapping[Case, DomainPower], *, in_units: bool
) -> Mapping[tuple[str, int], list[DomainPower]]:
    """Group the results that are in units, or those that are in watts, by their method and number of demands."""
    groups = defaultdict(list)
    for case, plan in domain_power.items():
        if case.in_units == in_units:
            groups[case.method, case.demand_count].append(plan)
    return groups


def _report_watts(
    study: Study, demand_counts: Sequence[int], plans: Mapping[tuple[str, int], list[DomainPower]]
) -> None:
    """Report each method's mean watts by the number of demands."""
    series = {}
    for method in METHODS:
        series[method] = [_mean_total_power(plans[method, count]) for count in demand_counts]
    study.table_and_plot("watts", "Mean power by number of demands", ("demands", demand_counts), "W", series)


def _mean_total_power(plans: Iterable[DomainPower]) -> float:
    return fmean(sum(plan.values()) for plan in plans)


def _report_fairness(
    study: Study, demand_counts: Sequence[int], plans: Mapping[tuple[str, int], list[DomainPower]]
) -> None:
    """Report each method's fairness ratio by the number of demands, beside the paper's."""
    series = {}
    for method in METHODS:
        series[method] = [fairness_ratio(plans[method, count]) for count in demand_counts]
    for method in METHODS:
        series[f"{method}, paper"] = [PAPER_RATIOS[method][count - 1] for count in demand_counts]
    unit = "least over greatest mean domain power"
    study.table_and_plot("fairness", "Fairness ratio", ("demands", demand_counts), unit, series)


def fairness_ratio(plans: Iterable[DomainPower]) -> float:
    """Average each domain's power over the plans, and return the least mean divided by the greatest. 1 is fairest."""
    plans = list(plans)
    domains = {domain for plan in plans for domain in plan}
    means = [fmean(plan.get(domain, 0) for plan in plans) for domain in domains]
    return min(means) / max(means)


def _report_caps(study: Study, graph_seeds: Sequence[int]) -> None:
    """Report how many of the graphs each method finds a plan for, by the cap on each domain's watts."""
    caps = QUICK_CAPS_WATTS if study.quick else CAPS_WATTS
    cases = [Case(seed, method, MOST_DEMANDS, study.quick) for method in METHODS_WITH_CAPS for seed in graph_seeds]
    lowest_caps = study.run_cases("Caps", _lowest_feasible_cap, cases)
    series = {}
    for method in METHODS_WITH_CAPS:
        lowest_by_graph = [lowest for case, lowest in lowest_caps.items() if case.method == method]
        series[method] = [sum(1 for lowest in lowest_by_graph if lowest <= cap) for cap in caps]
    title = f"Graphs with a plan, of {len(graph_seeds)}"
    study.table_and_plot("caps", title, ("cap on each domain (W)", caps), "graphs", series)


def _lowest_feasible_cap(case: Case) -> float:
    """The lowest of CAPS_WATTS under which the method finds a plan, or infinity if there is none.

    A plan under one cap is a plan under every higher one, so the higher caps need no solving.
    """
    for cap_watts in CAPS_WATTS:
        if _solve_for_levels(case._replace(cap_watts=cap_watts)):
            return cap_watts
    return math.inf


def _solve_for_levels(case: Case) -> dict[str, Level] | None:
    """Solve a case, and return each link's level (0 is asleep), or None if no plan was found."""
    network, traffic = _network_and_traffic(case)
    model, method = METHODS[case.method]
    time_limit = QUICK_TIME_LIMIT_SECONDS if case.quick else TIME_LIMIT_SECONDS
    settings = Settings(model=model, method=method, time_limit=time_limit)
    # The HiGHS solver can overrun its time limit, and only a forked solve can be stopped then.
    plan = direct.solve(network, traffic, settings, solver_gap=SOLVER_GAP, forked=method == "exact")
    return plan.levels if plan.found else None


def _network_and_traffic(case: Case) -> tuple[Network, dict[Pair, float]]:
    """Generate a case's Waxman network, with the cap on each domain, and its demands between distinct nodes."""
    graph_rng = random.Random(case.graph_seed)
    # The ports have a generator of their own, so that the graph is the same in watts and in units.
    port_rng = random.Random(-case.graph_seed - 1)

    def link_watts(is_border: bool) -> float:
        """Return the power of a link's two ports, which is in abstract units if the case asks for those."""
        if case.in_units:
            return 2 * (BORDER_PORT_UNITS if is_border else CORE_PORT_UNITS)
        if is_border:
            return 2 * BORDER_PORT_WATTS
        return sum(port_rng.choices(CORE_PORT_WATTS, k=2))

    node_count = graph_rng.randint(FEWEST_NODES, QUICK_MOST_NODES if case.quick else MOST_NODES)
    network = waxman_network(node_count, graph_rng, link_watts)

    # The nodes of all the demands are always drawn, so that a case with more demands only adds to one with fewer.
    node_ids = [node.id for node in graph_rng.sample(network.nodes, 2 * MOST_DEMANDS)]
    pairs = list(zip(node_ids[0::2], node_ids[1::2], strict=True))
    traffic = {pair: float(graph_rng.randint(*DEMAND_MBPS_RANGE)) for pair in pairs[: case.demand_count]}

    domain_ids = sorted({node.domain or "" for node in network.nodes})
    domains = tuple(Domain(id=domain_id, max_watts=case.cap_watts) for domain_id in domain_ids)
    return network.model_copy(update={"domains": domains}), traffic
