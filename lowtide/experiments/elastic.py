"""Karbowski and Jaskóła's experiments with the model `elastic`, in which the solver also chooses each flow's rate.

The model minimizes A · watts + (1 - A) · a penalty on the rates that are not granted, where A is the *power weight*.
The experiments time the exact method by the number of flows and by their size, and show how A trades watts against
rates. The network is a metropolitan one with the paper's size, speeds and watts. Our copy of the paper lacks the
picture of its wiring, so the wiring and the flows are our own. A *flow* is the paper's word for a demand, and a plan's
*bound* is a value of the objective that no plan can beat.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lowtide.experiments.networks import with_figures
from lowtide.experiments.study import Study
from lowtide_optimizer.model.network import Link, LinkState, Network, Node
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.solving import direct

# Each router is named by one letter, and each link by the letters of its two routers.
ROUTER_WATTS = {
    **dict.fromkeys("ABC", 1000),  # access routers
    **dict.fromkeys("VWXYZ", 10000),  # transit routers
    "P": 3000,  # the peering router
}
LINKS = ("AV", "AW", "BW", "BX", "CX", "CY", "VW", "WX", "XY", "VZ", "YZ", "VP", "ZP", "YP")
EDGE_ROUTERS = "PABC"  # the flows run between these

# A link runs at 2, 4, ... 10 Mb/s for 20, 40, ... 100 W, plus the watts of its two ports.
PORT_WATTS = 90
RATE_STATES = tuple(LinkState(mbps=2 * level, watts=20 * level + 2 * PORT_WATTS) for level in range(1, 6))

FLOW_MBPS = 10  # what a flow asks for, except where that is varied


def _metro_network() -> Network:
    topology = Network(
        name="metro",
        nodes=tuple(Node(id=name, watts=watts) for name, watts in ROUTER_WATTS.items()),
        links=tuple(Link(id=ends, a=ends[0], b=ends[1]) for ends in LINKS),
    )
    return with_figures(topology, node={}, link={"states": RATE_STATES})


def _flow_pairs() -> list[Pair]:
    """Every pair of edge routers, each followed by its reverse. A case with N flows takes the first N."""
    pairs = []
    for source, target in itertools.combinations(EDGE_ROUTERS, 2):
        pairs += [(source, target), (target, source)]
    return pairs


NETWORK = _metro_network()
FLOW_PAIRS = _flow_pairs()


class Case(NamedTuple):
    """One solve. The defaults hold for whatever an experiment does not vary."""

    time_limit: float  # seconds
    flow_count: int = 10
    flow_mbps: float = FLOW_MBPS
    power_weight: float = 0.001  # the paper's


def run(study: Study) -> None:
    """Run the three experiments, and add their tables and plots to the study's report."""
    if study.quick:
        time_limit = 3
        flow_counts = [2, 4, 6]
        flow_sizes_mbps = [2, 10]
        power_weights = [1e-4, 1e-2, 0.5]
    else:
        time_limit = 60
        flow_counts = list(range(1, len(FLOW_PAIRS) + 1))
        flow_sizes_mbps = [1, 2, 4, 6, 8, 10, 12]
        power_weights = [1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 0.1, 0.5]

    by_count = {count: Case(time_limit, flow_count=count) for count in flow_counts}
    _report_solve_times(study, "flows", "flows of 10 Mb/s", by_count, time_limit)
    by_size = {mbps: Case(time_limit, flow_mbps=mbps) for mbps in flow_sizes_mbps}
    _report_solve_times(study, "demand", "Mb/s asked by each of 10 flows", by_size, time_limit)
    _report_trade_off(study, power_weights, time_limit)


def _report_solve_times(study: Study, name: str, x_label: str, cases: Mapping[int, Case], time_limit: float) -> None:
    """Report how the time to solve changes with one quantity. `cases` has a case for each value of that quantity."""
    plans = list(study.run_cases(f"By {name}", _solve, cases.values()).values())
    rows = [
        (value, plan.seconds, plan.status, plan.objective, plan.bound, plan.watts)
        for value, plan in zip(cases, plans, strict=True)
    ]
    title = f"Solve time by {name}, cut off at {time_limit} s"
    study.table(name, title, [x_label, "seconds", "status", "objective", "bound", "watts"], rows)
    seconds = [plan.seconds for plan in plans]
    study.plot(name, title, (x_label, list(cases)), "seconds", {"exact": seconds}, yscale="log")


def _report_trade_off(study: Study, power_weights: Iterable[float], time_limit: float) -> None:
    """Report how the watts fall, and the rates that are not granted rise, as the power weight grows."""
    cases = [Case(time_limit, flow_count=6, power_weight=weight) for weight in power_weights]
    plans = study.run_cases("Weights", _solve, cases)
    rows = [(case.power_weight, plan.watts, _shortfall_mbps(plan), plan.status) for case, plan in plans.items()]
    title = "Watts against shortfall, for six flows of 10 Mb/s"
    study.table("trade-off", title, ["power weight", "watts", "Mb/s not granted", "status"], rows)

    shortfalls = [_shortfall_mbps(plan) for plan in plans.values()]
    watts = [plan.watts for plan in plans.values()]
    study.plot("trade-off", title, ("Mb/s not granted", shortfalls), "W", {"one plan a weight": watts})


def _shortfall_mbps(plan: Plan) -> float:
    """The total rate that flows of FLOW_MBPS were not granted, rounded to hide the solver's tolerance."""
    return round(sum(FLOW_MBPS - route.mbps for route in plan.routes), 6)


def _solve(case: Case) -> Plan:
    traffic = dict.fromkeys(FLOW_PAIRS[: case.flow_count], case.flow_mbps)
    settings = Settings(model="elastic", method="exact", time_limit=case.time_limit, power_weight=case.power_weight)
    return direct.solve(NETWORK, traffic, settings)
