"""Run the controller's core on fake switches, with a clock that only the test moves.

`FakeNetwork` stands in for all that surrounds the core: the switches and their connections, one host on each node that
is not transit, the journal, the power hook and the optimizer. A typical test reads:

    net = FakeNetwork(mesh("abc")).start().settle()
    net.change(net.switches.cut, add=net.cables["ab"][0])
    assert net.run_until(lambda: net.reaches("a", "b")) < 1
"""

import itertools
import random
from collections import defaultdict, deque

from lowtide_controller.adapters.planner import prepare_for_rollout
from lowtide_controller.core import status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import commands, events
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.policy.policy import Pace
from lowtide_lab import wiring
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.verifier import verify
from tests.support.fake_switches import FakeSwitches, Frame
from tests.support.solving import solve_briefly

TICK_SECONDS = 0.05  # as in the real control loop
HOOK_SECONDS = 0.3  # that the power hook takes, during which the cable is down
BROADCAST = "ff:ff:ff:ff:ff:ff"
AS_WIRED = object()  # the default for `listed`, where None means that there is no network file
NO_SWITCH = None  # in place of a dpid, for the queue of events from the optimizer and the power hook
# The commands that can change where a frame goes.
FORWARDING_CHANGES = (
    commands.PutRule,
    commands.DeleteRule,
    commands.DeleteGroup,
    commands.DeleteMeter,
    commands.SetPort,
)


class FakeNetwork:
    """A controller and its network. Each connection keeps its messages in order, but they take turns at random.

    `network` is what is really wired, and `listed` is what the controller's network file says. `optimizer` is a
    function of a network, traffic and settings that returns a plan, or the text of a failure. If it is None, no answer
    ever comes. `options` are fields of `Settings` and of `Pace`.
    """

    def __init__(self, network, *, listed=AS_WIRED, seed=0, optimizer=solve_briefly, hooked=True, **options):
        self.network, host_ports = wiring.assign_dpids_and_ports(network)
        self.listed = self.network if listed is AS_WIRED else listed
        self.dpids = {node.id: node.dpid for node in self.network.nodes}
        self.hosts = {node_id: SwitchPort(self.dpids[node_id], port) for node_id, port in host_ports.items()}
        self.cables = {link.id: self._cables_of(link) for link in self.network.links}
        self.rng = random.Random(seed)
        self.switches = self._build_switches()

        pace_options = {name: options.pop(name) for name in Pace.model_fields if name in options}
        self.settings = Settings(**{"max_utilization": 0.8, **options})
        self.pace = Pace(**{"interval": 2, "memory": 0, "min_awake": 0, **pace_options})
        self.hooked = hooked

        # What a test may change as it goes
        self.optimizer = optimizer
        self.traffic = {}  # Mb/s, by pair of node ids
        self.hook_failure = None  # what the power hook fails with
        self.disk_is_full = False
        self.hung = set()  # switches that stay connected, and neither act nor answer
        self.after_each_command = lambda: None  # called after a switch obeys one of FORWARDING_CHANGES

        # What a test may look at
        self.now = 1000.0
        self.sent = []  # every command
        self.journal = {}  # the ports that the journal lists
        self.slowed = frozenset()  # the links that it lists, as the orders that would restore them

        self._timers = []  # each is (time, function)
        self.restart()

    def _cables_of(self, link):
        return [
            (SwitchPort(self.dpids[link.a], port_a), SwitchPort(self.dpids[link.b], port_b))
            for port_a, port_b in link.ports
        ]

    def _build_switches(self):
        switches = FakeSwitches(self.rng)
        for end in self.hosts.values():
            switches.add_port(end)
        for end_a, end_b in itertools.chain(*self.cables.values()):
            switches.add_port(end_a, end_b)
            switches.add_port(end_b, end_a)
        return switches

    # Making things happen

    def restart(self, connect=True, core=None):
        """Kill the controller, losing the messages that were on their way, and start another or else `core`."""
        owed = events.JournalContents(self.journal, self.slowed)
        secret = self.rng.randbytes(8)
        self.core = core or Controller(self.listed, self.settings, self.pace, owed, secret, hooked=self.hooked)
        self.online = set()  # the dpids of the connected switches
        self._to_switch = defaultdict(deque)
        self._from_switch = defaultdict(deque)
        if connect:
            for dpid in self.dpids.values():
                self.connect(dpid)

    def connect(self, dpid):
        """Connect a switch. The controller hears of it on the next tick."""
        self.online.add(dpid)
        self._from_switch[dpid].append(self.switches.connected(dpid))

    def disconnect(self, dpid):
        """Break a switch's connection, and tell the controller at once. The switch keeps forwarding."""
        self.online.discard(dpid)
        self._to_switch[dpid].clear()
        self._from_switch[dpid].clear()
        self.core.handle(events.SwitchLost(dpid), self.now)

    def change(self, ends, add=(), remove=()):
        """Put ports into, or take them out of, one of the fake switches' sets, and report that as switches do."""
        ends.update(add)
        ends.difference_update(remove)
        for changed_end in (*add, *remove):
            for end in {changed_end, self.switches.peers.get(changed_end, changed_end)}:
                self._report([(end.dpid, events.PortChanged(end.dpid, self.switches.port(end)))])

    def later(self, seconds, function):
        """Call a function after this many seconds of the fake clock."""
        self._timers.append((self.now + seconds, function))

    def _report(self, dpids_and_events):
        """Queue events for the controller. Those of a switch that is not connected are lost."""
        for dpid, event in dpids_and_events:
            if dpid in self.online:
                self._from_switch[dpid].append(event)

    # Sending frames

    def mac(self, node_id):
        """Return the MAC address of a node's host."""
        return f"02:00:00:00:00:{self.dpids[node_id]:02x}"

    def frame(self, source, target):
        """Return a frame from one node's host to another's, or a broadcast if `target` is None."""
        return Frame.between(self.mac(source), self.mac(target) if target else BROADCAST)

    def send(self, source, target=None):
        """Send a frame, or with no target a broadcast, and return its journey. The controller gets its packet-ins."""
        journey = self._trace(source, target)
        self._report(journey.copies)
        return journey

    def _trace(self, source, target):
        """Return the journey of a frame, without telling the controller of it."""
        return self.switches.send(self.hosts[source], self.frame(source, target))

    def reaches(self, source, target):
        """Whether a frame from one node's host arrives at another's exactly once."""
        return self._trace(source, target).delivered.count(self.hosts[target]) == 1

    def assert_all_reach(self):
        """Assert that every frame and broadcast arrives exactly once, and none is sent into a port that is down."""
        for source, source_port in self.hosts.items():
            flood = self._trace(source, None)
            assert sorted([source_port, *flood.delivered]) == sorted(self.hosts.values())
            assert flood.wasted == []
            for target in self.hosts.keys() - {source}:
                journey = self._trace(source, target)
                assert journey.delivered.count(self.hosts[target]) == 1, (source, target)
                assert journey.wasted == [], (source, target)

    # Looking at the network

    def awake(self):
        """Return how many of each link's cables are on at both ends, for the links that have any."""
        counts = {
            link_id: sum(self.switches.disabled.isdisjoint(cable) for cable in cables)
            for link_id, cables in self.cables.items()
        }
        return {link_id: count for link_id, count in counts.items() if count}

    def speeds(self):
        """Return the Mb/s of each awake link that has rate states."""
        awake = self.awake()
        speeds = {}
        for link in self.network.links:
            if link.states and link.id in awake:
                end_a, _ = self.cables[link.id][0]
                speeds[link.id] = self.switches.mbps.get(end_a, link.states[-1].mbps)
        return speeds

    @property
    def status(self):
        """The controller's status, as the dictionaries and lists of its JSON."""
        return status.snapshot(self.core).to_json()

    # Moving the clock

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
        self.run(self.core.policy.window_seconds + 2 * self.pace.interval)
        self.run_until(lambda: self.status["settled"])
        return self

    def run(self, seconds):
        """Move the clock on by this many seconds."""
        for _ in range(round(seconds / TICK_SECONDS)):
            self.tick()

    def run_until(self, condition, seconds=60):
        """Run until `condition()` is true, and return how long that took. Fail the test after `seconds`."""
        started_at = self.now
        while not condition():
            assert self.now < started_at + seconds, self.status
            self.tick()
        return self.now - started_at

    def tick(self):
        """Move the clock on by one tick, and let the controller and the switches talk until neither has more to say."""
        self.now += TICK_SECONDS
        self._fire_timers()
        self._carry_traffic()
        self._advance_core()
        while queues := self._queues_with_messages():
            self._deliver(self.rng.choice(queues).popleft())

    def _fire_timers(self):
        due = [function for time, function in self._timers if time <= self.now]
        self._timers = [(time, function) for time, function in self._timers if time > self.now]
        for function in due:
            function()

    def _carry_traffic(self):
        """Add a tick of `traffic` to the counters along its paths. A route rule counts it before its meter does."""
        switches = self.switches
        for (source, target), offered_mbps in self.traffic.items():
            journey = self.send(source, target)
            passed_mbps = min(offered_mbps, journey.limit_mbps)
            in_ports = [self.hosts[source], *(switches.peers[end] for end in journey.crossed)]
            _count_one_tick(switches.port_bytes, [*journey.crossed, *journey.delivered], passed_mbps)
            _count_one_tick(switches.intake_bytes, in_ports, passed_mbps)
            _count_one_tick(switches.route_bytes, journey.routes, offered_mbps)

    def _queues_with_messages(self):
        queues = (*self._to_switch.items(), *self._from_switch.items())
        return [queue for dpid, queue in queues if queue and dpid not in self.hung]

    def _deliver(self, message):
        """Give a command to its switch, or an event to the controller."""
        if isinstance(message, commands.ToSwitch):
            self._report(self.switches.obey(message, self.now))
            if isinstance(message, FORWARDING_CHANGES):
                self.after_each_command()
        else:
            self.core.handle(message, self.now)
            self._advance_core()

    def _advance_core(self):
        """Advance the controller, and do with its commands what the real driver would."""
        for command in self.core.advance(self.now):
            self.sent.append(command)
            match command:
                case commands.ToSwitch():
                    assert command.dpid in self.online
                    self._to_switch[command.dpid].append(command)
                case commands.RecordPorts(ports) if not self.disk_is_full:
                    self.journal = dict(ports)
                    self.core.handle(events.PortsRecorded(ports), self.now)
                case commands.RecordRates(orders) if not self.disk_is_full:
                    self.slowed = orders
                    self.core.handle(events.RatesRecorded(orders), self.now)
                case commands.CallHook(order):
                    self._call_hook(order)
                case commands.RequestPlan() if self.optimizer is not None:
                    self._from_switch[NO_SWITCH].append(self._ask_optimizer(command))

    def _call_hook(self, order):
        """Play the power hook. The cable drops while its speed changes, and the hook outlives a killed controller."""
        calling_core = self.core
        failure = self.hook_failure

        def finish():
            if not failure:
                self.switches.mbps.update(dict.fromkeys(order.ends, order.mbps))
                self.change(self.switches.shifting, remove=order.ends)
            if self.core is calling_core:
                self._from_switch[NO_SWITCH].append(events.HookEnded(order, failure))

        if not failure:
            self.change(self.switches.shifting, add=order.ends)
        self.later(HOOK_SECONDS, finish)

    def _ask_optimizer(self, request):
        """Return the event that answers a request for a plan. A plan that the verifier faults fails the test."""
        plan = self.optimizer(request.network, request.traffic, request.settings)
        if isinstance(plan, str):
            return events.PlanFailed(plan)
        assert not plan.found or verify(request.network, request.traffic, plan, request.settings).faults == ()
        return events.PlanArrived(prepare_for_rollout(plan, request))


def _count_one_tick(byte_counters, keys, mbps):
    for key in keys:
        byte_counters[key] = byte_counters.get(key, 0) + mbps * 1e6 / 8 * TICK_SECONDS
