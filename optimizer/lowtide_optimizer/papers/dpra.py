"""DPRA, the Dijkstra-based Power-aware Routing Algorithm of Garroppo, Giordano, Nencioni and Pagano.

It is that paper's heuristic for the model `profile`, where a node's watts depend on its load. It routes a small
increment of a random demand at a time, on the path that adds the fewest watts, and never moves what it has routed. That
loop is in `search.kernels.dpra`, and is compiled by Numba, which needs its inputs as arrays. This module prepares those
arrays, and turns its flows into a solution.

A node's profile is the curve of its watts against its load. An arc is one direction of a link, and a pool is a set of
arcs that share one capacity. The incumbent is the record of the best solution so far.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.flow_decomposition import add_missing_paths, as_split, take_paths
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.dpra import NO_DEMAND, Graph, Profiles, Progress, route_demands
from lowtide_optimizer.search.kernels.tables import PIECEWISE_LINEAR, Floats, Ints

INCREMENT_SHARE = 0.02  # of the mean demand, as in the paper


def dpra(incumbent: Incumbent) -> Iterator[None]:
    """Route the demands by DPRA, and offer the solution to the incumbent, or tell it why there is none.

    DPRA weighs node profiles only. The links and nodes that it happens not to use are left asleep.
    """
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.find_simple_cause(problem))
    if not incumbent.is_proved:
        flows, stuck_demand = _route(problem)
        if stuck_demand == NO_DEMAND:
            incumbent.offer(_solution_from_flows(problem, flows))
        else:
            name = problem.describe_demand(problem.demands[stuck_demand])
            incumbent.give_up(f"DPRA's reservations left no path for {name}; --method exact may find a plan")
    yield


def _route(problem: Problem) -> tuple[Floats, int]:
    """Run DPRA's loop. Returns the Mb/s by demand and arc, and the demand that found no path, or NO_DEMAND."""
    ends = np.array([(demand.source, demand.target) for demand in problem.demands], np.int64).reshape(-1, 2)
    demand_mbps = np.array([demand.mbps for demand in problem.demands], np.float64)
    # The mean is over the demands that have any traffic.
    sending_count = max(1, np.count_nonzero(demand_mbps))
    increment_mbps = float(INCREMENT_SHARE * demand_mbps.sum() / sending_count)
    progress = _nothing_routed(problem, ends, demand_mbps)
    flows = np.zeros((len(problem.demands), len(problem.arcs)))
    rng.seed(problem.settings.seed)
    stuck_demand = route_demands(_graph(problem), _profiles(problem), progress, ends, increment_mbps, flows)
    return flows, stuck_demand


def _solution_from_flows(problem: Problem, flows: Floats) -> Solution | None:
    """Decompose each demand's flow into paths. A demand of 0 Mb/s has no flow, and is given a path afterwards."""
    splits = []
    for demand, flow in zip(problem.demands, flows, strict=True):
        mbps_by_arc = {int(arc): float(flow[arc]) for arc in np.flatnonzero(flow)}
        splits.append(as_split(take_paths(problem, demand, mbps_by_arc, demand.mbps)))
    return Solution.from_splits(problem, add_missing_paths(problem, splits))


def _graph(problem: Problem) -> Graph:
    """Return the network's topology as arrays, with every link at its top capacity."""
    demand_between = {(demand.source, demand.target): index for index, demand in enumerate(problem.demands)}
    direct_demands = [demand_between.get(ends, NO_DEMAND) for ends in zip(problem.tail, problem.head, strict=True)]
    degrees = [len(arcs) for arcs in problem.arcs_leaving]
    arc_capacities = [problem.top_capacity_mbps(arc) for arc in problem.arcs]
    return Graph(
        out_start=np.cumsum([0, *degrees], dtype=np.int64),
        out_arcs=packing.out_arcs(problem),
        head=np.array(problem.head, np.int64),
        pool=np.array([pool[0] for pool in problem.pool_of], np.int64),  # a pool is known by its first arc
        direct_demand=np.array(direct_demands, np.int64),
        arc_capacity_mbps=packing.CAPACITY_SLACK * np.array(arc_capacities, np.float64),
        node_capacity_mbps=packing.CAPACITY_SLACK * np.array(problem.node_capacity_mbps, np.float64),
    )


def _profiles(problem: Problem) -> Profiles:
    """Return the curves that DPRA sees: the true ones, or with `--segments` their chords, as the paper compares."""
    segments = problem.settings.segments
    shapes = packing.profile_shapes(problem) if segments is None else [PIECEWISE_LINEAR] * len(problem.nodes)
    return Profiles(np.array(shapes, np.int64), packing.profile_breakpoints(problem, segments or 1))


def _nothing_routed(problem: Problem, ends: Ints, demand_mbps: Floats) -> Progress:
    """Return the loop's progress at its start. `ends` has each demand's source and target."""
    node_count = len(problem.nodes)
    sent_mbps = np.bincount(ends[:, 0], demand_mbps, node_count).astype(np.float64)
    received_mbps = np.bincount(ends[:, 1], demand_mbps, node_count).astype(np.float64)
    return Progress(
        pool_load_mbps=np.zeros(len(problem.arcs)),
        node_load_mbps=sent_mbps.copy(),  # a node's load includes all that it sends
        unrouted_mbps=demand_mbps.copy(),
        to_send_mbps=sent_mbps,
        to_receive_mbps=received_mbps,
        waiting=np.flatnonzero(demand_mbps),
        via_arc=np.zeros(node_count, np.int64),
        distance=np.zeros(node_count),
    )
