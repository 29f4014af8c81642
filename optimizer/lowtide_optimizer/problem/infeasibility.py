"""Quick proofs that a problem has no feasible plan, worded so that the user can see what to change.

A solver can only say "infeasible". The checks here look for a simple cause, such as a node that sends more than its
links can carry, and return a sentence for the plan's `reason`. They try necessary conditions only, so finding no cause
does not show that there is a plan. Capacities are those of fully awake links, with `max_utilization` applied.

An *arc* is one direction of a link. A *ladder* holds a link's capacity and watts at each level, from asleep (0) to
fully awake (the last). A *domain* is a group of nodes, which may have a cap on its watts.

`problem.rules` defines the *model*, which is the variant of the problem that the user chose with `--model`; these are
not a switch's flow rules. The *elastic* model may grant a demand less than it asks for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import networkx as nx

from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Demand, Ladder, Problem

# How many nodes, and how many demands, to look for cuts around. Each costs a search of the whole graph, so trying
# them all would be slow on a large network.
MAX_CUT_SEARCHES = 30
# A message lists at most this many nodes or links, so that it stays readable.
MAX_NAMES_LISTED = 6

ROUTING_DESCRIPTIONS = {"single": "one path each", "split": "any paths", "ecmp": "equal-cost shortest paths"}


def find_simple_cause(problem: Problem) -> str | None:
    """Run the checks that are cheap enough to precede any solver, and return the first cause of infeasibility."""
    if problem.rules.objective == "elastic":
        problem = problem.with_zero_traffic()  # this model may grant 0 Mb/s, so no rate can make it infeasible
    for check in (_demands_without_a_path, _demands_without_a_backup, _overloaded_nodes, _caps_too_low):
        for reason in check(problem):
            return reason
    return None


def explain_solver_proof(problem: Problem) -> str:
    """Return the reason to give once a solver has proved the problem infeasible.

    It names an overloaded cut if one can be found, and otherwise the kinds of limit that the routing had to keep.
    """
    if reason := find_overloaded_cut(problem):
        return reason
    routing = ROUTING_DESCRIPTIONS[problem.rules.routing]
    if problem.rules.backup != "none":
        routing += " and a backup"
    limits = [f"the links' capacities at a utilization of {problem.settings.max_utilization:g}"]
    if any(node.capacity_mbps for node in problem.nodes):
        limits.append("the nodes' capacities")
    if problem.domain_caps:
        limits.append("the domains' caps")
    return f"no routing of the demands on {routing} fits {' and '.join(limits)}"


def find_overloaded_cut(problem: Problem) -> str | None:
    """Describe an overloaded cut: a set of nodes whose links to the rest cannot carry the traffic that must cross.

    It tries only some likely cuts, and returns None if none of those is overloaded, or if the model is elastic.
    """
    if problem.rules.objective == "elastic":  # this model may grant a demand less than it asks for
        return None
    for inside in _likely_cuts(problem):
        if reason := _describe_if_overloaded(problem, inside):
            return reason
    return None


def _describe_if_overloaded(problem: Problem, inside: set[int]) -> str | None:
    """Say why the links out of this set of nodes are too small for the traffic, or return None if they are not."""
    is_half_duplex = problem.network.duplex == "half"
    if is_half_duplex:  # traffic in both directions counts against the same capacity
        crossing = [demand for demand in problem.demands if (demand.source in inside) != (demand.target in inside)]
    else:
        crossing = [demand for demand in problem.demands if demand.source in inside and demand.target not in inside]
    needed_mbps = sum(demand.mbps for demand in crossing)
    has_dedicated_backups = problem.rules.backup == "dedicated"
    if has_dedicated_backups:
        needed_mbps *= 2  # each backup crosses the cut too, and has capacity of its own

    arcs_out = []
    for node in sorted(inside):
        arcs_out += [arc for arc in problem.arcs_leaving[node] if problem.head[arc] not in inside]
    capacity_mbps = sum(problem.top_capacity_mbps(arc) for arc in arcs_out)
    if needed_mbps <= capacity_mbps * TOLERANCE_FACTOR:
        return None

    traffic = f"{needed_mbps:,.7g} Mb/s"
    if has_dedicated_backups:
        traffic += ", backups included,"
    verb = "leave or enter" if is_half_duplex else "leave"
    nodes = _list_names([problem.nodes[node].id for node in sorted(inside)])
    links = _list_names(problem.link_ids(arcs_out))
    return f"{traffic} must {verb} {nodes}, but the links out ({links}) have room for {capacity_mbps:,.7g}"


def _likely_cuts(problem: Problem) -> Iterator[set[int]]:
    """Yield the sets of nodes whose links to the rest are the most likely to be a bottleneck.

    First come the nodes within 0, 1, 2, ... hops of a demand's source or target, each set followed by all the other
    nodes. Then comes the source's side of the minimum cut of each of the largest demands.
    """
    graph = _capacity_graph(problem)
    all_nodes = set(range(len(problem.nodes)))
    for centre in sorted(problem.terminals)[:MAX_CUT_SEARCHES]:
        nearby: set[int] = set()
        for layer in nx.bfs_layers(graph, centre):
            nearby = nearby.union(layer)
            yield nearby
            yield all_nodes - nearby
    for demand_index in problem.demands_largest_first()[:MAX_CUT_SEARCHES]:
        demand = problem.demands[demand_index]
        _, (source_side, _) = nx.minimum_cut(graph, demand.source, demand.target)
        yield source_side


def _capacity_graph(problem: Problem) -> nx.DiGraph:
    """Return the network as a directed graph, in which parallel links are one edge with their total capacity."""
    graph = nx.DiGraph()
    for arc in problem.arcs:
        tail = problem.tail[arc]
        head = problem.head[arc]
        if not graph.has_edge(tail, head):
            graph.add_edge(tail, head, capacity=0)
        graph[tail][head]["capacity"] += problem.top_capacity_mbps(arc)
    return graph


def _list_names(names: Sequence[str]) -> str:
    """Join names with commas, ending with "and 3 more" if there are too many to list."""
    text = ", ".join(names[:MAX_NAMES_LISTED])
    if len(names) > MAX_NAMES_LISTED:
        text += f" and {len(names) - MAX_NAMES_LISTED} more"
    return text


def _demands_without_a_path(problem: Problem) -> Iterator[str]:
    """Yield a reason for each demand that no path serves or, if it may not be split, that no one path can carry.

    The demands are taken largest first. Before each, every link that is wide enough for it is added to a union-find
    structure, in which its source and target must then be connected.
    """
    components = nx.utils.UnionFind()
    ladders_to_add = sorted(problem.ladders, key=lambda ladder: ladder.capacity_mbps[-1])  # the widest is popped first
    whole_graph = nx.Graph(ladder.ends for ladder in problem.ladders)
    for demand_index in problem.demands_largest_first():
        demand = problem.demands[demand_index]
        needed_mbps = demand.mbps if problem.rules.routing == "single" else 0
        while ladders_to_add and _can_carry(ladders_to_add[-1], needed_mbps):
            widest_ladder = ladders_to_add.pop()
            components.union(*widest_ladder.ends)
        if components[demand.source] == components[demand.target]:
            continue
        name = problem.describe_demand(demand)
        if _is_connected(whole_graph, demand):
            yield f"the demand {name} asks for {demand.mbps:,.7g} Mb/s, and no one path has room for that"
        else:
            yield f"no links lead from {name}"


def _can_carry(ladder: Ladder, mbps: float) -> bool:
    """Whether the link, fully awake, has the capacity for this rate."""
    return ladder.capacity_mbps[-1] * TOLERANCE_FACTOR >= mbps


def _is_connected(graph: nx.Graph, demand: Demand) -> bool:
    """Whether any path joins the demand's source and target. A node that has no links is not in the graph."""
    return demand.source in graph and demand.target in nx.node_connected_component(graph, demand.source)


def _demands_without_a_backup(problem: Problem) -> Iterator[str]:
    """Yield a reason for each demand that needs a backup, but has to cross a bridge. Every demand must have a path.

    A bridge is a link whose failure would split the network, so no backup can avoid it.
    """
    if problem.rules.backup == "none":
        return
    one_arc_per_link = problem.arcs[::2]
    graph = nx.MultiGraph((problem.tail[arc], problem.head[arc]) for arc in one_arc_per_link)
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    graph.remove_edges_from(tuple(ends) for ends in bridges)
    component_of: dict[int, int] = {}
    for i, component in enumerate(nx.connected_components(graph)):
        component_of.update(dict.fromkeys(component, i))

    for demand in problem.demands:
        if component_of[demand.source] == component_of[demand.target]:
            continue
        path = problem.cheapest_path(demand.source, demand.target, lambda arc: 1) or ()
        bridge_arcs = [arc for arc in path if frozenset((problem.tail[arc], problem.head[arc])) in bridges]
        link_id = problem.link_ids(bridge_arcs)[0]
        name = problem.describe_demand(demand)
        yield f"the demand {name} has no two disjoint paths: every path crosses link {link_id}"


def _overloaded_nodes(problem: Problem) -> Iterator[str]:
    """Yield a reason for each node whose own traffic is too much for the node itself, or for its links."""
    sent_mbps = problem.sent_mbps()
    received_mbps = [0.0] * len(problem.nodes)
    for demand in problem.demands:
        received_mbps[demand.target] += demand.mbps

    for i, node in enumerate(problem.nodes):
        total_mbps = sent_mbps[i] + received_mbps[i]
        if total_mbps > problem.node_capacity_mbps[i] * TOLERANCE_FACTOR:
            yield f"{node.id} sends and receives {total_mbps:,.7g} Mb/s, over its capacity of {node.capacity_mbps:,.7g}"

        link_capacities = sorted(problem.top_capacity_mbps(arc) for arc in problem.arcs_leaving[i])
        if problem.rules.backup == "none":
            capacity_mbps = sum(link_capacities)
            which_links = "its links"
        else:
            capacity_mbps = sum(link_capacities[:-1])  # all but the largest
            which_links = "if its largest link fails the rest"

        if problem.network.duplex == "half":
            mbps_by_verb = {"sends and receives": total_mbps}
        else:
            mbps_by_verb = {"sends": sent_mbps[i], "receives": received_mbps[i]}
        for verb, mbps in mbps_by_verb.items():
            if mbps > capacity_mbps * TOLERANCE_FACTOR:
                yield f"{node.id} {verb} {mbps:,.7g} Mb/s, but {which_links} have room for {capacity_mbps:,.7g}"


def _caps_too_low(problem: Problem) -> Iterator[str]:
    """Yield a reason for each domain whose cap is less than it must draw, whatever the routing.

    Each source or target of a demand must be awake, and pays for half of at least one awake link.
    """
    least_watts: dict[str | None, float] = defaultdict(float)
    for terminal in problem.terminals:
        node = problem.nodes[terminal]
        ladders = [problem.ladders[problem.ladder_of[arc]] for arc in problem.arcs_leaving[terminal]]
        least_awake_watts = [min(ladder.watts[1:]) for ladder in ladders]  # level 0 is asleep
        cheapest_link_watts = min(least_awake_watts, default=0)
        least_watts[node.domain] += node.watts + node.profile_watts(0) + cheapest_link_watts / 2
    for domain, cap in problem.domain_caps.items():
        if least_watts[domain] > cap * TOLERANCE_FACTOR:
            yield f"domain {domain} is capped at {cap:g} W, but needs {least_watts[domain]:g} W just to stay connected"
