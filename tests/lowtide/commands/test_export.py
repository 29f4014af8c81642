"""`lowtide export ospf`."""

import itertools
import json
import subprocess
from pathlib import Path

import networkx as nx
import pytest
from click.testing import CliRunner

from lowtide.cli import main
from lowtide_lab import shell
from lowtide_lab.shell import wait_for
from lowtide_optimizer.formats.native.plan_file import write_plan
from lowtide_optimizer.verifier import verify
from tests.support.networks import network
from tests.support.solving import solve_here

NETWORK = network("ab bd ac cd de be ad", ad={"cable_watts": 50}, be={"cable_watts": 50})
TRAFFIC = {("a", "e"): 6, ("a", "d"): 10, ("e", "a"): 4, ("c", "b"): 1}


@pytest.fixture(scope="module")
def plan():
    found = solve_here(NETWORK, TRAFFIC, model="ospf", method="search")
    assert (any(len(route.paths) > 1 for route in found.routes), 0 in found.levels.values()) == (True, True)
    return found


def export(plan, folder, *options):
    write_plan(plan, folder / "plan.json")
    return CliRunner().invoke(main, ["export", "ospf", str(folder / "plan.json"), *map(str, options)])


def with_link(plan, name, **keys):
    return plan.model_copy(update={"links": {**plan.links, name: plan.links[name].model_copy(update=keys)}})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"ends": None}, (), "link ab gives no ends; name the plan's network"),
        ({"weight": (0, 1)}, (), "link ab is awake, so it needs a weight"),
        ({"level": (0, 1)}, (), "sleeps in one direction"),
        ({}, ("--interface", "eth0"), "would both be eth0"),
        ({}, ("--interface", "eth{port}"), "{port} needs --network"),
        ({}, ("--interface", "{cost}"), "{cost} is not one of link, number"),
        ({}, ("--interface", "{link}\nshutdown"), "cannot name an interface"),
        ({}, ("--network", "sndlib:polska"), "link ab is not in polska"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_its_cause(plan, tmp_path, change, options, message):
    """Nothing is written."""
    result = export(with_link(plan, "ab", **change), tmp_path, "--out", tmp_path / "out", *options)
    assert (result.exit_code, message in result.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_a_node_name_can_neither_leave_the_folder_nor_add_a_command(plan, tmp_path):
    """It stays inside a comment."""
    odd = with_link(plan, "ab", ends=("../x\nno router ospf", "b"))
    assert export(odd, tmp_path, "--out", tmp_path / "out").exit_code == 0
    texts = [file.read_text() for file in (tmp_path / "out").iterdir()]
    assert (len(texts), any("\nno router" in text for text in texts)) == (6, False)
    assert "gives its ends as" in verify(NETWORK, TRAFFIC, odd).faults[0]


def in_router(node, *command, lines=()):
    return shell.run("ip", "netns", "exec", node, *command, lines=lines)


def build_routers():
    """Their own configuration is only addresses and quick timers."""
    for folder in ("/run", "/etc/frr", "/var/tmp"):
        shell.run("mount", "--no-mtab", "-t", "tmpfs", "-o", "mode=777", "frr", folder)
    own = {}
    for number, node in enumerate(NETWORK.nodes, 1):
        shell.run("ip", "netns", "add", node.id)
        in_router(node.id, "ip", "-batch", "-", lines=("link set lo up", f"addr add 10.0.0.{number}/32 dev lo"))
        own[node.id] = ["router ospf", f"ospf router-id 10.0.0.{number}", "timers throttle spf 0 50 200"]
        own[node.id] += ["timers throttle lsa all 0", "timers lsa min-arrival 0", "interface lo", "ip ospf area 0"]
    for number, link in enumerate(NETWORK.links, 1):
        a, b = (("name", link.id, "netns", node) for node in (link.a, link.b))
        shell.run("ip", "link", "add", *a, "type", "veth", "peer", *b)
        for side, node in enumerate((link.a, link.b), 1):
            in_router(node, "ip", "addr", "add", f"10.1.{number}.{side}/30", "dev", link.id)
            own[node] += [
                f"interface {link.id}",
                "ip ospf hello-interval 1",
                "ip ospf retransmit-interval 1",
                "no shutdown",
            ]
    for node, lines in own.items():
        (home := Path("/etc/frr", node)).mkdir()
        (home / "vtysh.conf").touch()
        (home / "own.conf").write_text("\n".join(lines) + "\n")
        subprocess.run(["install", "-d", "-o", "frr", "/run/frr", f"/run/frr/{node}"], check=True)
        for daemon in ("zebra", "ospfd"):
            command = ["ip", "netns", "exec", node, f"/usr/lib/frr/{daemon}", "-N", node, "-d", "-P0", "-f/dev/null"]
            subprocess.run(command, check=True)
        shell.run("vtysh", "-N", node, "-f", str(home / "own.conf"))


@pytest.mark.live
@pytest.mark.sandboxed
@pytest.mark.slow
def test_real_routers_choose_exactly_the_plans_next_hops(tmp_path):
    """FRR's ospfd runs in a namespace for each node, and the kernel's routes are read. Sleeping links are down."""
    plan = solve_here(NETWORK, TRAFFIC, model="ospf", method="search")
    assert export(plan, tmp_path, "--out", tmp_path).exit_code == 0
    build_routers()
    graph, ids = nx.DiGraph(), [node.id for node in NETWORK.nodes]
    for link in (link for link in NETWORK.links if plan.levels[link.id]):
        for ends, weight in zip(itertools.permutations((link.a, link.b)), plan.links[link.id].weight, strict=True):
            graph.add_edge(*ends, weight=weight, id=link.id)
    wanted = {
        (s, t): {graph.edges[path[:2]]["id"] for path in nx.all_shortest_paths(graph, s, t, "weight")}
        for s, t in itertools.permutations(ids, 2)
    }
    assert all(wanted[route.source, route.target] == {path.links[0] for path in route.paths} for route in plan.routes)
    for node in ids:
        shell.run("vtysh", "-N", node, "-f", str(tmp_path / f"{node}.conf"))

    def chosen():
        routes = ((node, route) for node in ids for route in json.loads(in_router(node, "ip", "-j", "route")))
        return {
            (node, ids[int(route["dst"][7:]) - 1]): {hop["dev"] for hop in route.get("nexthops", [route])}
            for node, route in routes
            if route["dst"].startswith("10.0.0.")
        }

    wait_for("OSPF to choose the plan's next hops", lambda: chosen() == wanted)
    up = {
        link["ifname"]
        for node in ids
        for link in json.loads(in_router(node, "ip", "-j", "link"))
        if "UP" in link["flags"]
    }
    assert up - {"lo"} == {name for name, level in plan.levels.items() if level}
