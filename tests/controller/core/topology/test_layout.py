"""Matching the network file with the wiring."""

from lowtide_controller.core.topology.matching import listed_dpids
from tests.support.fake_network import FakeNetwork
from tests.support.networks import network


def surveyed(wired, listed):
    net = FakeNetwork(wired, listed=listed, optimizer=None).start()
    return net.core.layout


def test_with_no_file_parallel_cables_become_a_bundle_on_stated_defaults():
    """Speeds come from the ports, and watts from the preset, chassis included."""
    found = surveyed(network("ab bc", ab={"cables": 3}), None).network
    assert [(link.id, link.cables, link.cable_mbps) for link in found.links] == [("s1-s2", 3, 10), ("s2-s3", 1, 10)]
    assert found.nodes[0].fixed_watts > 0
    assert "preset" in found.power_figures


def test_every_difference_between_file_and_wiring_is_reported():
    """Plans are made for what is really there."""
    wired = network("ab bc ac ce", nodes={"e": {"dpid": 9}}, ab={"cables": 2}, bc={"ports": [[7, 8]]})
    listed = network("ab bc cd", nodes={"d": {"dpid": 4}}, ab={"cables": 3}, bc={"ports": [[7, 6]]})
    layout = surveyed(wired, listed)
    assert set(layout.differences) == {
        "node d: no switch with dpid 4 is connected",
        "switch s9 (dpid 9): is not in the file, so it has the default watts",
        "link ab: has 3 cables in the file, and 2 in the wiring",
        "link bc: the cable from b port 7 to c port 8 is not among its ports",
        "a and c: are joined by 1 cable, but by no link in the file",
        "c and s9: are joined by 1 cable, but by no link in the file",
    }
    assert {link.id: link.cables for link in layout.network.links} == {"ab": 2, "bc": 1, "a-c": 1, "c-s9": 1}


def test_two_links_between_the_same_nodes_are_told_apart_by_their_ports():
    """The link that lists no ports takes the cables that are left."""
    listed = network("ab ab2", ab={"cables": 2}, ab2={"ports": [[3, 3]], "cable_mbps": 99})
    layout = surveyed(network("ab", cables=3), listed)
    assert {name: [cable.low.port for cable in cables] for name, cables in layout.cables.items()} == {
        "ab": [2, 4],
        "ab2": [3],
    }
    assert layout.differences == ()


def test_a_node_with_no_dpid_takes_its_position():
    """It gives way to a node that states that dpid."""
    assert listed_dpids(network("ab bc", nodes={"c": {"dpid": 2}})) == {"a": 1, "b": 3, "c": 2}


def test_a_link_whose_speed_cannot_be_set_counts_as_its_fastest():
    """The controller must not claim the watts of a slower state."""
    states = {"states": [{"mbps": 1, "watts": 1}, {"mbps": 10, "watts": 5}], "cable_mbps": None, "cable_watts": None}
    net = FakeNetwork(network("ab", ab=states), hooked=False).start().settle()
    assert (net.status["plan"]["watts"], net.status["power"]["watts"]) == (5, 5)


def test_a_sleeping_port_keeps_its_speed():
    """It reports none, and that must not pass for a change of the network, which would wake it."""
    net = FakeNetwork(network("ab bc ac"), listed=None).start().settle()
    net.run(20)
    assert [net.status["counts"][name] for name in ("plans_taken", "cable_sleeps", "cable_wakes")] == [1, 1, 0]
