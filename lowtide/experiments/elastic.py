"""Karbowski and Jaskóła's experiments, on a metropolitan network of their size and figures, and of our own wiring."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from lowtide.experiments.study import Study
from lowtide_optimizer.model.network import Link, LinkState, Network, Node
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.solving import direct

ROUTER_WATTS = {**dict.fromkeys("ABC", 1000), **dict.fromkeys("VWXYZ", 10000), "P": 3000}  # access, transit, peering
WIRING = "AV AW BW BX CX CY VW WX XY VZ YZ VP ZP YP"
PORT_WATTS = 90
STATES = tuple(LinkState(mbps=2 * k, watts=20 * k + 2 * PORT_WATTS) for k in range(1, 6))
NETWORK = Network(
    name="metro",
    nodes=tuple(Node(id=name, watts=watts) for name, watts in ROUTER_WATTS.items()),
    links=tuple(Link(id=ends, a=ends[0], b=ends[1], states=STATES) for ends in WIRING.split()),
)
PAIRS = [pair for a, b in itertools.combinations("PABC", 2) for pair in ((a, b), (b, a))]


class Case(NamedTuple):
    seconds: float
    flows: int = 10
    mbps: float = 10
    weight: float = 0.001


def run(study: Study) -> None:
    seconds = 3 if study.quick else 60
    flows = [2, 4, 6] if study.quick else list(range(1, len(PAIRS) + 1))
    _time(study, "flows", "flows of 10 Mb/s", {n: Case(seconds, flows=n) for n in flows})
    sizes = [2, 10] if study.quick else [1, 2, 4, 6, 8, 10, 12]
    _time(study, "demand", "Mb/s asked by each of 10 flows", {mbps: Case(seconds, mbps=mbps) for mbps in sizes})

    weights = [1e-4, 1e-2, 0.5] if study.quick else [1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 0.1, 0.5]
    plans = list(study.each("Weights", _solve, [Case(seconds, flows=6, weight=weight) for weight in weights]).values())
    short = [round(sum(10 - route.mbps for route in plan.routes), 6) for plan in plans]
    rows = ((a, plan.watts, mbps, plan.status) for a, plan, mbps in zip(weights, plans, short, strict=True))
    title = "Watts against shortfall, for six flows of 10 Mb/s"
    study.table("trade-off", title, ["power weight", "watts", "Mb/s not granted", "status"], rows)
    study.plot(
        "trade-off", title, ("Mb/s not granted", short), "W", {"one plan a weight": [plan.watts for plan in plans]}
    )


def _time(study: Study, name: str, label: str, cases: dict[int, Case]) -> None:
    plans = list(study.each(f"By {name}", _solve, cases.values()).values())
    rows = ((x, p.seconds, p.status, p.objective, p.bound, p.watts) for x, p in zip(cases, plans, strict=True))
    title = f"Solve time by {name}, cut off at {next(iter(cases.values())).seconds} s"
    study.table(name, title, [label, "seconds", "status", "objective", "bound", "watts"], rows)
    study.plot(name, title, (label, list(cases)), "seconds", {"exact": [plan.seconds for plan in plans]}, yscale="log")


def _solve(case: Case) -> Plan:
    settings = Settings(model="elastic", method="exact", time_limit=case.seconds, power_weight=case.weight)
    return direct.solve(NETWORK, dict.fromkeys(PAIRS[: case.flows], case.mbps), settings)
