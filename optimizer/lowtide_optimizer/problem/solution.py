"""A solver's answer in the problem's numbering, and what it adds up to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lowtide_optimizer.model import power
from lowtide_optimizer.model.plan import Level
from lowtide_optimizer.problem.problem import SLACK, Arcs, Problem

Split = Sequence[tuple[float, Arcs]]  # a demand's paths, each with its share
Data = dict[str, Any]  # as in the plan file. It takes a third of the time and memory that values do


@dataclass(frozen=True)
class Solution:
    problem: Problem
    splits: Sequence[Split]
    levels: Sequence[int]
    node_mbps: Sequence[float]
    rates: Sequence[float]  # granted
    backups: Sequence[Arcs] | None = None
    weights: Sequence[int] | None = None  # by arc

    @classmethod
    def of(
        cls,
        problem: Problem,
        splits: Sequence[Split],
        *,
        rates: Sequence[float] | None = None,
        backups: Sequence[Arcs] | None = None,
        weights: Sequence[int] | None = None,
    ) -> Solution | None:
        """These routes on the cheapest levels that carry them, or None if they do not fit."""
        rates = [demand.mbps for demand in problem.demands] if rates is None else rates
        arc_mbps, node_mbps = [0.0] * len(problem.arcs), [0.0] * len(problem.nodes)
        used = {arc for backup in backups or () for arc in backup}
        for demand, mbps, split in zip(problem.demands, rates, splits, strict=True):
            node_mbps[demand.source] += mbps
            for share, arcs in split:
                used.update(arcs)
                for arc in arcs:
                    arc_mbps[arc] += share * mbps
                    node_mbps[problem.head[arc]] += share * mbps
        if any(mbps > room * SLACK for mbps, room in zip(node_mbps, problem.node_capacity, strict=True)):
            return None
        reserved = _reserved(problem, splits, backups) if backups else {}
        levels = []
        for ladder in problem.ladders:
            level = ladder.level_for(
                max(sum(arc_mbps[a] for a in pool) + reserved.get(pool, 0) for pool in ladder.pools)
            )
            if level is None:
                return None
            idle = used.isdisjoint(ladder.arcs)
            levels.append(ladder.top if problem.rules.all_awake else ladder.floor if idle else level)
        return cls(problem, splits, levels, node_mbps, rates, backups, weights)

    @classmethod
    def of_paths(
        cls,
        problem: Problem,
        paths: Sequence[Arcs],
        *,
        rates: Sequence[float] | None = None,
        backups: Sequence[Arcs] | None = None,
    ) -> Solution | None:
        return cls.of(problem, [[(1.0, arcs)] for arcs in paths], rates=rates, backups=backups)

    def link_levels(self) -> dict[str, Level]:
        ids = [link.id for link in self.problem.network.links]
        if self.problem.network.duplex == "simplex":
            return {name: (self.levels[2 * i], self.levels[2 * i + 1]) for i, name in enumerate(ids)}
        return dict(zip(ids, self.levels, strict=True))

    def domain_watts(self) -> dict[str | None, float]:
        nodes = self.problem.nodes
        loads = {node.id: mbps for node, mbps in zip(nodes, self.node_mbps, strict=True)}
        terminals = [nodes[terminal].id for terminal in self.problem.terminals]
        return power.domain_watts(self.problem.network, self.link_levels(), loads, terminals)

    def awake_nodes(self) -> set[int]:
        ladders = zip(self.problem.ladders, self.levels, strict=True)
        return self.problem.terminals | {end for ladder, level in ladders if level for end in ladder.ends}

    def domains_over_cap(self) -> list[str]:
        watts = self.domain_watts() if self.problem.caps else {}
        return [domain for domain, cap in self.problem.caps.items() if watts[domain] > cap * SLACK]

    def route_data(self) -> list[Data]:
        routes = route_data(self.problem, self.splits, self.rates)
        for route, backup in zip(routes, self.backups or (), strict=False):
            route["backup"] = self.problem.link_ids(backup)
        return routes


def _reserved(problem: Problem, splits: Sequence[Split], backups: Sequence[Arcs]) -> dict[Arcs, float]:
    """What each pool must keep free: every backup if they are dedicated, or else the worst single link failure."""
    shifts: dict[tuple[int | None, Arcs], float] = defaultdict(float)
    shared = problem.rules.backup == "shared"
    for demand, ((_, path),), backup in zip(problem.demands, splits, backups, strict=True):
        for failed in [arc // 2 for arc in path] if shared else [None]:
            for arcs, mbps in ((backup, demand.mbps), (path if shared else (), -demand.mbps)):
                for arc in arcs:
                    shifts[failed, problem.pool_of[arc]] += mbps
    reserved: dict[Arcs, float] = {}
    for (_, pool), mbps in shifts.items():
        reserved[pool] = max(reserved.get(pool, 0.0), mbps)
    return reserved


def route_data(problem: Problem, splits: Sequence[Split], rates: Sequence[float]) -> list[Data]:
    return [
        {
            "source": problem.nodes[demand.source].id,
            "target": problem.nodes[demand.target].id,
            "mbps": mbps,
            "paths": [{"links": problem.link_ids(arcs), "share": share} for share, arcs in split],
        }
        for demand, mbps, split in zip(problem.demands, rates, splits, strict=True)
    ]
