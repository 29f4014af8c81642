"""What the controller does by itself when something goes wrong, on a fake network."""

import pytest

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.policy.intent import Intent
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh, network
from tests.support.solving import solve_briefly


def states(net):
    return {link["id"]: [cable["state"] for cable in link["cables"]] for link in net.status["links"]}


@pytest.fixture
def tree():
    """A triangle asleep down to two links, whose optimizer has since gone silent."""
    net = FakeNetwork(network("ab bc ac", ac={"cable_watts": 9}), min_awake=5).start().settle()
    assert net.awake() == {"ab": 1, "bc": 1}
    net.optimizer = None
    return net


def test_a_sleeping_link_stays_in_the_inventory(tree):
    """It is asleep, not failed, and the journal names both its ports."""
    assert states(tree) == {"ab": ["awake"], "bc": ["awake"], "ac": ["asleep"]}
    assert tree.status["warnings"] == []
    assert tree.journal.keys() == tree.switches.disabled == set(tree.cables["ac"][0])


def test_a_failure_is_routed_round_by_waking_a_link(tree):
    """It takes well under a second, with no optimizer."""
    tree.change(tree.switches.cut, add=tree.cables["ab"][0])
    assert tree.run_until(lambda: tree.reaches("a", "b") and tree.reaches("b", "a")) < 0.5
    tree.tick()
    tree.assert_all_reach()
    assert states(tree)["ab"] == ["failed"]


def test_a_port_that_someone_else_turned_off_stays_off(tree):
    """Waking everything wakes only our own ports."""
    theirs = tree.cables["ab"][0][0]
    tree.change(tree.switches.disabled, add=[theirs])
    tree.run(5)
    tree.restart()
    tree.run(15)
    assert tree.switches.disabled == {theirs}
    tree.assert_all_reach()


def test_a_sleeping_port_that_someone_turns_on_is_no_longer_ours(tree):
    """If they then turn it off themselves, it is left alone."""
    end = tree.cables["ac"][0][0]
    tree.change(tree.switches.disabled, remove=[end])
    tree.run(0.5)
    assert tree.journal == {}
    tree.change(tree.switches.disabled, add=[end])
    tree.run(5)
    assert tree.switches.disabled == {end}


def test_a_journal_entry_for_a_replaced_port_is_dropped(tree):
    """A port with the same number and another MAC address is not the one that we turned off."""
    tree.journal = dict.fromkeys(tree.journal, "0e:00:00:00:00:01")
    tree.restart()
    tree.run(5)
    assert (tree.switches.disabled, tree.journal) == (set(tree.cables["ac"][0]), {})


def test_a_port_that_ignores_the_order_is_not_counted_as_asleep():
    """Its other end is turned on again, and the cable is not tried again."""
    net = FakeNetwork(network("ab bc ac", ac={"cable_watts": 9}))
    net.switches.deaf = {net.cables["ac"][0][0]}
    net.start().settle()
    assert (net.switches.disabled, net.status["power"]["cables_asleep"]) == (set(), 0)
    assert sum(isinstance(command, do.SetPort) and command.disabled for command in net.sent) == 2


def test_a_cable_that_never_wakes_is_given_up():
    """No frame is sent into it, and another cable of the bundle is woken."""
    net = FakeNetwork(network("ab", cables=3)).start().settle()
    net.change(net.switches.cut, add=net.cables["ab"][1])
    net.after_each_command = net.assert_all_reach
    net.traffic = {("a", "b"): 8.5}
    net.run(12)
    assert states(net) == {"ab": ["awake", "failed", "awake"]}


def test_no_port_sleeps_unless_the_journal_has_it():
    """With a full disk everything stays on, and sleeps once there is room."""
    net = FakeNetwork(mesh("abc"))
    net.disk_is_full = True
    net.start().run(10)
    assert net.switches.disabled == set()
    net.disk_is_full = False
    assert len(net.settle().awake()) == 2


def test_a_switch_that_restarts_empty_gets_its_rules_again(tree):
    """Its hosts are reached again within a second."""
    tree.disconnect(2)
    tree.switches.tables[2] = Tables()
    tree.run(0.3)
    assert tree.reaches("a", "c")
    tree.connect(2)
    tree.run(1)
    tree.assert_all_reach()


def test_a_switch_that_is_out_of_touch_keeps_forwarding():
    """Even where it is the only way through, nobody takes away the rules that it depends on."""
    net = FakeNetwork(network("ab bc cd", cables=2)).start().settle()
    net.after_each_command = net.assert_all_reach
    net.disconnect(2)
    net.run(20)
    assert any("not connected" in warning for warning in net.status["warnings"])
    net.connect(2)
    assert net.settle().awake() == {"ab": 1, "bc": 1, "cd": 1}


def test_an_overloaded_bundle_gets_another_cable_without_the_optimizer():
    """Help comes within 3 s, and is no more than is needed."""
    net = FakeNetwork(network("ab", cables=4)).start().settle()
    net.optimizer, net.traffic = None, {("a", "b"): 8.5}
    assert net.run_until(lambda: net.awake() == {"ab": 2}) < 3


def test_a_full_link_wakes_everything_and_spreads_the_traffic():
    """Two demands are parted within 3 s, although the shortest paths of both begin with the same link."""
    net = FakeNetwork(network("ab bc ac cd", ab={"cable_watts": 9})).start().settle()
    assert net.awake() == {"ac": 1, "bc": 1, "cd": 1}
    net.optimizer = None
    net.traffic = {("a", "c"): 5, ("a", "d"): 5}
    assert net.run_until(lambda: net.send("a", "c").crossed[0] != net.send("a", "d").crossed[0]) < 3
    assert "carries" in net.status["reason"]


def test_an_optimizer_that_fails_leaves_everything_awake(tree):
    """The status says why, and the network sleeps again when plans return."""
    tree.optimizer = lambda *_: "it is on fire"
    tree.settle()
    assert (tree.switches.disabled, tree.status["optimizer_trouble"]) == (set(), "it is on fire")
    tree.optimizer = solve_briefly
    assert (len(tree.settle().awake()), tree.status["optimizer_trouble"]) == (2, None)


def test_a_transit_node_is_cut_off_unless_it_turns_out_to_have_a_host():
    """The file is wrong about one of two transit nodes, and the host there stays joined."""
    wired = network("ab ac bc ad bd", nodes={"d": {"transit": True}})
    listed = network("ab ac bc ad bd", nodes={"c": {"transit": True}, "d": {"transit": True}})
    net = FakeNetwork(wired, listed=listed).start().settle()
    net.assert_all_reach()
    assert not net.awake().keys() & {"ad", "bd"}
    assert net.status["warnings"] == ["node c: is marked transit but has a host, so it will not be cut off"]


def test_a_switch_that_loses_power_is_routed_round_before_its_connection_times_out():
    """Its neighbours report their ports at once, and nobody waits for its barriers."""
    net = FakeNetwork(network("ab bc ac", ac={"cable_watts": 9})).start().settle()
    net.hung = {2}
    net.change(net.switches.cut, add=[net.cables["ab"][0][0], net.cables["bc"][0][0]])
    assert net.run_until(lambda: net.reaches("a", "c") and net.reaches("c", "a")) < 1


@pytest.mark.parametrize("trouble", ["hangs", "refuses", "is out of touch"])
def test_a_failure_is_repaired_although_a_switch_elsewhere_is_in_trouble(trouble):
    """The detour does not cross that switch."""
    net = FakeNetwork(network("ab bc ac cd de", ac={"cable_watts": 9}), min_awake=60).start().settle()
    {"hangs": net.hung.add, "refuses": net.switches.full.add, "is out of touch": net.disconnect}[trouble](4)
    net.tick()
    net.change(net.switches.cut, add=net.cables["ab"][0])
    assert net.run_until(lambda: net.reaches("a", "b") and net.reaches("b", "a")) < 1


def test_broadcasts_still_reach_switches_that_are_out_of_touch():
    """The old flood rules go further than any that we could make."""
    net = FakeNetwork(network("ab bc cd")).start().settle()
    net.after_each_command = net.assert_all_reach
    net.disconnect(3)
    net.disconnect(4)
    net.run(3)
    net.restart(connect=False)
    net.connect(1)
    net.connect(2)
    net.run(15)
    net.assert_all_reach()


def test_a_trunk_that_forwards_late_is_found_at_once():
    """Until then both its ends pass for host ports, which would let broadcasts loop."""
    net = FakeNetwork(mesh("abc"), optimizer=None)
    net.switches.mute = set(net.cables["ab"][0])
    net.run(1)
    net.switches.mute = set()
    net.run(0.2)
    net.assert_all_reach()


def test_a_restart_repairs_a_failure_that_came_while_no_controller_ran(tree):
    """It does not wait to measure the traffic first."""
    tree.restart(connect=False)
    tree.change(tree.switches.cut, add=tree.cables["ab"][0])
    tree.restart()
    assert tree.run_until(lambda: tree.reaches("a", "b") and tree.reaches("b", "a")) < 1


def test_an_overload_gets_help_while_another_link_is_slow_to_wake():
    """The new plan waits for its cable, and the old routes are still watched."""
    net = FakeNetwork(network("ab bc", cables=2, bc={"wake_seconds": 30})).start().settle()
    net.change(net.switches.cut, add=net.cables["bc"][1])
    net.traffic = {("b", "c"): 7.5}
    net.run_until(lambda: states(net)["bc"][1] == "waking")
    net.optimizer, net.traffic = None, {("b", "c"): 7.5, ("a", "b"): 9}
    assert net.run_until(lambda: net.awake()["ab"] == 2) < 3


def test_a_sleeping_port_that_leaves_its_switch_and_returns_is_still_ours(tree):
    """It comes back as it left, turned off."""
    end = tree.cables["ac"][0][0]
    tree.switches.ends.remove(end)
    tree.core.handle(on.PortRemoved(*end), tree.now)
    tree.run(5)
    tree.switches.ends.add(end)
    tree.change(tree.switches.disabled, add=[end])
    tree.run(1)
    assert tree.switches.disabled == set()


def test_after_a_failure_cables_wake_before_any_time_is_spent_on_spreading(tree, monkeypatch):
    """Spreading takes half a second on 50 switches."""
    off_when_spreading = []
    monkeypatch.setattr(
        tree.core.policy, "balance_load", lambda *_: off_when_spreading.append(set(tree.switches.disabled))
    )
    tree.change(tree.switches.cut, add=tree.cables["ab"][0])
    tree.run(1)
    assert off_when_spreading == [set()]


def test_a_cable_that_keeps_failing_is_left_alone_for_a_minute():
    """Each return of traffic to it would cost the packets of its next failure."""
    net = FakeNetwork(mesh("abc"), optimizer=None).start()
    for _ in range(2):
        net.change(net.switches.cut, add=net.cables["ab"][0])
        net.run(1)
        net.change(net.switches.cut, remove=net.cables["ab"][0])
        net.run(2)
    assert (len(net.send("a", "b").crossed), "keeps failing" in net.status["warnings"][0]) == (2, True)
    assert 55 < net.run_until(lambda: len(net.send("a", "b").crossed) == 1) < 60


def test_traffic_waits_for_a_cable_that_takes_seconds_to_wake():
    """It is not given up within its wake_seconds, and no frame is sent into it meanwhile."""
    net = FakeNetwork(network("ab", cables=2, ab={"wake_seconds": 8})).start().settle()
    net.switches.mute = set(net.switches.disabled)
    net.traffic = {("a", "b"): 8.5}
    net.run_until(lambda: "waking" in states(net)["ab"])
    for _ in range(7):
        net.run(1)
        net.assert_all_reach()
        assert states(net)["ab"] == ["awake", "waking"]
    net.switches.mute = set()
    assert net.run_until(lambda: states(net)["ab"] == ["awake", "awake"]) < 1.1


def test_the_old_routes_and_their_cables_stay_until_the_new_plan_s_cables_are_awake():
    """The new plan swaps link ab for ac. If ab were given up while ac still woke, node a would be cut off."""
    net = FakeNetwork(network("ab bc ac", ac={"cable_watts": 9, "wake_seconds": 8})).start().settle()
    assert net.awake() == {"ab": 1, "bc": 1}
    net.optimizer = None
    net.switches.mute = set(net.switches.disabled)
    silence = dict.fromkeys(net.core.layout.pairs(), 0.0)
    swapped = solve_briefly(network("ab bc ac", ab={"cable_watts": 9}), silence, net.settings)
    net.core.policy.intent = Intent.from_plan(swapped, {})
    for _ in range(7):
        net.run(1)
        net.assert_all_reach()
        assert states(net) == {"ab": ["awake"], "bc": ["awake"], "ac": ["waking"]}
    net.switches.mute = set()
    net.run_until(lambda: net.assert_all_reach() or net.awake() == {"ac": 1, "bc": 1})


def test_an_optimizer_that_is_slow_is_reported(tree):
    """The current plan stays."""
    tree.run(15)
    assert (tree.status["optimizer_trouble"], len(tree.awake())) == ("the optimizer's answer is overdue", 2)


def test_a_host_that_moves_is_reached_at_its_new_port(tree):
    """It has only to send one frame."""
    tree.switches.add_port(new := on.SwitchPort(3, 9))
    tree.change(tree.switches.cut, add=[tree.hosts["a"]], remove=[new])
    tree.hosts["a"] = new
    tree.run(0.5)
    tree.send("a")
    tree.tick()
    assert tree.send("b", "a").delivered == [new]


def test_a_host_on_a_port_that_was_a_trunk_is_reached():
    """The old cable is forgotten."""
    net = FakeNetwork(mesh("abc"), optimizer=None).start()
    at, far = net.cables["ab"][0]
    net.change(net.switches.cut, add=[at, far])
    net.run(1)
    del net.switches.peers[at], net.switches.peers[far]
    net.change(net.switches.cut, remove=[at])
    net.run_until(lambda: at in net.send("c").delivered, seconds=5)
    assert net.status["power"]["cables"] == 2
