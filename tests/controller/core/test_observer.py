"""Watching a network that something else forwards, and waking one whose controller is gone."""

import random

import pytest

from lowtide_controller.core import accounting
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.traffic.gravity import gravity_matrix
from lowtide_controller.core.waker import Waker
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh, network, stepped
from tests.support.solving import solve_briefly


@pytest.mark.parametrize("with_file", [True, False])
def test_an_observer_reports_a_saving_and_changes_nothing(with_file):
    """With a file that gives every port, it does not even send a probe."""
    net = FakeNetwork(mesh("abc", cables=2), optimizer=None).start()
    net.optimizer, net.traffic, net.sent = solve_briefly, {("a", "b"): 4}, []
    net.restart(core=Observer(net.listed if with_file else None, net.settings, net.pace, b"key", hooked=False))
    net.run(10)
    assert {type(command) for command in net.sent} - {do.RequestPlan} == {do.ReadPortCounts} | (
        set() if with_file else {do.PacketOut}
    )
    assert sorted(row["mbps"] for row in net.status["traffic"]) == pytest.approx([0] * 5 + [4], abs=0.5)
    assert (accounting.possible_saving(net.core).cables_asleep, net.status["power"]["cables_asleep"]) == (4, 0)
    assert "gravity" in net.status["observing"]["traffic_is"]


@pytest.mark.parametrize("seed", range(5))
def test_the_estimate_adds_up_to_what_each_node_sends_and_receives(seed):
    """The totals are those of a random matrix."""
    rng, nodes = random.Random(seed), "abcdef"
    true = {(s, t): rng.expovariate(1) for s in nodes for t in nodes if s != t}

    def totals(matrix):
        return [[sum(mbps for pair, mbps in matrix.items() if pair[side] == node) for side in (0, 1)] for node in nodes]

    estimate = gravity_matrix(dict(zip(nodes, totals(true), strict=True)))
    assert totals(estimate) == [pytest.approx(pair, rel=1e-3) for pair in totals(true)]


@pytest.mark.parametrize("every_trunk", [False, True])
def test_waking_changes_no_rule_and_spares_the_ports_of_others(every_trunk):
    """With --all only a host's port is spared, and no journal is needed."""
    net = FakeNetwork(network("ab bc", cables=3)).start().settle()
    theirs = {net.hosts["c"], net.cables["ab"][0][0]}
    net.restart(connect=False)
    net.change(net.switches.disabled, add=theirs)
    net.sent = []
    net.restart(
        core=Waker(on.JournalContents({} if every_trunk else net.journal), every_trunk=every_trunk, hooked=False)
    )
    net.run(1)
    assert (net.switches.disabled, net.journal) == ({net.hosts["c"]} if every_trunk else theirs, {})
    assert net.core.stopped != every_trunk
    assert {type(command) for command in net.sent} == {do.SetPort, do.Barrier, do.ReadPorts, do.RecordPorts}


def test_waking_speeds_up_slowed_links():
    """The journal is empty afterwards."""
    net = FakeNetwork(stepped("ab bc ac"), backup="shared").start()
    net.run_until(lambda: set(net.speeds().values()) == {2})
    net.restart(core=Waker(on.JournalContents(net.journal, net.slowed), every_trunk=False, hooked=True))
    net.run(1)
    assert (set(net.speeds().values()), net.slowed, net.core.stopped) == ({10}, frozenset(), True)
