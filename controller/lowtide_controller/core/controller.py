"""The controller: `handle` takes in events, and `advance` says what to do next. One thread calls both."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import End, Owed
from lowtide_controller.core.messages.rules import Table
from lowtide_controller.core.pipelines import edge_tables, meters
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS, Pace, Policy
from lowtide_controller.core.rollout.link_speeds import Rates
from lowtide_controller.core.rollout.sleep import Sleeper, State
from lowtide_controller.core.rollout.steering import Steering
from lowtide_controller.core.rollout.stopwatch import Stopwatch
from lowtide_controller.core.topology.discovery import QUICK_SECONDS, Discovery, is_lldp
from lowtide_controller.core.topology.flaps import Flaps
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Inventory
from lowtide_controller.core.topology.layout import Conditions, Layout, survey
from lowtide_controller.core.traffic.measurement import ROUTE_POLL_SECONDS, Measurement
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair

log = logging.getLogger(__name__)
RECONNECT_SECONDS = 10.0  # Open vSwitch tries again at least every 8 s
SAMPLES_A_WINDOW = 4  # for the forecast; they overlap, so more would tell little
STOP_DRAINING_SECONDS = 5.0  # after that, a controller that is stopping speeds links up under their traffic


class Controller:
    def __init__(
        self, listed: Network | None, settings: Settings, pace: Pace, owed: Owed, secret: bytes, *, hooked: bool = False
    ) -> None:
        self.inventory = Inventory()
        self.hosts = Hosts(self.inventory)
        self.sleeper = Sleeper(self.inventory, owed.ports)
        self.rates = Rates(self.inventory, self.sleeper, owed.rates, hooked=hooked)
        self.steering = Steering(self.inventory, self.hosts, self.sleeper, self.rates, settings, pace.min_awake)
        self.measurement = Measurement()
        self.policy = Policy(settings, pace)
        self.layout = Layout()
        self.stopwatch = Stopwatch()
        self.stopping_since = math.inf
        self.now = 0.0  # of the last advance
        self.rejections = 0
        self._listed, self._presets = listed, Presets(settings.cable_mbps, settings.power)
        self._discovery = Discovery(self.inventory, secret)
        self._flaps = Flaps()
        self._surveyed_from: object = None
        self._laid_out_from: object = None
        self._inherited_at: float | None = None  # when a switch last arrived with an earlier run's routes
        self._inherited_a_failure = False
        self._spread_pending = self._loads_are_new = self._traffic_is_new = False
        self._sampled_at = -math.inf

    @property
    def settings(self) -> Settings:
        return self.policy.settings

    @property
    def settled(self) -> bool:
        """The switches and their ports are as the intent wants them."""
        busy = self.steering.waiting or self.steering.shifting.ways or self.sleeper.busy or self.rates.busy
        return self.steering.rollout.settled and not busy

    @property
    def quiet_until(self) -> float:
        """With no event, `advance` need not be called before then. Long timers make do with the counters' pace."""
        if self.stopping or self._spread_pending or not self.settled:
            return self.now
        return min(self.measurement.due, self._discovery.due, self.policy.due(self.now))

    @property
    def stopping(self) -> bool:
        return self.stopping_since < math.inf

    @property
    def stopped(self) -> bool:
        """After Stop: every port is awake, and the routes are the ones to leave behind."""
        owed = self.sleeper.owed() or self.rates.owed or self.steering.shifting.ways
        busy = owed or self.sleeper.busy or self.rates.busy or self._spread_pending
        return self.stopping and not busy and self.steering.rollout.flipped

    def handle(self, event: on.Event, now: float) -> None:
        match event:
            case on.SwitchConnected() | on.SwitchLost() | on.TablesRead() | on.BarrierDone() | on.Rejected():
                self._handle_switch(event, now)
            case on.PortChanged() | on.PortRemoved() | on.PortsRead() | on.FrameIn():
                self._handle_port(event)
            case on.PortCounts(dpid, sent, _):
                self.measurement.count_ports(dpid, sent, now)
                self._loads_are_new = True
            case on.RouteCounts(dpid, counts):
                self.measurement.count_routes(dpid, counts, now)
                self._traffic_is_new = True
            case on.Recorded(ports):
                self.sleeper.recorded(ports)
            case on.RatesRecorded(orders):
                self.rates.recorded(orders)
            case on.HookEnded(order, failure):
                self.rates.end(order, failure, now)
            case _:
                self._handle_policy(event, now)

    def _handle_policy(self, event: on.Event, now: float) -> None:
        match event:
            case on.PlanArrived(plan):
                self.policy.offer(now, plan, self.traffic(SHORTEST_WINDOW_SECONDS))
            case on.PlanFailed(reason):
                self.policy.fail(now, reason)
            case on.Pause():
                self.policy.pause(now, "the controller is paused")
            case on.Resume() if not self.stopping:
                self.policy.resume(now)
            case on.Replan():
                self.policy.replan(now)
            case on.Hold(link_id, held):
                self.policy.hold(now, link_id, held=held)
            case on.Reconfigure(settings) if not self.stopping:
                self.policy.reconfigure(now, settings)
                self.steering.protect(settings)
            case on.Stop() if not self.stopping:
                self.stopping_since, self._spread_pending = now, True
                self.steering.shifting.hurry_at = now + STOP_DRAINING_SECONDS
                self.policy.pause(now, "the controller is stopping")

    def _handle_switch(self, event: on.Event, now: float) -> None:
        rollout = self.steering.rollout
        match event:
            case on.SwitchConnected():
                self._connect(event, now)
            case on.SwitchLost(dpid):
                log.warning("switch %s is out of touch", self.inventory.switches[dpid].name)
                self.inventory.lose(dpid)
                self.sleeper.read(dpid, None)
                self.measurement.forget(dpid)
                rollout.drop(dpid)
            case on.TablesRead(dpid, tables):
                rollout.hold(dpid, tables)
            case on.BarrierDone(dpid, token):
                rollout.confirm(dpid, token)
            case on.Rejected(dpid, reason):
                name = self.inventory.switches[dpid].name
                self.rejections += 1
                if rollout.doubt(dpid, now):
                    log.error("switch %s refused a change: %s", name, reason)
                    self.policy.wake_all(now, f"switch {name} refused a change")

    def _handle_port(self, event: on.Event) -> None:
        match event:
            case on.PortChanged(dpid, port):
                self.inventory.set_port(dpid, port)
            case on.PortRemoved(dpid, number):
                self.inventory.remove_port(End(dpid, number))
            case on.PortsRead(dpid, token, ports):
                self.inventory.set_ports(dpid, ports)
                self.sleeper.read(dpid, token)
            case on.FrameIn(at, frame):
                (self._discovery if is_lldp(frame) else self.hosts).hear(at, frame)

    def _connect(self, switch: on.SwitchConnected, now: float) -> None:
        dpid, tables = switch.dpid, switch.tables
        is_new = dpid not in self.inventory.switches
        if is_new and any(slot.table == Table.ROUTE and slot.match.egress is not None for slot in tables.rules):
            self._inherited_at = now
            down = {
                port.number for port in switch.ports if not port.up and End(dpid, port.number) not in self.sleeper.ours
            }
            self._inherited_a_failure |= bool(down & tables.ports_used())
        trunks, host_ports = (
            edge_tables.ports_named(tables, role) for role in (edge_tables.TRUNK, edge_tables.UNKNOWN)
        )
        self.inventory.connect(switch, trunks, host_ports)
        for mac, port in edge_tables.hosts_named(tables).items():
            if mac not in self.hosts.places:
                self.hosts.learn(mac, End(dpid, port))
        self.sleeper.read(dpid, None)
        self.steering.rollout.hold(dpid, tables)

    def advance(self, now: float) -> list[do.Command]:
        self.now = now
        commands: list[do.Command] = [*self._discovery.advance(now, self.steering.rollout.listening)]
        self._survey(now)
        self._protect(now)
        self._wake(now)
        self._survey(now)
        keep_routes = self._inherited_at is not None
        commands += self.steering.advance(now, self.policy.intent, self.layout, self.link_mbps, keep_routes=keep_routes)
        commands += self.rates.advance(now)
        commands += self.sleeper.advance(now)
        commands += self.measurement.poll(now, self.inventory.connected())
        commands += self._plan(now)
        self.stopwatch.note(now, self.policy.intent, self.steering.routed_since(self.policy.intent), self.settled)
        return commands

    def _survey(self, now: float) -> None:
        resting = self.rates.resting(now)
        source = (self.inventory.revision, self.hosts.revision, self.sleeper.revision, self._flaps.shaky(now), resting)
        if self._surveyed_from == source:
            return
        self._surveyed_from = source
        self.hosts.forget_unplugged()
        cables = set(self.inventory.cables())
        failed = {cable for cable in cables if self.sleeper.state(cable) == State.FAILED}
        self._flaps.review(now, cables, failed)
        if failed & self.steering.cables_in_use():
            self._inherited_at = None  # the inherited routes may cross it
        stepped = ((link, self.layout.cables[link.id][0]) for link in self.layout.stepped.values())
        conditions = Conditions(
            failed=failed,
            shaky=self._flaps.shaky(now),
            with_hosts={at.dpid for at in self.hosts.places.values()},
            stuck_at={cable: self.rates.level(link, cable) for link, cable in stepped if cable in resting},
            hooked=self.rates.hooked,
        )
        if self._laid_out_from == (wiring := (self.inventory.wiring(), conditions)):
            return
        self._laid_out_from = wiring
        self.layout = survey(self._listed, self._presets, self.inventory, conditions)
        if self.layout.network != self.policy.network:
            self.policy.change_network(now, self.layout.network, self.layout.pairs())
            self._spread_pending = True
            self.steering.rollout.look_again()

    def _wake(self, now: float) -> None:
        wanted = self.steering.cables_for(self.policy.intent, self.layout, now)
        self.sleeper.review(now, wanted, self.layout.wake_seconds, self._why_awake())

    def _why_awake(self) -> str:
        if ways := self.steering.shifting.ways:
            return f"traffic goes round link {next(iter(ways))} while its speed changes"
        return self.policy.intent.reason

    def _protect(self, now: float) -> None:
        """Keep links from overload with no help from the optimizer."""
        steering = self.steering
        if self._inherited_at is not None:
            if self._knows_enough_to_steer(now - self._inherited_at):
                self._inherited_at, self._inherited_a_failure, self._spread_pending = None, False, False
                self.policy.spread(now, self.traffic(SHORTEST_WINDOW_SECONDS))
        elif self._spread_pending:
            if steering.rollout.flipped and not steering.waiting:  # a repair goes first, since spreading takes time
                self._spread_pending = False
                self.policy.spread(now, self.traffic(SHORTEST_WINDOW_SECONDS))
        elif self._loads_are_new and self.layout.network and not self.stopping:
            self._loads_are_new = False
            intent = self.policy.intent
            since = steering.routed_since(intent) + (meters.SETTLING_SECONDS if intent.limits else 0)
            link_mbps, levels = self.link_mbps(since), self._levels_coming(now)
            if self.policy.overloaded(link_mbps, levels):
                self.policy.relieve(now, link_mbps, levels, self.traffic(ROUTE_POLL_SECONDS))

    def _levels_coming(self, now: float) -> dict[str, int]:
        """Each link's level, with the help that is already on its way."""
        steering, layout, intent = self.steering, self.layout, self.policy.intent
        wanted = steering.cables_for(intent, layout, now) | (steering.cables_in_use() if steering.waiting else set())
        levels = {link_id: len(wanted.intersection(cables)) for link_id, cables in layout.cables.items()}
        for link in (link for link in (layout.network.links if layout.network else ()) if link.states):
            level = max(self.rates.level(link, layout.cables[link.id][0]), intent.levels.get(link.id, link.top_level))
            levels[link.id] *= level
        return levels

    def _knows_enough_to_steer(self, seconds: float) -> bool:
        """An earlier run's routes carry the traffic until we have seen every switch and measured that traffic."""
        if self._inherited_a_failure:
            return seconds >= QUICK_SECONDS and not self._discovery.busy
        found = not (self.inventory.unseen() or self._discovery.busy or self.sleeper.busy)
        return seconds >= (SHORTEST_WINDOW_SECONDS + ROUTE_POLL_SECONDS if found else RECONNECT_SECONDS)

    def _plan(self, now: float) -> Iterator[do.RequestPlan]:
        if self._traffic_is_new and now >= self._sampled_at + self.policy.window / SAMPLES_A_WINDOW:
            self._traffic_is_new, self._sampled_at = False, now
            self.policy.observe(now, self.traffic(self.policy.window))
        if request := self.policy.request(now, settled=self.settled):
            yield request

    def traffic(self, window: float) -> dict[Pair, float]:
        ids = {dpid: node_id for node_id, dpid in self.layout.dpids.items()}
        matrix = self.measurement.matrix(window)
        return {(ids[s], ids[t]): mbps for (s, t), mbps in matrix.items() if s in ids and t in ids}

    def link_mbps(self, since: float | None = None) -> dict[str, float]:
        return loads.link_mbps(self.layout.network, self.direction_mbps(since)) if self.layout.network else {}

    def direction_mbps(self, since: float | None = None) -> dict[loads.Direction, float]:
        """The load on each link, each way. With `since`, only what was measured after that time."""
        cables = self.layout.cables
        return {
            (link.id, head): sum(
                self.measurement.sent_mbps(self.layout.end(tail, cable), since) for cable in cables[link.id]
            )
            for link in self.layout.links.values()
            for tail, head in ((link.a, link.b), (link.b, link.a))
        }
