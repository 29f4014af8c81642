"""The controller's core on fake switches, with a clock that only the test moves."""

import itertools
import random
from collections import defaultdict, deque

from lowtide_controller.adapters.planner import as_carried_out
from lowtide_controller.core import status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import End
from lowtide_controller.core.policy.policy import Pace
from lowtide_lab import wiring
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.verifier import verify
from tests.support.fake_switches import FakeSwitches, Frame
from tests.support.solving import solve_briefly

TICK_SECONDS = 0.05
HOOK_SECONDS = 0.3
BROADCAST = "ff:ff:ff:ff:ff:ff"
AS_WIRED = object()


class FakeNetwork:
    """Each connection keeps its order, but the connections take turns at random."""

    def __init__(self, network, *, listed=AS_WIRED, seed=0, optimizer=solve_briefly, hooked=True, **options):
        """`options` are those of Settings and of Pace."""
        self.network, host_ports = wiring.wired(network)
        self.listed = self.network if listed is AS_WIRED else listed
        self.dpids = {node.id: node.dpid for node in self.network.nodes}
        self.hosts = {node_id: End(self.dpids[node_id], port) for node_id, port in host_ports.items()}
        self.cables = {
            link.id: [(End(self.dpids[link.a], a), End(self.dpids[link.b], b)) for a, b in link.ports]
            for link in self.network.links
        }
        self.rng = random.Random(seed)
        self.switches = FakeSwitches(self.rng)
        for end in self.hosts.values():
            self.switches.add_port(end)
        for one, other in itertools.chain(*self.cables.values()):
            self.switches.add_port(one, other)
            self.switches.add_port(other, one)
        self.optimizer = optimizer  # None is an optimizer that never answers
        pace = {name: options.pop(name) for name in Pace.model_fields if name in options}
        self.settings = Settings(**{"max_utilization": 0.8, **options})
        self.pace = Pace(**{"interval": 2, "memory": 0, "min_awake": 0, **pace})
        self.hooked, self.hook_failure = hooked, None
        self._later = []  # (time, function)
        self.now = 1000.0
        self.traffic = {}
        self.journal, self.slowed = {}, frozenset()
        self.disk_is_full = False
        self.hung = set()  # switches that stay connected, and neither act nor answer
        self.sent = []  # every command
        self.after_each_command = lambda: None
        self.restart()

    def restart(self, connect=True, core=None):
        """Kill the controller, with whatever it had not yet got through, and start another."""
        owed, secret = on.Owed(self.journal, self.slowed), self.rng.randbytes(8)
        self.core = core or Controller(self.listed, self.settings, self.pace, owed, secret, hooked=self.hooked)
        self.online, self._to_switch, self._from_switch = set(), defaultdict(deque), defaultdict(deque)
        for dpid in self.dpids.values() if connect else ():
            self.connect(dpid)

    def connect(self, dpid):
        self.online.add(dpid)
        self._from_switch[dpid].append(self.switches.connected(dpid))

    def disconnect(self, dpid):
        self.online.discard(dpid)
        self._to_switch[dpid].clear()
        self._from_switch[dpid].clear()
        self.core.handle(on.SwitchLost(dpid), self.now)

    def change(self, ends, add=(), remove=()):
        """Put ports into, or take them out of, one of the fake switches' sets, and report that as switches do."""
        ends.update(add)
        ends.difference_update(remove)
        for end in (*add, *remove):
            for each in {end, self.switches.peers.get(end, end)}:
                self._report([(each.dpid, on.PortChanged(each.dpid, self.switches.port(each)))])

    def _report(self, events):
        for dpid, event in events:
            if dpid in self.online:
                self._from_switch[dpid].append(event)

    def mac(self, node_id):
        return f"02:00:00:00:00:{self.dpids[node_id]:02x}"

    def frame(self, source, target):
        return Frame.between(self.mac(source), self.mac(target) if target else BROADCAST)

    def send(self, source, target=None):
        """With no target, broadcast."""
        journey = self.switches.send(self.hosts[source], self.frame(source, target))
        self._report(journey.copies)
        return journey

    def reaches(self, source, target):
        return (
            self.switches.send(self.hosts[source], self.frame(source, target)).delivered.count(self.hosts[target]) == 1
        )

    def assert_all_reach(self):
        """Every frame and broadcast arrives exactly once, and none is sent into a port that is down."""
        for source, at in self.hosts.items():
            flood = self.switches.send(at, self.frame(source, None))
            assert (sorted([at, *flood.delivered]), flood.wasted) == (sorted(self.hosts.values()), [])
            for target in self.hosts.keys() - {source}:
                journey = self.switches.send(at, self.frame(source, target))
                assert (journey.delivered.count(self.hosts[target]), journey.wasted) == (1, []), (source, target)

    def awake(self):
        """Each link's cables that are on at both ends, for the links that have any."""
        counts = {
            name: sum(self.switches.disabled.isdisjoint(c) for c in cables) for name, cables in self.cables.items()
        }
        return {name: count for name, count in counts.items() if count}

    @property
    def status(self):
        return status.snapshot(self.core)

    def start(self):
        """Run until the wiring and every host are known, with no plan yet."""
        self.run_until(
            lambda: len(self.core.inventory.host_ports) == len(self.hosts) and self.core.steering.rollout.flipped
        )
        for node_id in self.hosts:
            self.send(node_id)
        self.tick()
        return self

    def settle(self):
        """Run until a plan has been asked for afresh, and all is at rest."""
        self.run(self.core.policy.window + 2 * self.pace.interval)
        self.run_until(lambda: self.status["settled"])
        return self

    def run(self, seconds):
        for _ in range(round(seconds / TICK_SECONDS)):
            self.tick()

    def run_until(self, condition, seconds=60):
        """Returns how long that took."""
        began = self.now
        while not condition():
            assert self.now < began + seconds, self.status
            self.tick()
        return self.now - began

    def tick(self):
        self.now += TICK_SECONDS
        due, self._later = [f for at, f in self._later if at <= self.now], [e for e in self._later if e[0] > self.now]
        for function in due:
            function()
        self._carry_traffic()
        self._advance()
        while waiting := [
            queue
            for dpid, queue in (*self._to_switch.items(), *self._from_switch.items())
            if queue and dpid not in self.hung
        ]:
            item = self.rng.choice(waiting).popleft()
            if isinstance(item, do.ToSwitch):
                self._report(self.switches.obey(item, self.now))
                if isinstance(item, do.PutRule | do.DeleteRule | do.DeleteGroup | do.DeleteMeter | do.SetPort):
                    self.after_each_command()
            else:
                self.core.handle(item, self.now)
                self._advance()

    def _advance(self):
        for command in self.core.advance(self.now):
            self.sent.append(command)
            if isinstance(command, do.ToSwitch):
                assert command.dpid in self.online
                self._to_switch[command.dpid].append(command)
            elif isinstance(command, do.Record):
                if not self.disk_is_full:
                    self.journal = dict(command.ports)
                    self.core.handle(on.Recorded(command.ports), self.now)
            elif isinstance(command, do.RecordRates):
                if not self.disk_is_full:
                    self.slowed = command.orders
                    self.core.handle(on.RatesRecorded(command.orders), self.now)
            elif isinstance(command, do.CallHook):
                self._call_hook(command.order)
            elif self.optimizer is not None:
                self._from_switch[None].append(self._answer(command))

    def _call_hook(self, order):
        """The cable drops while its speed changes."""
        core, failure = self.core, self.hook_failure

        def finish():
            if not failure:
                self.switches.mbps.update(dict.fromkeys(order.ends, order.mbps))
                self.change(self.switches.shifting, remove=order.ends)
            if self.core is core:
                self._from_switch[None].append(on.HookEnded(order, failure))

        if not failure:
            self.change(self.switches.shifting, add=order.ends)
        self.later(HOOK_SECONDS, finish)

    def later(self, seconds, function):
        self._later.append((self.now + seconds, function))

    def speeds(self):
        """Of the awake links that have rate states."""
        stepped = (link for link in self.network.links if link.states and link.id in self.awake())
        return {link.id: self.switches.mbps.get(self.cables[link.id][0][0], link.states[-1].mbps) for link in stepped}

    def _answer(self, request):
        plan = self.optimizer(request.network, request.traffic, request.settings)
        if isinstance(plan, str):
            return on.PlanFailed(plan)
        assert not plan.found or verify(request.network, request.traffic, plan, request.settings).faults == ()
        return on.PlanArrived(as_carried_out(plan, request))

    def _carry_traffic(self):
        for (source, target), mbps in self.traffic.items():
            journey = self.send(source, target)
            passed, peers = min(mbps, journey.limit_mbps), self.switches.peers
            for counters, keys, rate in (
                (self.switches.port_bytes, [*journey.crossed, *journey.delivered], passed),
                (self.switches.intake_bytes, [self.hosts[source], *map(peers.get, journey.crossed)], passed),
                (self.switches.route_bytes, journey.routes, mbps),
            ):
                for key in keys:
                    counters[key] = counters.get(key, 0) + rate * 1e6 / 8 * TICK_SECONDS
