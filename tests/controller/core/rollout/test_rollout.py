"""Changes of plan cost no frame, whatever the order in which switches act."""

import itertools
import random
from collections import deque

import networkx as nx
import pytest

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.rules import Table
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout.sleep import MOST_CABLES_AT_ONCE
from lowtide_controller.core.rollout.table_updates import QUARANTINE_SECONDS
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh, network, random_links
from tests.support.plans import plan_over


def impose(net, levels):
    """Make a plan the current one, whatever the policy would think of it."""
    plan = plan_over(net.network, dict.fromkeys(itertools.permutations(net.hosts, 2), 0), levels)
    net.core.policy.intent = Intent("a test says so", plan.levels, plan.routes, plan)


def random_levels(net, rng):
    graph = nx.Graph((link.a, link.b, {"weight": rng.random(), "id": link.id}) for link in net.network.links)
    tree = {keys["id"] for *_, keys in nx.minimum_spanning_edges(graph)}
    return {link.id: rng.randint(1, link.cables) for link in net.network.links if link.id in tree or rng.random() < 0.2}


def random_network(seed):
    rng = random.Random(seed)
    links = random_links(rng, rng.randint(3, 5), rng.randint(1, 4))
    built = network(links, **{name: {"cables": rng.randint(1, 3)} for name in links.split()})
    return FakeNetwork(built, seed=seed, optimizer=None).start(), rng


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_every_pair_is_joined_after_every_command(seed):
    """Random plans follow each other, some cutting in on the one before, and each ends in exactly its levels."""
    net, rng = random_network(seed)
    net.after_each_command = net.assert_all_reach
    for _ in range(5):
        impose(net, levels := random_levels(net, rng))
        net.run(rng.choice([0.05, 0.5, 1.05, 2]))
    net.run(2)
    assert net.awake() == levels


@pytest.mark.parametrize("seed", range(4))
def test_frames_on_their_way_outlive_a_change(seed):
    """Frames that linger for most of a second after their first switch still arrive."""
    net, rng = random_network(seed)
    lingering = deque()
    for tick in range(200):
        if tick % 40 == 0:
            impose(net, random_levels(net, rng))
        pairs = itertools.permutations(net.hosts, 2)
        lingering.append([(t, net.switches.launch(net.hosts[s], net.frame(s, t))) for s, t in pairs])
        net.tick()
        for target, finish in lingering.popleft() if len(lingering) > 16 else ():
            assert finish().delivered == [net.hosts[target]]


@pytest.mark.parametrize("seed", range(8))
def test_a_controller_killed_at_any_command_is_replaced_without_loss(seed):
    """The next one takes over the rules, loses nothing, and wakes every port that the first turned off."""
    net, rng = random_network(seed)
    impose(net, random_levels(net, rng))
    net.run(2)
    countdown = itertools.count(rng.randint(0, 25), -1)

    def check_and_perhaps_kill():
        net.assert_all_reach()
        assert net.switches.disabled <= net.journal.keys()
        if next(countdown) == 0:
            net.restart()

    net.after_each_command, first = check_and_perhaps_kill, net.core
    while net.core is first:
        impose(net, random_levels(net, rng))
        net.run(1.5)
    net.settle()
    assert (net.switches.disabled, net.journal) == (set(), {})


def test_a_restart_waits_for_switches_that_are_slow_to_return():
    """The first switches back keep the rules that the others depend on."""
    net = FakeNetwork(mesh("abcd", cables=2)).start().settle()
    net.after_each_command = net.assert_all_reach
    net.restart(connect=False)
    for dpid in net.dpids.values():
        net.connect(dpid)
        net.run(8)
    net.settle()
    assert sum(net.awake().values()) == 3


def test_a_deleted_label_or_group_rests_before_it_is_used_again():
    """Open vSwitch may still have "drop" cached for it when a path returns."""
    net = FakeNetwork(mesh("abcd", cables=2), optimizer=None).start()
    star, chain = {"ab": 2, "ac": 2, "ad": 2}, {"ab": 2, "bc": 2, "cd": 2}
    for levels in (star, chain, star, chain):
        impose(net, levels)
        net.run(QUARANTINE_SECONDS / 5)
    deleted = set()
    for command in net.sent:
        match command:
            case do.DeleteRule(dpid, thing) | do.DeleteGroup(dpid, thing):
                deleted.add((dpid, thing))
            case do.PutRule(dpid, thing) | do.AddGroup(dpid, thing):
                assert (dpid, thing) not in deleted
    assert len(deleted) > 10


def test_ports_are_turned_off_a_few_at_a_time():
    """Open vSwitch pauses for each, so the next few wait until the last have been read back."""
    net = FakeNetwork(mesh("abcde", cables=2)).start().settle()
    orders = [command for command in net.sent if isinstance(command, do.SetPort | do.ReadPorts)]
    batches = [len(list(batch)) for kind, batch in itertools.groupby(orders, type) if kind is do.SetPort]
    assert batches == [2 * MOST_CABLES_AT_ONCE] * 8


def test_nothing_flips_onto_a_rule_that_was_refused():
    """While a switch refuses labels, the old routes stay and nothing sleeps; afterwards the change goes through."""
    net = FakeNetwork(mesh("abcd")).start()
    net.switches.full = set(net.dpids.values())
    net.after_each_command = net.assert_all_reach
    net.run(10)
    assert net.status["counts"]["openflow_errors"] > 0
    assert net.switches.disabled == set()
    net.switches.full = set()
    assert len(net.settle().awake()) == 3


def test_stopping_wakes_every_port_and_leaves_shortest_paths():
    """Hosts stay joined throughout, and the journal ends empty."""
    net = FakeNetwork(mesh("abcd", cables=2)).start().settle()
    net.after_each_command = net.assert_all_reach
    net.core.handle(on.Stop(), net.now)
    assert net.run_until(lambda: net.core.stopped) < 1
    assert (net.switches.disabled, net.journal) == (set(), {})
    assert {len(net.send(*pair).crossed) for pair in itertools.permutations(net.hosts, 2)} == {1}


def test_a_barrier_parts_the_changes_to_one_table_from_those_to_the_table_before_it():
    """A switch may reorder whatever lies between two barriers, which the fake switches never do."""
    net = FakeNetwork(mesh("abc")).start().settle()
    tables_since_barrier = {dpid: set() for dpid in net.dpids.values()}
    seen = set()
    for command in net.sent:
        if isinstance(command, do.Barrier):
            tables_since_barrier[command.dpid].clear()
        elif isinstance(command, do.PutRule) and command.key.table <= Table.ROUTE:
            tables_since_barrier[command.dpid].add(command.key.table)
            seen.add(command.key.table)
            assert len(tables_since_barrier[command.dpid]) == 1
    assert seen == {Table.PORT, Table.DESTINATION, Table.ROUTE}
