"""Where frames come out, on a fake network."""

import pytest

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.messages.rules import Table
from lowtide_controller.core.topology.discovery import LLDP_ETHERTYPE, probe_payload
from lowtide_controller.core.topology.hosts import MAX_HOSTS_PER_PORT
from lowtide_optimizer.model.settings import Settings
from tests.support.fake_network import FakeNetwork
from tests.support.fake_switches import Frame
from tests.support.networks import mesh, network
from tests.support.solving import solve_here


def test_a_looped_network_forwards_within_a_second_and_before_any_plan():
    """Frames and broadcasts arrive exactly once, though no host has spoken and no optimizer answers."""
    net = FakeNetwork(mesh("abcde", cables=2), optimizer=None)
    net.run(1)
    net.assert_all_reach()


def test_no_broadcast_loops_while_switches_arrive_one_by_one():
    """A trunk to a switch that is not there yet passes for a host port, and is then put right."""
    net = FakeNetwork(mesh("abcd"), optimizer=None)
    net.restart(connect=False)
    net.after_each_command = lambda: [net.send(node_id) for node_id in net.hosts]
    for dpid in net.dpids.values():
        net.connect(dpid)
        net.run(2)
    net.assert_all_reach()
    assert net.core.hosts.locations == {net.mac(node_id): at for node_id, at in net.hosts.items()}


def test_a_known_host_is_not_flooded():
    """Once a host has spoken, its frames go to it alone, and the controller sees none of them."""
    net = FakeNetwork(mesh("abcd")).start()
    journey = net.send("a", "c")
    assert (journey.delivered, len(journey.crossed), journey.copies) == ([net.hosts["c"]], 1, [])


def test_silent_hosts_reach_each_other_on_a_tree():
    """With no traffic ever, the network sleeps down to a tree and still joins every pair."""
    net = FakeNetwork(mesh("abcde", cables=2)).settle()
    assert list(net.awake().values()) == [1] * 4
    assert net.core.hosts.locations == {}
    net.assert_all_reach()


def test_a_bundle_spreads_frames_over_its_awake_cables_only():
    """Three of four cables are needed, and all three are used."""
    net = FakeNetwork(network("ab", cables=4)).start()
    net.traffic = {("a", "b"): 18}
    net.run(10)
    net.settle()
    assert net.awake() == {"ab": 3}
    assert len({net.send("a", "b").crossed[0] for _ in range(100)}) == 3


def test_a_split_route_uses_each_of_its_paths():
    """The baseline splits a demand evenly over two equal paths."""
    net = FakeNetwork(network("ab bd ac cd"), optimizer=solve_here)
    net.settings = Settings(model="shortest")
    net.restart()
    net.start().settle()
    firsts = [net.send("a", "d").crossed[0] for _ in range(400)]
    assert [firsts.count(end) for end in set(firsts)] == pytest.approx([200, 200], abs=40)


def test_a_host_that_moves_is_followed():
    """Its first frame from the new port moves it."""
    net = FakeNetwork(mesh("abc")).start()
    net.hosts["a"] = net.hosts["c"]
    net.send("a")
    net.tick()
    assert net.send("b", "a").delivered == [net.hosts["c"]]


def test_a_host_cannot_invent_a_cable():
    """A probe without the controller's signature is ignored."""
    net = FakeNetwork(network("ab bc")).start()
    forged = bytes(12) + LLDP_ETHERTYPE.to_bytes(2, "big") + probe_payload(b"a guess", net.hosts["c"])
    for data in (forged, forged[:20], forged[:14] + b"\x02\x11\x07" + b"-1".ljust(60)):
        for _, copy in net.switches.send(net.hosts["a"], Frame(data)).copies:
            net.core.handle(copy, net.now)
    assert len(net.core.inventory.cables()) == 2


def test_the_hosts_on_one_port_are_bounded(caplog):
    """Past the limit, further addresses are not learnt, and are still reached. The log says so, once."""
    net = FakeNetwork(network("ab")).start()
    macs = [f"06:00:00:00:{n >> 8:02x}:{n & 255:02x}" for n in range(MAX_HOSTS_PER_PORT + 20)]
    for mac in macs:
        for _, copy in net.switches.send(net.hosts["a"], Frame.between(mac, net.mac("b"))).copies:
            net.core.handle(copy, net.now)
    net.tick()
    assert list(net.core.hosts.locations.values()).count(net.hosts["a"]) == MAX_HOSTS_PER_PORT
    assert caplog.text.count("any more are reached only by flooding") == 1
    assert net.switches.send(net.hosts["b"], Frame.between(net.mac("b"), macs[-1])).delivered == [net.hosts["a"]]


def test_labels_grow_with_destinations_not_pairs():
    """On a chain, paths share their remainders: a switch holds a label for each other switch, and two for floods."""
    net = FakeNetwork(network("ab bc cd de ef fg gh")).start().settle()
    labels = [sum(slot.match.label is not None for slot in t.rules) for t in net.switches.tables.values()]
    assert max(labels) == 7 + 2 + 1


def test_a_network_at_rest_is_sent_no_changes():
    """Plans keep coming, and nothing is written to the switches or the journal."""
    net = FakeNetwork(mesh("abcd", cables=2)).start().settle()
    net.sent.clear()
    net.run(30)
    assert {type(command) for command in net.sent} == {
        do.ReadPortCounts,
        do.ReadRouteCounts,
        do.PacketOut,
        do.RequestPlan,
    }


def test_a_new_cable_is_found_and_used():
    """A cable that is plugged in later joins two islands."""
    net = FakeNetwork(network("ab cd"), listed=None).start().settle()
    assert not net.reaches("a", "d")
    one, other = SwitchPort(2, 9), SwitchPort(3, 9)
    net.switches.add_port(one, other)
    net.switches.add_port(other, one)
    net.change(net.switches.cut, remove=[one])
    net.run(0.5)
    net.assert_all_reach()


def test_the_traffic_counters_outlive_a_change_of_route():
    """Ingress rules are modified, never added again, so the matrix has no holes."""
    net = FakeNetwork(mesh("abcd")).start()
    net.traffic = {("b", "c"): 1, ("c", "d"): 2}
    net.sent.clear()
    net.settle()
    flips = [command for command in net.sent if isinstance(command, do.PutRule) and command.key.table == Table.ROUTE]
    assert {flip.exists for flip in flips} == {True}
    measured = {(row["source"], row["target"]): row["mbps"] for row in net.status["traffic"] if row["mbps"]}
    assert measured == pytest.approx(net.traffic, rel=0.01)
