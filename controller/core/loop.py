"""The controller: `handle` takes in events, and `advance` says what to do next. One thread calls both."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping

from controller.core import commands as do
from controller.core import events as on
from controller.core import pipeline
from controller.core.discovery import QUICK_SECONDS, Discovery, is_lldp
from controller.core.events import End
from controller.core.hosts import Hosts
from controller.core.inventory import Inventory
from controller.core.layout import Layout, survey
from controller.core.measurement import ROUTE_POLL_SECONDS, Measurement
from controller.core.policy import SHORTEST_WINDOW_SECONDS, Pace, Policy
from controller.core.rules import Table
from controller.core.sleep import Sleeper, State
from controller.core.steering import Steering
from optimizer import loads
from optimizer.network import Network
from optimizer.presets import Presets
from optimizer.settings import Settings
from optimizer.traffic import Pair

log = logging.getLogger(__name__)
RECONNECT_SECONDS = 10.0  # Open vSwitch tries again at least every 8 s


class Controller:
    def __init__(
        self, listed: Network | None, settings: Settings, pace: Pace, journal: Mapping[End, str], secret: bytes
    ) -> None:
        self.inventory = Inventory()
        self.hosts = Hosts(self.inventory)
        self.sleeper = Sleeper(self.inventory, journal)
        self.steering = Steering(self.inventory, self.hosts, self.sleeper, pace.min_awake)
        self.measurement = Measurement()
        self.policy = Policy(settings, pace)
        self.layout = Layout()
        self.stopping = False
        self.rejections = 0
        self._listed, self._presets = listed, Presets(settings.cable_mbps, settings.power)
        self._discovery = Discovery(self.inventory, secret)
        self._surveyed_from: object = None
        self._laid_out_from: object = None
        self._inherited_at: float | None = None  # when a switch last arrived with an earlier run's routes
        self._inherited_a_failure = False
        self._spread_pending = self._loads_are_new = self._traffic_is_new = False
        self._sample_due = 0.0

    @property
    def settled(self) -> bool:
        """The switches and their ports are as the intent wants them."""
        return self.steering.rollout.settled and not (self.steering.waiting or self.sleeper.busy)

    @property
    def stopped(self) -> bool:
        """After Stop: every port is awake, and the routes are the ones to leave behind."""
        busy = self.sleeper.owed() or self.sleeper.busy or self._spread_pending
        return self.stopping and not busy and self.steering.rollout.flipped

    def handle(self, event: on.Event, now: float) -> None:
        match event:
            case on.SwitchConnected() | on.SwitchLost() | on.TablesRead() | on.BarrierDone() | on.Rejected():
                self._handle_switch(event, now)
            case on.PortChanged() | on.PortRemoved() | on.PortsRead() | on.FrameIn():
                self._handle_port(event)
            case on.PortCounts(dpid, counts):
                self.measurement.count_ports(dpid, counts, now)
                self._loads_are_new = True
            case on.RouteCounts(dpid, counts):
                self.measurement.count_routes(dpid, counts, now)
                self._traffic_is_new = True
            case on.Recorded(ports):
                self.sleeper.recorded(ports)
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
            case on.Stop():
                self.stopping = self._spread_pending = True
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
        dpid, tables, name = switch.dpid, switch.tables, switch.name or f"{switch.dpid:016x}"
        log.info("switch %s connected, with dpid %d and %d ports", name, dpid, len(switch.ports))
        if switch.foreign_rules:
            log.warning(
                "switch %s holds %d rules of another program's, which may override ours", name, switch.foreign_rules
            )
        if not switch.has_meters:
            log.warning("switch %s has no meters, so its floods and packet-ins are not rate-limited", name)
        is_new = dpid not in self.inventory.switches
        if is_new and any(slot.table == Table.ROUTE and slot.match.egress is not None for slot in tables.rules):
            self._inherited_at = now
            down = {
                port.number for port in switch.ports if not port.up and End(dpid, port.number) not in self.sleeper.ours
            }
            self._inherited_a_failure |= bool(down & tables.ports_used())
        trunks, host_ports = (pipeline.ports_named(tables, role) for role in (pipeline.TRUNK, pipeline.UNKNOWN))
        self.inventory.connect(dpid, name, switch.has_meters, trunks, host_ports)
        self.inventory.set_ports(dpid, switch.ports)
        for mac, port in pipeline.hosts_named(tables).items():
            if mac not in self.hosts.places:
                self.hosts.learn(mac, End(dpid, port))
        self.sleeper.read(dpid, None)
        self.steering.rollout.hold(dpid, tables)

    def advance(self, now: float) -> list[do.Command]:
        commands: list[do.Command] = [*self._discovery.advance(now, self.steering.rollout.listening)]
        self._survey(now)
        self._protect(now)
        self._wake(now)
        self._survey(now)
        commands += self.steering.advance(
            now, self.policy.intent, self.layout, keep_routes=self._inherited_at is not None
        )
        commands += self.sleeper.advance(now)
        commands += self.measurement.poll(now, self.inventory.connected())
        commands += self._plan(now)
        return commands

    def _survey(self, now: float) -> None:
        if self._surveyed_from == (self.inventory.revision, self.hosts.revision, self.sleeper.revision):
            return
        self.hosts.forget_unplugged()
        self._surveyed_from = (self.inventory.revision, self.hosts.revision, self.sleeper.revision)
        failed = {cable for cable in self.inventory.cables() if self.sleeper.state(cable) == State.FAILED}
        if failed & self.steering.cables_in_use():
            self._inherited_at = None  # the inherited routes may cross it
        with_hosts = {at.dpid for at in self.hosts.places.values()}
        if self._laid_out_from == (source := (self.inventory.wiring(), failed, with_hosts)):
            return
        self._laid_out_from = source
        self.layout = survey(self._listed, self._presets, self.inventory, failed, with_hosts)
        if self.layout.network != self.policy.network:
            self.policy.change_network(now, self.layout.network, self.layout.pairs())
            self._spread_pending = True
            self.steering.rollout.look_again()

    def _wake(self, now: float) -> None:
        wanted = self.steering.cables_for(self.policy.intent, self.layout, now)
        self.sleeper.review(now, wanted, self.layout.wake_seconds)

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
            link_mbps = loads.link_mbps(
                self.layout.network, self.direction_mbps(steering.routed_since(self.policy.intent))
            )
            wanted = steering.cables_for(self.policy.intent, self.layout, now)
            wanted |= steering.cables_in_use() if steering.waiting else set()
            levels = {link_id: len(wanted.intersection(cables)) for link_id, cables in self.layout.cables.items()}
            if self.policy.overloaded(link_mbps, levels):
                self.policy.relieve(now, link_mbps, levels, self.traffic(ROUTE_POLL_SECONDS))

    def _knows_enough_to_steer(self, seconds: float) -> bool:
        """An earlier run's routes carry the traffic until we have seen every switch and measured that traffic."""
        if self._inherited_a_failure:
            return seconds >= QUICK_SECONDS and not self._discovery.busy
        found = not (self.inventory.unseen() or self._discovery.busy or self.sleeper.busy)
        return seconds >= (SHORTEST_WINDOW_SECONDS + ROUTE_POLL_SECONDS if found else RECONNECT_SECONDS)

    def _plan(self, now: float) -> Iterator[do.RequestPlan]:
        if self._traffic_is_new and now >= self._sample_due:
            self._traffic_is_new, self._sample_due = False, now + ROUTE_POLL_SECONDS / 4
            self.policy.observe(now, self.traffic(self.policy.window))
        if request := self.policy.request(now, settled=self.settled):
            yield request

    def traffic(self, window: float) -> dict[Pair, float]:
        ids = {dpid: node_id for node_id, dpid in self.layout.dpids.items()}
        matrix = self.measurement.matrix(window)
        return {(ids[s], ids[t]): mbps for (s, t), mbps in matrix.items() if s in ids and t in ids}

    def direction_mbps(self, since: float | None = None) -> dict[loads.Direction, float]:
        """The load on each link, each way. With `since`, only what was measured after that time."""
        dpids, cables = self.layout.dpids, self.layout.cables
        return {
            (link.id, head): sum(
                self.measurement.sent_mbps(End(dpids[tail], cable.port_at(dpids[tail])), since)
                for cable in cables[link.id]
            )
            for link in self.layout.links.values()
            for tail, head in ((link.a, link.b), (link.b, link.a))
        }
