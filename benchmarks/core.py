"""The controller's core alone, on ideal switches that answer at once. Only the time spent in the core counts."""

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
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.driver import TICK_SECONDS
from lowtide_controller.runtime import spare_the_collector
from lowtide_lab import wiring
from lowtide_optimizer.model.settings import Settings

HEADER = ["switches", "discovery (s)", "rollout (s)", "repair (s)", "idle (% of a core)", "rules", "MB"]
IDLE_SECONDS = 4


def run(study: Study) -> None:
    rows = study.each("Core", _in_a_new_process, [12] if study.quick else [50, 100, 200, 500])
    study.table("core", "The core alone, with a host on each switch and two cables a link", HEADER, rows.values())


def _in_a_new_process(nodes: int) -> list[float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, nodes).result()


def _measure(nodes: int) -> list[float]:
    spare_the_collector()
    net = _IdealNetwork(nodes)
    core, rollout = net.core, net.core.steering.rollout
    discovery = net.run(lambda: len(core.inventory.host_ports) == nodes and core.settled)
    net.greet()
    net.run(lambda: net.request is not None)
    net.answer()
    rolled_out = net.run(lambda: core.steering.routed_since(core.policy.intent) <= net.now)
    net.run(lambda: core.settled)
    began = net.now
    idle = 100 * net.run(lambda: net.now >= began + IDLE_SECONDS) / (net.now - began)
    rules, megabytes = sum(len(tables.rules) for tables in rollout.held.values()), usage.megabytes(os.getpid())
    net.cut(min(core.steering.cables_in_use()))
    repair = net.run(lambda: rollout.flipped and not core.steering.waiting)
    return [nodes, discovery, rolled_out, repair, idle, rules, megabytes]


class _IdealNetwork:
    def __init__(self, nodes: int) -> None:
        network = cases.random_map(nodes, random.Random(nodes), cables=2, cable_mbps=1000, cable_watts=2)
        network, host_ports = wiring.wired(network)
        dpids = {node.id: node.dpid or 0 for node in network.nodes}
        self._hosts = [on.End(dpids[node_id], port) for node_id, port in host_ports.items()]
        ends = [(on.End(dpids[k.a], a), on.End(dpids[k.b], b)) for k in network.links for a, b in k.ports or ()]
        self._peers = dict(ends) | {b: a for a, b in ends}
        self._ports: dict[int, dict[int, on.Port]] = {dpid: {} for dpid in dpids.values()}
        for dpid, number in (*self._hosts, *self._peers):
            self._ports[dpid][number] = on.Port(number, (0x06 << 40 | dpid << 16 | number).to_bytes(6, "big").hex(":"))
        self.core = Controller(network, Settings(), Pace(interval=2, min_awake=0), on.Owed(), b"secret")
        self.now = 0.0
        self.request: do.RequestPlan | None = None
        self._events: list[on.Event] = [
            on.SwitchConnected(dpid, None, tuple(ports.values()), Tables()) for dpid, ports in self._ports.items()
        ]

    def run(self, done: Callable[[], bool]) -> float:
        """Returns the core's seconds."""
        seconds = 0.0
        while True:
            self.now = max(self.now + TICK_SECONDS, 0 if self._events else self.core.quiet_until)
            began = time.process_time()
            for event in self._events:
                self.core.handle(event, self.now)
            commands = self.core.advance(self.now)
            seconds += time.process_time() - began
            self._events = [event for command in commands for event in self._obey(command)]
            if done():
                return seconds

    def greet(self) -> None:
        for at in self._hosts:
            self._events.append(on.FrameIn(at, bytes(6) + (0x02 << 40 | at.dpid).to_bytes(6, "big") + b"\x08\x00"))

    def answer(self) -> None:
        assert self.request is not None
        self._events.append(on.PlanArrived(tree_plan(self.request.network, self.request.traffic, seed=0, spare=0)))

    def cut(self, cable: tuple[on.End, on.End]) -> None:
        for dpid, number in cable:
            self._ports[dpid][number] = self._ports[dpid][number]._replace(carrier=False)
            self._events.append(on.PortChanged(dpid, self._ports[dpid][number]))

    def _obey(self, command: do.Command) -> Iterator[on.Event]:
        count = on.Count(round(self.now), self.now)
        match command:
            case do.Barrier(dpid, token) if token is not None:
                yield on.BarrierDone(dpid, token)
            case do.SendFrame(dpid, number, frame) if peer := self._peers.get(on.End(dpid, number)):
                yield on.FrameIn(peer, frame)
            case do.SetPort(dpid, number, _, disabled):
                self._ports[dpid][number] = self._ports[dpid][number]._replace(disabled=disabled)
            case do.ReadPorts(dpid, token):
                yield on.PortsRead(dpid, token, tuple(self._ports[dpid].values()))
            case do.CountPorts(dpid):
                counts = dict.fromkeys(self._ports[dpid], count)
                yield on.PortCounts(dpid, counts, counts)
            case do.CountRoutes(dpid):
                yield on.RouteCounts(dpid, dict.fromkeys(self._ports.keys() - {dpid}, count))
            case do.Record(ports):
                yield on.Recorded(ports)
            case do.RequestPlan():
                self.request = command
