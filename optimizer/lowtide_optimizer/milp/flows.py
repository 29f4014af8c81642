"""The network-flow constraints from which the routings are built.

A flow has one variable for each arc, which is one direction of a link; arc `a ^ 1` is the reverse of arc `a`. Flows are
scaled to a total of 1, so that a variable can be compared directly with the binary that says if its link is awake.
There are two kinds:

- A unit flow for each demand. With binary variables, that is one path for each demand.
- One flow for each target, which carries all the traffic bound for that node and may split anywhere.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import pyomo.environ as pyo

from lowtide_optimizer.milp.pyomo_model import Expression, Model, Variables, is_one, ladder_awake
from lowtide_optimizer.problem.flow_decomposition import take_paths
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

Senders = dict[int, dict[int, float]]  # the amount sent, by target and then by source

# A demand that is a smaller share than this of all the traffic to its target is lost in HiGHS's tolerances.
FAINT_SHARE = 1e-5


def add_conservation(
    model: Model, problem: Problem, flow: Sequence[Expression], supply: Mapping[int, Expression]
) -> None:
    """Conserve a flow, which is given by arc. `supply` is positive at its sources and negative at its target.

    Σ flow[arcs that leave n] - Σ flow[arcs that enter n] = supply[n], or 0    for each node n that has links
    """
    for node, leaving in enumerate(problem.arcs_leaving):
        if leaving:
            net_outflow = pyo.quicksum(flow[arc] - flow[arc ^ 1] for arc in leaving)
            model.rows.add(net_outflow == supply.get(node, 0))


def add_awake_links_only(model: Model, problem: Problem, flow: Sequence[Expression]) -> None:
    """Keep a flow off the links that are asleep. The flow is given by arc, and is at most 1 on any link.

        Σ flow[a] <= level_at_least[l, 1]    over the arcs a of each ladder l

    A ladder stands for the arcs that sleep together: a link, or one direction of it where each direction has its own
    cables. `level_at_least[l, 1]` is 1 if ladder l is awake.
    """
    for index, ladder in enumerate(problem.ladders):
        model.rows.add(pyo.quicksum(flow[arc] for arc in ladder.arcs) <= ladder_awake(model, index))


def flow_of(problem: Problem, flows: Variables, key: int) -> list[Expression]:
    """One flow, as a list by arc, out of variables that are indexed by [key, arc]."""
    return [flows[key, arc] for arc in problem.arcs]


def arc_loads(problem: Problem, flows: Variables, total_mbps: Mapping[int, float]) -> list[Expression]:
    """The Mb/s on each arc, where `flows[key, arc]` is the share of `total_mbps[key]` that crosses the arc."""
    return [pyo.quicksum(mbps * flows[key, arc] for key, mbps in total_mbps.items()) for arc in problem.arcs]


def add_unit_flows(model: Model, problem: Problem, on_path: Variables) -> list[Expression]:
    """Make `on_path[d, arc]` a flow of 1 from the source of each demand d to its target. Return the Mb/s by arc."""
    for index, demand in enumerate(problem.demands):
        add_conservation(model, problem, flow_of(problem, on_path, index), {demand.source: 1, demand.target: -1})
    demand_mbps = {index: demand.mbps for index, demand in enumerate(problem.demands) if demand.mbps}
    return arc_loads(problem, on_path, demand_mbps)


def read_paths(problem: Problem, on_path: Variables) -> list[Arcs]:
    """Each demand's path, from the solved binaries `on_path[d, arc]`.

    A unit flow may hold loops beside its path. They are left out, which can only lighten the loads.
    """
    paths = []
    for index, demand in enumerate(problem.demands):
        flow = {arc: 1.0 for arc in problem.arcs if is_one(on_path[index, arc])}
        amount_by_path = take_paths(problem, demand, flow, 1)
        paths.append(next(iter(amount_by_path)))
    return paths


def set_paths(on_path: Variables, paths: Sequence[Arcs]) -> None:
    """Set the binaries `on_path[d, arc]` to a path for each demand d."""
    for (index, arc), variable in on_path.items():
        variable.set_value(int(arc in paths[index]))


def single_paths_of(solution: Solution) -> list[Arcs]:
    """Each demand's path, in a solution that splits no demand."""
    return [path for ((_share, path),) in solution.splits]


def senders_by_target(problem: Problem) -> Senders:
    """The Mb/s that each source sends to each target. Demands of 0 Mb/s are left out."""
    senders: Senders = {}
    for demand in problem.demands:
        if demand.mbps:
            senders.setdefault(demand.target, {})[demand.source] = demand.mbps
    return senders


def faint_senders_by_target(problem: Problem) -> Senders:
    """The demands that are too small a part of their target's traffic to keep a link awake, each counted as 1.

    They include those of 0 Mb/s. Every demand needs a path, so these get a flow of their own, which carries no load.
    """
    target_mbps: dict[int, float] = defaultdict(float)
    for demand in problem.demands:
        target_mbps[demand.target] += demand.mbps
    senders: Senders = {}
    for demand in problem.demands:
        if demand.mbps <= FAINT_SHARE * target_mbps[demand.target]:
            senders.setdefault(demand.target, {})[demand.source] = 1
    return senders


def totals_by_target(senders: Senders) -> dict[int, float]:
    """The amount that all the sources together send to each target."""
    return {target: sum(by_source.values()) for target, by_source in senders.items()}


def add_target_flows(model: Model, problem: Problem, share: Variables, senders: Senders) -> None:
    """Make `share[t, arc]` a flow over awake links that takes all the traffic for each target t to t.

    Each source supplies its share of that traffic, and t takes in 1.
    """
    for target, total in totals_by_target(senders).items():
        flow = flow_of(problem, share, target)
        supply = {source: amount / total for source, amount in senders[target].items()}
        supply[target] = -1
        add_conservation(model, problem, flow, supply)
        add_awake_links_only(model, problem, flow)
