"""Time the controller's core alone, on networks of growing size.

The switches are ideal: they hold no tables and answer at once, and the clock is a fake one. Only the CPU time spent in
the core counts. Each network goes through discovery, the rollout of one plan, a few idle seconds, and a cut cable.
"""

from __future__ import annotations

import multiprocessing
import os
import random
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks import cases, usage
from benchmarks.trees import tree_plan
from lowtide.experiments.study import Study
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import commands, events
from lowtide_controller.core.messages.events import Port, SwitchPort
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.driver import TICK_SECONDS
from lowtide_controller.runtime import tune_garbage_collector
from lowtide_lab import wiring
from lowtide_optimizer.model.settings import Settings

HEADER = ["switches", "discovery (s)", "rollout (s)", "repair (s)", "idle (% of a core)", "rules", "MB"]
IDLE_SECONDS = 4  # of the fake clock; it covers several polls of every counter


def run(study: Study) -> None:
    """Measure each size of network, and write the table."""
    sizes = [12] if study.quick else [50, 100, 200, 500]
    rows = study.run_cases("Core", _measure_in_a_new_process, sizes)
    study.table("core", "The core alone, with a host on each switch and two cables a link", HEADER, rows.values())


def _measure_in_a_new_process(switches: int) -> list[float]:
    """Return a row of the table, from a process whose memory holds nothing of the other sizes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, switches).result()


def _measure(switches: int) -> list[float]:
    """Return a row of the table, in the order of HEADER."""
    tune_garbage_collector()
    net = _IdealNetwork(switches)
    core = net.core
    steering = core.steering

    discovery_seconds = net.run_until(lambda: len(core.inventory.host_ports) == switches and core.settled)
    net.announce_hosts()
    net.run_until(lambda: net.request is not None)

    net.answer_request()
    rollout_seconds = net.run_until(lambda: steering.routed_since(core.policy.intent) <= net.now)
    net.run_until(lambda: core.settled)

    idle_from = net.now
    idle_cpu_seconds = net.run_until(lambda: net.now >= idle_from + IDLE_SECONDS)
    idle_percent = 100 * idle_cpu_seconds / (net.now - idle_from)
    rules = sum(len(tables.rules) for tables in steering.rollout.held.values())
    megabytes = usage.megabytes(os.getpid())

    net.cut(min(steering.cables_in_use()))
    repair_seconds = net.run_until(lambda: steering.traffic_has_moved)
    return [switches, discovery_seconds, rollout_seconds, repair_seconds, idle_percent, rules, megabytes]


def _port_mac(end: SwitchPort) -> str:
    return (0x06 << 40 | end.dpid << 16 | end.port).to_bytes(6, "big").hex(":")


def _frame_from_host(dpid: int) -> bytes:
    """Return the header of an IPv4 frame from the host on a switch."""
    destination = bytes(6)
    source = (0x02 << 40 | dpid).to_bytes(6, "big")
    return destination + source + b"\x08\x00"


class _IdealNetwork:
    """A controller on a random map of switches, which answer each command on the next tick."""

    def __init__(self, switches: int) -> None:
        network = cases.random_map(switches, random.Random(switches), cables=2, cable_mbps=1000, cable_watts=2)
        network, host_ports = wiring.assign_dpids_and_ports(network)
        dpids = {node.id: node.dpid or 0 for node in network.nodes}
        self._host_ports = [SwitchPort(dpids[node_id], port) for node_id, port in host_ports.items()]
        cables = [
            (SwitchPort(dpids[link.a], port_a), SwitchPort(dpids[link.b], port_b))
            for link in network.links
            for port_a, port_b in link.ports or ()
        ]
        self._peers = dict(cables) | {end_b: end_a for end_a, end_b in cables}
        self._ports: dict[int, dict[int, Port]] = {dpid: {} for dpid in dpids.values()}  # by dpid and number
        for end in (*self._host_ports, *self._peers):
            self._ports[end.dpid][end.port] = Port(end.port, _port_mac(end))

        self.core = Controller(network, Settings(), Pace(interval=2, min_awake=0), events.JournalContents(), b"secret")
        self.now = 0.0
        self.request: commands.RequestPlan | None = None  # the latest
        self._pending_events: list[events.Event] = [
            events.SwitchConnected(dpid, None, tuple(ports.values()), Tables()) for dpid, ports in self._ports.items()
        ]

    def run_until(self, is_done: Callable[[], bool]) -> float:
        """Run for at least one tick and until `is_done()`, and return the CPU seconds that the core took."""
        cpu_seconds = 0.0
        while True:
            self.now += TICK_SECONDS
            if not self._pending_events:
                self.now = max(self.now, self.core.quiet_until)  # the real control loop sleeps until then
            started_at = time.process_time()
            for event in self._pending_events:
                self.core.handle(event, self.now)
            sent = self.core.advance(self.now)
            cpu_seconds += time.process_time() - started_at
            self._pending_events = [event for command in sent for event in self._obey(command)]
            if is_done():
                return cpu_seconds

    def announce_hosts(self) -> None:
        """Have every host send a frame, so that the controller learns where it is."""
        for end in self._host_ports:
            self._pending_events.append(events.PacketIn(end, _frame_from_host(end.dpid)))

    def answer_request(self) -> None:
        """Answer the controller's request with a plan that keeps only a spanning tree awake."""
        assert self.request is not None
        plan = tree_plan(self.request.network, self.request.traffic, seed=0, spare=0)
        self._pending_events.append(events.PlanArrived(plan))

    def cut(self, cable: Cable) -> None:
        """Take the carrier from both ports of a cable."""
        for dpid, number in cable:
            self._ports[dpid][number] = self._ports[dpid][number]._replace(carrier=False)
            self._pending_events.append(events.PortChanged(dpid, self._ports[dpid][number]))

    def _obey(self, command: commands.Command) -> Iterator[events.Event]:
        """Yield the events that answer a command. Changes to the tables need no answer."""
        count = events.ByteCount(round(self.now), self.now)  # every counter gains a byte a second
        match command:
            case commands.Barrier(dpid, token) if token is not None:
                yield events.BarrierDone(dpid, token)
            case commands.PacketOut(dpid, number, frame) if SwitchPort(dpid, number) in self._peers:
                yield events.PacketIn(self._peers[SwitchPort(dpid, number)], frame)
            case commands.SetPort(dpid, number, _, disabled):
                self._ports[dpid][number] = self._ports[dpid][number]._replace(disabled=disabled)
            case commands.ReadPorts(dpid, token):
                yield events.PortsRead(dpid, token, tuple(self._ports[dpid].values()))
            case commands.ReadPortCounts(dpid):
                counts = dict.fromkeys(self._ports[dpid], count)
                yield events.PortCounts(dpid, counts, counts)
            case commands.ReadRouteCounts(dpid):
                yield events.RouteCounts(dpid, dict.fromkeys(self._ports.keys() - {dpid}, count))
            case commands.RecordPorts(ports):
                yield events.PortsRecorded(ports)
            case commands.RequestPlan():
                self.request = command
