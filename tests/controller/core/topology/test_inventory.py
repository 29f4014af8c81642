"""What is known of the cables as the wiring changes."""

from tests.support.fake_network import FakeNetwork
from tests.support.networks import network


def test_a_cable_that_is_plugged_in_elsewhere_is_no_longer_known_at_its_old_port():
    """The end at a is moved from b to c. The ports that it and c's old cable have left lead nowhere."""
    net = FakeNetwork(network("ab bc"), optimizer=None).start()
    ((at_a, _),), ((_, at_c),) = net.cables["ab"], net.cables["bc"]
    net.core.inventory.record_probe(at_a, at_c)
    net.core.inventory.record_probe(at_c, at_a)
    assert net.core.inventory.peers == {at_a: at_c, at_c: at_a}
