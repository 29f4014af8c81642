"""Each model's optimum on a tiny network, by trying everything. Where rates are continuous, SCIP does that part.

The tests call `single_paths`, `protected_paths`, `splits`, `profiled_splits`, `elastic` and `ecmp`. Each returns a
score (objective, watts), or None if there is no plan. An objective that is maximised is negated.

An arc is one direction of a link, written as (link id, the node that it enters). A path is a list of arcs.
"""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pyscipopt

# Far inside the tests' own tolerance. With a gap of 0, SCIP can branch for a long time on the last digits of a curve.
SCIP_GAP = 1e-6


def ladders(net):
    """Yield each link with the arcs that share one level: both of them, or on a simplex network each in turn."""
    for link in net.links:
        arcs = [(link.id, link.a), (link.id, link.b)]
        yield from [(link, [arc]) for arc in arcs] if net.duplex == "simplex" else [(link, arcs)]


def simple_paths(net, pair):
    """Return every loop-free path from the pair's source to its target."""
    graph = nx.MultiGraph((link.a, link.b, link.id) for link in net.links)
    return [[(link_id, head) for _, head, link_id in path] for path in nx.all_simple_edge_paths(graph, *pair)]


def best(scores):
    """Return the least score that is not None. Costs are rounded, so that the watts decide between equal ones."""
    return min(((round(cost, 6), watts) for cost, watts in filter(None, scores)), default=None)


def score(net, traffic, levels, node_mbps, objective):
    """Score levels, given in the order of `ladders`, and the nodes' loads. None if a node or domain is over a limit."""
    switched = Counter()
    all_awake = Counter()
    awake = {end for pair in traffic for end in pair}
    domain = {node.id: node.domain for node in net.nodes}
    for (link, _), level in zip(ladders(net), levels, strict=True):
        for end in (link.a, link.b):
            switched[domain[end]] += link.state_at(level).watts / 2
            all_awake[domain[end]] += link.state_at(link.top_level).watts / 2
            awake |= {end} if level else set()
    drawn = Counter()
    for node in net.nodes:
        if node.capacity_mbps and node_mbps.get(node.id, 0) > node.capacity_mbps + 1e-9:
            return None
        all_awake[node.domain] += node.watts
        switched[node.domain] += node.watts * (node.id in awake)
        drawn[node.domain] += node.profile_watts(node_mbps.get(node.id, 0)) * (node.id in awake)
    drawn.update(switched)
    if objective != "links" and any(drawn[name] > cap + 1e-9 for name, cap in net.domain_caps.items()):
        return None
    costs = {
        "watts": sum(drawn.values()),
        "links": len({link.id for (link, _), level in zip(ladders(net), levels, strict=True) if level}),
        "saving": max(switched[name] - all_awake[name] for name in all_awake),
        "share": max(100 * (switched[name] - all_awake[name]) / (all_awake[name] or 1) for name in all_awake),
        "consumption": max(drawn.values()),
    }
    return costs[objective], sum(drawn.values())


def score_loads(net, traffic, situations, objective="watts", utilization=1):
    """Score the cheapest levels that carry the Mb/s by arc of every situation. The first is that with no failure."""
    levels = []
    for link, arcs in ladders(net):
        together = sum if net.duplex == "half" else max
        load = max(together(loads.get(arc, 0) for arc in arcs) for loads in situations)
        used = any(arc in loads for arc in arcs for loads in situations)
        allowed = range(link.top_level if link.keep_awake else int(used), link.top_level + 1)
        if not (fitting := [k for k in allowed if load <= utilization * link.state_at(k).mbps + 1e-9]):
            return None
        levels.append(min(fitting, key=lambda k: link.state_at(k).watts))
    node_mbps = Counter()
    for (_, head), mbps in situations[0].items():
        node_mbps[head] += mbps
    for (source, _), mbps in traffic.items():
        node_mbps[source] += mbps
    return score(net, traffic, levels, node_mbps, objective)


def loads_of(traffic, paths):
    """Return the Mb/s on each arc, given one path for each demand."""
    loads = Counter()
    for mbps, path in zip(traffic.values(), paths, strict=True):
        for arc in path:
            loads[arc] += mbps
    return loads


def single_paths(net, traffic, objective="watts", utilization=1):
    """The optimum with one path for each demand."""
    choices = itertools.product(*(simple_paths(net, pair) for pair in traffic))
    return best(score_loads(net, traffic, [loads_of(traffic, paths)], objective, utilization) for paths in choices)


def protected_paths(net, traffic, backup):
    """The optimum with a path and a link-disjoint backup for each demand."""

    def links(path):
        return {link_id for link_id, _ in path}

    def situations(pairs):
        yield loads_of(traffic, [active for active, _ in pairs])
        if backup == "dedicated":
            yield loads_of(traffic, [active + spare for active, spare in pairs])
        for link in net.links if backup == "shared" else ():
            yield loads_of(traffic, [spare if link.id in links(active) else active for active, spare in pairs])

    options = [
        [
            (one, other)
            for one, other in itertools.permutations(simple_paths(net, pair), 2)
            if not links(one) & links(other)
        ]
        for pair in traffic
    ]
    return best(score_loads(net, traffic, list(situations(pairs))) for pairs in itertools.product(*options))


def all_levels(net):
    """Return every allowed choice of levels, each in the order of `ladders`."""
    return itertools.product(*(range(link.top_level * link.keep_awake, link.top_level + 1) for link, _ in ladders(net)))


def scip_flows(net, traffic, levels, paths):
    """A SCIP model with a rate on each demand's `paths`. Returns it, each demand's sum, and the nodes' loads."""
    model = pyscipopt.Model()
    model.hideOutput()
    rates = [[model.addVar(ub=mbps) for _ in own] for mbps, own in zip(traffic.values(), paths, strict=True)]
    every = [(rate, path) for each in zip(rates, paths, strict=True) for rate, path in zip(*each, strict=True)]
    for (link, arcs), level in zip(ladders(net), levels, strict=True):
        for pool in [arcs] if net.duplex == "half" else [[arc] for arc in arcs]:
            if users := [rate for rate, path in every if set(pool) & set(path)]:
                model.addCons(sum(users) <= link.state_at(level).mbps)
    sums = [pyscipopt.quicksum(own) for own in rates]
    node_mbps = {}
    for node in net.nodes:
        sent = [total for (source, _), total in zip(traffic, sums, strict=True) if source == node.id]
        load = model.addVar(ub=node.capacity_mbps)
        node_mbps[node.id] = load
        model.addCons(
            load == pyscipopt.quicksum([*sent, *(rate for rate, path in every if node.id in dict(path).values())])
        )
    return model, sums, node_mbps


def awake_paths(net, traffic, levels):
    """Return, for each demand, its paths that are awake at these levels."""
    awake = {arc for (_, arcs), level in zip(ladders(net), levels, strict=True) if level for arc in arcs}
    return [[path for path in simple_paths(net, pair) if awake.issuperset(path)] for pair in traffic]


def splits_fit(net, traffic, levels):
    """Return a SCIP model that meets every demand, and its nodes' loads, or None if some demand has no path."""
    if not all(paths := awake_paths(net, traffic, levels)):
        return None
    model, sums, node_mbps = scip_flows(net, traffic, levels, paths)
    for total, mbps in zip(sums, traffic.values(), strict=True):
        model.addCons(total == mbps)
    return model, node_mbps


def _is_solved(model):
    model.setParam("limits/gap", SCIP_GAP)
    model.optimize()
    return model.getStatus() in ("optimal", "gaplimit")


def ranked_levels(net, traffic, objective):
    """Return (score, levels) for every choice of levels, best first, as if there were no load on any node."""
    scored = ((score(net, traffic, levels, {}, objective), levels) for levels in all_levels(net))
    return sorted(((round(each[0], 6), each[1]), levels) for each, levels in scored if each)


def splits(net, traffic, objective):
    """The optimum when demands may be split freely, for networks with no profiles."""
    for scored, levels in ranked_levels(net, traffic, objective):
        if (built := splits_fit(net, traffic, levels)) and _is_solved(built[0]):
            return scored
    return None


def profiled_splits(net, traffic):
    """The fewest watts when demands may be split, for networks with no caps, and profiles that start from 0 W."""
    shapes = {"linear": lambda x: x, "cubic": lambda x: x**3, "log10": lambda x: pyscipopt.log(1 + 9 * x) / 2.302585093}
    least = None
    for (watts, _), levels in ranked_levels(net, traffic, "watts"):
        if (least is None or watts < least) and (built := splits_fit(net, traffic, levels)):
            model, node_mbps = built
            curved = [node for node in net.nodes if node.profile]
            total = model.addVar(obj=1)
            curves = (
                node.profile.watts * shapes[node.profile.shape](node_mbps[node.id] / node.capacity_mbps)
                for node in curved
            )
            model.addCons(total >= sum(curves))
            if least is not None:
                model.setObjlimit(least - watts)  # SCIP need not close the gap on levels that cannot win
            if _is_solved(model):
                least = min(watts + model.getObjVal(), float("inf") if least is None else least)
    return None if least is None else (least, least)


def elastic(net, traffic, weight):
    """The elastic optimum, without profiles. SCIP solves the true quadratic for every choice of levels and paths."""
    least = None
    penalties = {}  # many choices pose the same quadratic, which is solved only once
    for (watts, _), levels in ranked_levels(net, traffic, "watts"):
        for paths in itertools.product(*awake_paths(net, traffic, levels)):
            if least is None or weight * watts < least[0]:
                limits = _binding_limits(net, traffic, levels, paths)
                if limits not in penalties:
                    penalties[limits] = _least_penalty(net, traffic, levels, paths)
                scored = (weight * watts + (1 - weight) * penalties[limits], watts)
                least = min(least or scored, scored)
    return least


def _binding_limits(net, traffic, levels, paths):
    """Return all that the best rates depend on: each set of demands that shares a capacity, and the least such."""
    asked = list(traffic.values())
    limits = []
    for (link, arcs), level in zip(ladders(net), levels, strict=True):
        for pool in [arcs] if net.duplex == "half" else [[arc] for arc in arcs]:
            users = tuple(i for i, path in enumerate(paths) if set(pool) & set(path))
            limits.append((users, link.state_at(level).mbps))
    for node in net.nodes:
        if node.capacity_mbps:
            routes = enumerate(zip(traffic, paths, strict=True))
            users = tuple(i for i, ((source, _), path) in routes if node.id in (source, *dict(path).values()))
            limits.append((users, node.capacity_mbps))
    tightest = {}
    for users, mbps in limits:
        if mbps < sum(asked[i] for i in users):
            tightest[users] = min(mbps, tightest.get(users, mbps))
    return frozenset(tightest.items())


def _least_penalty(net, traffic, levels, paths):
    model, sums, _ = scip_flows(net, traffic, levels, [[path] for path in paths])
    penalty = model.addVar(obj=1)
    model.addCons(penalty >= sum((mbps - total) ** 2 / 2 for mbps, total in zip(traffic.values(), sums, strict=True)))
    assert _is_solved(model)
    return model.getObjVal()


def ecmp(net, traffic, weights=(1, 2, 3, 5)):
    """The ECMP optimum over these weights, without profiles."""
    for scored, levels in ranked_levels(net, traffic, "watts"):
        if (built := splits_fit(net, traffic, levels)) and _is_solved(built[0]):
            for shortest_paths in _possible_shortest_paths(awake_paths(net, traffic, levels), weights):
                routed = score_loads(net, traffic, [_ecmp_loads(traffic, shortest_paths)])
                if routed and routed[0] <= scored[0] + 1e-6:
                    return routed
    return None


def _possible_shortest_paths(paths, weights):
    """Yield each demand's shortest paths, once for every outcome that some choice of weights has.

    Only the arcs of demands that have a choice of paths get a weight.
    """
    arcs = sorted({arc for own in paths if len(own) > 1 for path in own for arc in path})
    choices = np.array(list(itertools.product(weights, repeat=len(arcs))), dtype=np.int16)
    is_shortest = []  # for each demand, a row for each choice of weights, and a column for each path
    for own in paths:
        uses_arc = np.array([[arc in path for arc in arcs] for path in own], dtype=np.int16)
        lengths = choices @ uses_arc.T
        is_shortest.append(lengths == lengths.min(axis=1, keepdims=True))
    one_row_of_each_outcome = {flags.tobytes(): row for row, flags in enumerate(np.hstack(is_shortest))}
    for row in one_row_of_each_outcome.values():
        yield [list(itertools.compress(own, flags[row])) for own, flags in zip(paths, is_shortest, strict=True)]


def _ecmp_loads(traffic, shortest_paths):
    """Return the Mb/s on each arc when every demand is split evenly wherever its shortest paths branch."""
    loads = Counter()
    for mbps, paths in zip(traffic.values(), shortest_paths, strict=True):
        for path in paths:
            share = mbps
            for k in range(len(path)):
                share /= len({other[k] for other in paths if other[:k] == path[:k]})
            for arc in path:
                loads[arc] += share
    return loads
