"""A solver's answer: the paths of every demand, and the levels, loads and watts that follow from them.

A `Solution` refers to nodes, demands, arcs and ladders by their indices in its `Problem`, whereas a `Plan` uses ids. An
arc is one direction of a link. A ladder is a set of arcs that sleep and wake together, and its level says how much of
it is awake. A pool is a set of a ladder's arcs that share that level's capacity. A domain is a group
of nodes whose watts are counted together.

Solvers choose only the paths. `Solution.from_splits` then gives each ladder the cheapest level that carries its load.

`problem.rules` defines the *model*, which is the variant of the problem that the user chose with `--model`; these are
not a switch's flow rules. The *elastic* model may grant a demand less than it asks for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lowtide_optimizer.model import power
from lowtide_optimizer.model.plan import Level
from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Arcs, Problem

# How one demand is routed: a (share of its traffic, path) pair for each of its paths.
Split = Sequence[tuple[float, Arcs]]
# Part of a plan file, as plain dictionaries. They take a third of the time and memory that pydantic's models do.
PlanData = dict[str, Any]


@dataclass(frozen=True)
class Solution:
    """Routes that fit the capacities of the links and nodes. They may still put a domain over its cap on watts."""

    problem: Problem
    splits: Sequence[Split]  # by demand
    levels: Sequence[int]  # by ladder
    node_mbps: Sequence[float]  # by node: what enters it over links, plus the demands that start there
    rates: Sequence[float]  # by demand, the Mb/s granted; only the elastic model grants less than was asked
    backups: Sequence[Arcs] | None = None  # by demand, if the model has backup paths
    weights: Sequence[int] | None = None  # by arc, if the model chooses OSPF weights

    @classmethod
    def from_splits(
        cls,
        problem: Problem,
        splits: Sequence[Split],
        *,
        rates: Sequence[float] | None = None,
        backups: Sequence[Arcs] | None = None,
        weights: Sequence[int] | None = None,
    ) -> Solution | None:
        """Return the solution with these routes, on the cheapest levels that carry them, or None if they do not fit.

        Without `rates`, each demand is granted what it asks for. If the model keeps everything awake, every ladder is
        at its top level instead.
        """
        if rates is None:
            rates = [demand.mbps for demand in problem.demands]
        arc_mbps, node_mbps = _arc_and_node_mbps(problem, splits, rates)
        for mbps, capacity_mbps in zip(node_mbps, problem.node_capacity_mbps, strict=True):
            if mbps > capacity_mbps * TOLERANCE_FACTOR:
                return None

        reserved_mbps = _reserved_for_backups(problem, splits, backups) if backups else {}
        levels = _cheapest_levels(problem, arc_mbps, reserved_mbps, _used_arcs(splits, backups))
        if levels is None:
            return None
        return cls(problem, splits, levels, node_mbps, rates, backups, weights)

    @classmethod
    def from_paths(
        cls,
        problem: Problem,
        paths: Sequence[Arcs],
        *,
        rates: Sequence[float] | None = None,
        backups: Sequence[Arcs] | None = None,
    ) -> Solution | None:
        """Return the solution in which each demand takes just one path, or None if the paths do not fit."""
        return cls.from_splits(problem, single_path_splits(paths), rates=rates, backups=backups)

    def link_levels(self) -> dict[str, Level]:
        """Return the levels as a plan gives them, by the link's id.

        On a simplex network each direction has its own cables, so a link has two levels: from a to b, and from b to a.
        """
        link_ids = [link.id for link in self.problem.network.links]
        if self.problem.network.duplex == "simplex":
            return {link_id: (self.levels[2 * i], self.levels[2 * i + 1]) for i, link_id in enumerate(link_ids)}
        return dict(zip(link_ids, self.levels, strict=True))

    def domain_watts(self) -> dict[str | None, float]:
        """Return the watts that each domain draws, apart from fixed watts. A network without domains has one, None."""
        nodes = self.problem.nodes
        mbps_by_id = {node.id: mbps for node, mbps in zip(nodes, self.node_mbps, strict=True)}
        terminal_ids = [nodes[terminal].id for terminal in self.problem.terminals]
        return power.domain_watts(self.problem.network, self.link_levels(), mbps_by_id, terminal_ids)

    def awake_nodes(self) -> set[int]:
        """Return the nodes that are the source or target of a demand, or have an awake link."""
        nodes = set(self.problem.terminals)
        for ladder, level in zip(self.problem.ladders, self.levels, strict=True):
            if level > 0:
                nodes.update(ladder.ends)
        return nodes

    def domains_over_cap(self) -> list[str]:
        """Return the ids of the domains that draw more than their `max_watts`."""
        if not self.problem.domain_caps:
            return []
        watts = self.domain_watts()
        return [domain for domain, cap in self.problem.domain_caps.items() if watts[domain] > cap * TOLERANCE_FACTOR]

    def route_data(self) -> list[PlanData]:
        """Return the `routes` of the plan file, with any backups."""
        routes = route_data(self.problem, self.splits, self.rates)
        if self.backups:
            for route, backup in zip(routes, self.backups, strict=True):
                route["backup"] = self.problem.link_ids(backup)
        return routes


def single_path_splits(paths: Sequence[Arcs]) -> list[Split]:
    """Return the splits that send the whole of each demand along its one path."""
    return [[(1.0, path)] for path in paths]


def route_data(problem: Problem, splits: Sequence[Split], rates: Sequence[float]) -> list[PlanData]:
    """Return these splits and rates as the `routes` of a plan file, whether or not they fit the network."""
    routes = []
    for demand, mbps, split in zip(problem.demands, rates, splits, strict=True):
        route = {
            "source": problem.nodes[demand.source].id,
            "target": problem.nodes[demand.target].id,
            "mbps": mbps,
            "paths": [{"links": problem.link_ids(path), "share": share} for share, path in split],
        }
        routes.append(route)
    return routes


def _arc_and_node_mbps(
    problem: Problem, splits: Sequence[Split], rates: Sequence[float]
) -> tuple[list[float], list[float]]:
    """Return the load on each arc, and the load on each node, while nothing has failed."""
    arc_mbps = [0.0] * len(problem.arcs)
    node_mbps = [0.0] * len(problem.nodes)
    for demand, mbps, split in zip(problem.demands, rates, splits, strict=True):
        node_mbps[demand.source] += mbps
        for share, path in split:
            path_mbps = share * mbps
            for arc in path:
                arc_mbps[arc] += path_mbps
                node_mbps[problem.head[arc]] += path_mbps
    return arc_mbps, node_mbps


def _used_arcs(splits: Sequence[Split], backups: Sequence[Arcs] | None) -> set[int]:
    """Return the arcs of every path and backup. They must be awake even if they carry 0 Mb/s."""
    arcs: set[int] = set()
    for split in splits:
        for _, path in split:
            arcs.update(path)
    for backup in backups or ():
        arcs.update(backup)
    return arcs


def _reserved_for_backups(problem: Problem, splits: Sequence[Split], backups: Sequence[Arcs]) -> dict[Arcs, float]:
    """Return the Mb/s that each pool must keep free for backups. Each demand must have a single working path."""
    if problem.rules.backup == "shared":
        return _reserved_for_worst_failure(problem, splits, backups)
    reserved_mbps: dict[Arcs, float] = defaultdict(float)  # dedicated backups must all fit at once
    for demand, backup in zip(problem.demands, backups, strict=True):
        for arc in backup:
            reserved_mbps[problem.pool_of[arc]] += demand.mbps
    return reserved_mbps


def _reserved_for_worst_failure(
    problem: Problem, splits: Sequence[Split], backups: Sequence[Arcs]
) -> dict[Arcs, float]:
    """Return, by pool, the most that its load rises when any one link fails.

    The demands that crossed the failed link move to their backups, which frees the rest of their working paths.
    """
    change_mbps: dict[tuple[int, Arcs], float] = defaultdict(float)  # by the failed link and the pool
    for demand, split, backup in zip(problem.demands, splits, backups, strict=True):
        ((_, working_path),) = split
        for failed_arc in working_path:
            failed_link = failed_arc // 2
            for arc in backup:
                change_mbps[failed_link, problem.pool_of[arc]] += demand.mbps
            for arc in working_path:
                change_mbps[failed_link, problem.pool_of[arc]] -= demand.mbps

    reserved_mbps: dict[Arcs, float] = {}
    for (_, pool), mbps in change_mbps.items():
        reserved_mbps[pool] = max(reserved_mbps.get(pool, 0.0), mbps)
    return reserved_mbps


def _cheapest_levels(
    problem: Problem, arc_mbps: Sequence[float], reserved_mbps: Mapping[Arcs, float], used_arcs: set[int]
) -> list[int] | None:
    """Return the cheapest level that the rules allow each ladder, or None if one is overloaded at its top level."""
    levels = []
    for ladder in problem.ladders:
        needed_mbps = 0.0
        for pool in ladder.pools:
            pool_mbps = sum(arc_mbps[arc] for arc in pool) + reserved_mbps.get(pool, 0)
            needed_mbps = max(needed_mbps, pool_mbps)
        level = ladder.cheapest_level_for(needed_mbps)
        if level is None:
            return None
        if problem.rules.all_awake:
            level = ladder.top_level
        elif used_arcs.isdisjoint(ladder.arcs):
            level = ladder.min_level
        levels.append(level)
    return levels
