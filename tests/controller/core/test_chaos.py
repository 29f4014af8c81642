"""Random networks, plans and faults, with the promises checked after every message."""

import itertools
import os
import random

import networkx as nx
import pytest

from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.messages.rules import Tables
from tests.support.fake_network import FakeNetwork
from tests.support.networks import network, random_links, stepped
from tests.support.solving import solve_briefly

MODELS = [{}, {"model": "fair"}, {"model": "ospf"}, {"backup": "shared"}, {"model": "elastic"}]
REPAIR_SECONDS = 1.0


class Chaos:
    """A fault that breaks a path has a second to be repaired. At all other times, no frame may be lost."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        links = random_links(rng, rng.randint(3, 5), rng.randint(1, 3))
        built = stepped(links) if rng.random() < 0.25 else network(links, cables=rng.randint(1, 2))
        self.net = FakeNetwork(built, seed=seed, optimizer=self._fickle, min_gain=0, **rng.choice(MODELS)).start()
        self.pairs = list(itertools.permutations(self.net.hosts, 2))
        self.repaired_by, self.story = 0, []
        self.net.after_each_command = self.check

    def _fickle(self, listed, traffic, settings):
        """Each plan is the best for other watts, and some requests fail."""
        if self.rng.random() < 0.1:
            return "it is down"
        return solve_briefly(listed, traffic, settings.model_copy(update={"seed": self.rng.randrange(99)}))

    def check(self):
        """Walking a frame also asserts that it does not loop."""
        net, switches = self.net, self.net.switches
        graph = nx.Graph([(a.dpid, b.dpid) for a, b in switches.peers.items() if a not in switches.cut])
        graph.add_nodes_from(net.dpids.values())
        component_of = {dpid: component for component in nx.connected_components(graph) for dpid in component}
        for source, target in [*self.pairs, *((source, None) for source in net.hosts)]:
            journey = switches.send(net.hosts[source], net.frame(source, target))
            assert len(set(journey.delivered)) == len(journey.delivered), self.story
            assert not (set(journey.wasted) & switches.disabled) - switches.cut, self.story
            joined = component_of[net.hosts[source].dpid]
            wanted = [at for node, at in net.hosts.items() if node != source and target in (node, None)]
            if net.now > self.repaired_by and switches.shifting.isdisjoint(journey.wasted):
                assert {at for at in wanted if at.dpid in joined} <= set(journey.delivered), (
                    source,
                    target,
                    self.story,
                )

    def run(self, seconds):
        until = self.net.now + seconds
        while self.net.now < until:
            self.net.tick()
            if self.net.switches.shifting or self.rng.random() < 0.2:
                self.check()

    def strike(self):
        faults = [self.traffic, self.traffic, self.cut, self.mend, self.kill, self.wipe, self.refuse, self.add_cable]
        fault = self.rng.choice(faults)
        self.story.append((round(self.net.now, 2), fault.__name__))
        fault()

    def _breaks(self, more_seconds=0):
        self.repaired_by = self.net.now + REPAIR_SECONDS + more_seconds

    def traffic(self):
        self.net.traffic = {pair: self.rng.uniform(0, 5) for pair in self.rng.sample(self.pairs, 2)}

    def cut(self):
        self.net.change(self.net.switches.cut, add=self.rng.choice(sorted(self.net.switches.peers.items())))
        self._breaks()

    def mend(self):
        self.net.change(self.net.switches.cut, remove=sorted(self.net.switches.cut))
        self._breaks()

    def kill(self):
        self.net.restart()

    def wipe(self):
        """A switch restarts with empty tables."""
        dpid = self.rng.choice(sorted(self.net.online))
        self.net.disconnect(dpid)
        self.net.switches.tables[dpid] = Tables()
        self.net.connect(dpid)
        self._breaks()

    def refuse(self):
        """For two seconds, a switch takes no new label."""
        full = self.net.switches.full
        full.add(self.rng.choice(sorted(self.net.online)))
        self.net.later(2, full.clear)
        self.run(3.5)

    def add_cable(self):
        switches = self.net.switches
        ends = [SwitchPort(dpid, len(switches.ports(dpid)) + 1) for dpid in self.rng.sample(sorted(self.net.online), 2)]
        switches.add_port(*ends)
        switches.add_port(*reversed(ends))
        self.net.change(switches.cut, remove=ends)
        self._breaks()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("LOWTIDE_CHAOS_SEEDS", 12))))
def test_no_frame_loops_or_meets_a_sleeping_port_and_every_pair_that_can_be_joined_is(seed):
    """At the end, stopping leaves every port on and every link at its fastest."""
    chaos = Chaos(seed)
    for _ in range(8):
        chaos.run(chaos.rng.choice([1.1, 2.2, 3.3, 6]))
        chaos.strike()
    chaos.run(1.1)
    chaos.mend()
    chaos.run(1.1)
    net = chaos.net
    net.core.handle(on.Stop(), net.now)
    assert net.run_until(lambda: net.core.stopped) < 9
    assert (net.switches.disabled, net.journal, net.slowed) == (set(), {}, frozenset())
