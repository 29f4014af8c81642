"""A lower bound that needs no solver."""

from __future__ import annotations

import networkx as nx

from optimizer.models.problem import Problem


def links_needed(problem: Problem) -> int:
    """Joining each group of nodes that talk to each other takes one link fewer than it has nodes."""
    talking = nx.Graph((demand.source, demand.target) for demand in problem.demands)
    return int(len(talking) - nx.number_connected_components(talking))


def connectivity(problem: Problem) -> float | None:
    if problem.rules.fairness:
        return None
    if problem.rules.objective == "links":
        return links_needed(problem)
    return _least_watts(problem) * (problem.settings.power_weight if problem.rules.objective == "elastic" else 1)


def _least_watts(problem: Problem) -> float:
    """The terminals, the links kept awake, and the lightest forest with enough links.

    It is exact when every node talks and the traffic fits a tree, which is the usual state of a network at night.
    """
    watts = sum(problem.nodes[i].watts + problem.nodes[i].profile_watts(0) for i in problem.terminals)
    watts += sum(ladder.watts[ladder.floor] for ladder in problem.ladders)
    graph = nx.MultiGraph()
    for ladder in problem.ladders:
        graph.add_edge(*ladder.ends, weight=0 if ladder.floor else min(ladder.watts[1:]))
    forest = sorted(data["weight"] for *_, data in nx.minimum_spanning_edges(graph))
    return float(watts + sum(forest[: links_needed(problem)]))
