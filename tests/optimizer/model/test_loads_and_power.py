"""The shared loads and watts agree with the verifier's own sums, on random networks with random routes."""

import random

import networkx as nx
import pytest

from lowtide_optimizer.model import power
from lowtide_optimizer.model.loads import Loads, reserved_mbps
from lowtide_optimizer.model.plan import LinkPlan, Path, Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.verifier import routes as verifier_routes
from lowtide_optimizer.verifier import verify
from lowtide_optimizer.verifier.case import Case
from tests.support.networks import random_case

SEEDS = range(150)


def simple_paths(network, source, target):
    graph = nx.MultiGraph([(link.a, link.b, link.id, {}) for link in network.links])
    return [tuple(link_id for _, _, link_id in edges) for edges in nx.all_simple_edge_paths(graph, source, target)]


def split_routes(rng, network, traffic):
    """Route each demand over up to three random paths, in random shares."""
    routes = []
    for (source, target), mbps in traffic.items():
        choices = simple_paths(network, source, target)
        chosen = rng.sample(choices, rng.randint(1, min(3, len(choices))))
        weights = {links: rng.uniform(1, 5) for links in chosen}
        paths = [Path(links=links, share=weight / sum(weights.values())) for links, weight in weights.items()]
        routes.append(Route(source=source, target=target, mbps=mbps, paths=paths))
    return routes


def protected_routes(rng, network, traffic):
    """Give each demand a random path and a backup that shares no link with it. A demand with none is left out."""
    routes = []
    for (source, target), mbps in traffic.items():
        choices = simple_paths(network, source, target)
        disjoint = [(path, backup) for path in choices for backup in choices if not set(path) & set(backup)]
        if disjoint:
            path, backup = rng.choice(disjoint)
            routes.append(Route(source=source, target=target, mbps=mbps, paths=[Path(links=path)], backup=backup))
    return routes


def random_levels(rng, network, routes):
    """Draw any levels that keep the routes' links awake, whether or not the traffic fits them."""
    used = {link_id for route in routes for path in route.paths for link_id in path.links}
    levels = power.top_levels(network)
    for link in network.links:
        if not link.keep_awake:
            lowest = 1 if link.id in used else 0
            each_way = (rng.randint(lowest, link.top_level), rng.randint(lowest, link.top_level))
            levels[link.id] = each_way if network.duplex == "simplex" else each_way[0]
    return levels


def plan_of(levels, routes, settings, watts=None):
    links = {link_id: LinkPlan(level=level) for link_id, level in levels.items()}
    fields = {"model": settings.model, "settings": settings, "links": links, "routes": routes, "watts": watts}
    return Plan(version=1, method="random", status="feasible", objective=watts, **fields)


def carried_by_verifier(network, levels, routes, settings):
    traffic = {(route.source, route.target): route.mbps for route in routes}
    return verifier_routes.compute_loads(Case(network, traffic, plan_of(levels, routes, settings), None))


def busiest(network, link, arc_mbps):
    each_way = [mbps for arc, mbps in arc_mbps.items() if arc.link == link.id]
    return sum(each_way) if network.duplex == "half" else max(each_way, default=0)


def test_loads_are_the_verifiers():
    for seed in SEEDS:
        rng = random.Random(seed)
        network, traffic = random_case(rng)
        routes = split_routes(rng, network, traffic)
        carried = carried_by_verifier(network, power.top_levels(network), routes, Settings(model="profile"))
        directions = {(arc.link, arc.head): mbps for arc, mbps in carried.arc_mbps.items()}
        on_links = {link.id: busiest(network, link, carried.arc_mbps) for link in network.links}
        on_nodes = {node.id: carried.node_mbps()[node.id] for node in network.nodes}
        other_rates = [route.model_copy(update={"mbps": 99}) for route in routes]
        for loads in (
            Loads.from_routes(network, routes),
            Loads.from_routes(network, other_rates, traffic),
            Loads.from_directions(network, directions, traffic),
        ):
            assert loads.direction_mbps == pytest.approx(directions), seed
            assert loads.link_mbps == pytest.approx(on_links), seed
            assert loads.node_mbps == pytest.approx(on_nodes), seed
            assert loads.carried_mbps == pytest.approx(sum(carried.arc_mbps.values())), seed


@pytest.mark.parametrize("backup", ["dedicated", "shared"])
def test_reserved_capacity_is_the_verifiers_worst_case(backup):
    for seed in SEEDS:
        rng = random.Random(seed)
        network, traffic = random_case(rng)
        routes = protected_routes(rng, network, traffic)
        settings = Settings(model="restorable", backup=backup)
        carried = carried_by_verifier(network, power.top_levels(network), routes, settings)
        scenarios = [carried.arc_mbps]
        for shift in carried.contingencies.values():
            scenarios.append(
                {arc: carried.arc_mbps.get(arc, 0) + shift.get(arc, 0) for arc in {*carried.arc_mbps, *shift}}
            )
        worst = {link.id: max(busiest(network, link, scenario) for scenario in scenarios) for link in network.links}
        assert reserved_mbps(network, routes, traffic, shared=backup == "shared") == pytest.approx(worst), seed


def test_watts_are_the_verifiers():
    for seed in SEEDS:
        rng = random.Random(seed)
        network, traffic = random_case(rng)
        routes = split_routes(rng, network, traffic)
        levels = random_levels(rng, network, routes)
        node_mbps = Loads.from_routes(network, routes).node_mbps
        drawn = power.consumption(network, levels, node_mbps, {node_id for pair in traffic for node_id in pair})
        assert drawn.watts == pytest.approx(power.routed_watts(network, levels, routes)), seed

        for claimed_watts, is_true in ((drawn.watts, True), (drawn.watts + 0.1, False)):
            plan = plan_of(levels, routes, Settings(model="profile"), claimed_watts)
            faults = verify(network, traffic, plan).faults
            assert any(fault.startswith("watts:") for fault in faults) != is_true, (seed, faults)
        over_cap = drawn.domain_watts.get("x", 0) > network.domain_caps.get("x", 0) + 1e-4
        assert any(fault.startswith("domain x:") for fault in faults) == over_cap, (seed, faults)


def test_a_saving_counts_every_node_as_on_and_includes_the_fixed_watts():
    for seed in SEEDS:
        rng = random.Random(seed)
        network, _ = random_case(rng)
        links = [link.model_copy(update={"fixed_watts": 1.5}) for link in network.links]
        network = network.model_copy(update={"links": tuple(links)})
        levels = random_levels(rng, network, [])
        nodes_may_sleep = power.consumption(network, levels, {}, always_on=())
        saving = power.saving_at_levels(network, levels, {})
        assert nodes_may_sleep.watts == pytest.approx(sum(nodes_may_sleep.domain_watts.values()) + 1.5 * len(links))
        assert saving.watts == pytest.approx(nodes_may_sleep.watts + nodes_may_sleep.chassis_watts_off), seed
        assert saving.cables_asleep == nodes_may_sleep.cables_asleep, seed

        all_awake = power.saving_at_levels(network, power.top_levels(network), {})
        assert (all_awake.cables_asleep, all_awake.watts) == (0, saving.watts_all_awake), seed
