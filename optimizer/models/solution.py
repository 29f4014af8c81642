"""A solver's answer in the problem's numbering, and what it adds up to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from optimizer import power
from optimizer.models.problem import SLACK, Arcs, Problem
from optimizer.plan import Level, Path, Route

Split = Sequence[tuple[float, Arcs]]  # a demand's paths, each with its share


@dataclass(frozen=True)
class Solution:
    problem: Problem
    splits: Sequence[Split]
    levels: Sequence[int]
    arc_mbps: Sequence[float]
    node_mbps: Sequence[float]

    @classmethod
    def of(cls, problem: Problem, splits: Sequence[Split], *, all_awake: bool = False) -> Solution | None:
        """These routes on the cheapest levels that carry them, or None if they do not fit."""
        arc_mbps, node_mbps = [0.0] * len(problem.arcs), [0.0] * len(problem.nodes)
        used: set[int] = set()
        for demand, split in zip(problem.demands, splits, strict=True):
            node_mbps[demand.source] += demand.mbps
            for share, arcs in split:
                used.update(arcs)
                for arc in arcs:
                    arc_mbps[arc] += share * demand.mbps
                    node_mbps[problem.head[arc]] += share * demand.mbps
        if any(mbps > room * SLACK for mbps, room in zip(node_mbps, problem.node_room, strict=True)):
            return None
        levels = []
        for ladder in problem.ladders:
            level = ladder.level_for(max(sum(arc_mbps[arc] for arc in pool) for pool in ladder.pools))
            if level is None:
                return None
            levels.append(ladder.top if all_awake else ladder.floor if used.isdisjoint(ladder.arcs) else level)
        return cls(problem, splits, levels, arc_mbps, node_mbps)

    @classmethod
    def of_paths(cls, problem: Problem, paths: Sequence[Arcs]) -> Solution | None:
        return cls.of(problem, [[(1.0, arcs)] for arcs in paths])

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

    def domains_over_cap(self) -> list[str]:
        watts = self.domain_watts()
        return [domain for domain, cap in self.problem.network.caps.items() if watts[domain] > cap * SLACK]


def routes_of(problem: Problem, splits: Sequence[Split]) -> tuple[Route, ...]:
    return tuple(
        Route(
            source=problem.nodes[demand.source].id,
            target=problem.nodes[demand.target].id,
            mbps=demand.mbps,
            paths=tuple(Path(links=problem.link_ids(arcs), share=share) for share, arcs in split),
        )
        for demand, split in zip(problem.demands, splits, strict=True)
    )
