"""The controller's core: `handle` takes in events, and `advance` returns the commands that are due.

It does no I/O and reads no clock. One thread calls both methods, and passes the time. `Controller` only connects these
parts, each of which has one job:

    Wiring           the switches, cables and hosts that have been found
    LayoutTracker    that wiring matched with the network file, as the network that plans are made for
    TrafficMonitor   the traffic matrix and the links' loads
    Policy           the *intent*: the levels and routes that the network should have, from a plan or its own
    OverloadGuard    when the policy must act without the optimizer
    Steering         the safe order of steps that brings the network to the intent
    PortControl      ports turned off and on, links' speeds, and the journal of both
    Lifecycle        whether it is taking over from an earlier run, running or stopping

A link's *level* is how many of its cables are awake or, if it has rate states, which of its speeds it runs at. The
*journal* is the file that lists the ports that Lowtide has turned off and the links that it has slowed, so that they
can be restored after a crash.

A *rollout* installs new flow tables on the switches, and has *flipped* once frames take the new routes. A *detour*
carries a link's traffic while its speed changes.
"""

from __future__ import annotations

import logging

from lowtide_controller.core.layout_tracker import LayoutTracker
from lowtide_controller.core.lifecycle import Lifecycle, Phase
from lowtide_controller.core.messages import events
from lowtide_controller.core.messages.commands import Command, RequestPlan
from lowtide_controller.core.overload_guard import OverloadGuard
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS, Pace, Policy
from lowtide_controller.core.rollout.link_speeds import LinkSpeeds
from lowtide_controller.core.rollout.port_control import PortControl
from lowtide_controller.core.rollout.sleep import Sleeper
from lowtide_controller.core.rollout.steering import Stage, Steering
from lowtide_controller.core.rollout.stopwatch import Stopwatch
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_controller.core.traffic_monitor import TrafficMonitor
from lowtide_controller.core.wiring import Wiring
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair

log = logging.getLogger(__name__)

# A controller must exit within 10 s of being told to. After this long, it speeds links up under their traffic.
STOP_DRAINING_SECONDS = 5.0


class Controller:
    """Measures a network, asks for plans, and carries them out.

    `listed` is the network in the file, or None to discover one. `journaled` is what an earlier run left asleep or
    slowed. `secret` signs the probes that find cables. `hooked` says whether there is a power hook, the user's command
    for setting a link's speed.
    """

    def __init__(
        self,
        listed: Network | None,
        settings: Settings,
        pace: Pace,
        journaled: events.JournalContents,
        secret: bytes,
        *,
        hooked: bool = False,
    ) -> None:
        self.wiring = Wiring(secret)
        self.ports = PortControl(self.inventory, journaled, hooked=hooked)
        self.tracker = LayoutTracker(listed, settings, self.wiring, self.ports)
        self.monitor = self.create_monitor()
        self.policy = Policy(settings, pace)
        self.steering = Steering(self.inventory, self.hosts, self.ports, settings, pace.min_awake)
        self.lifecycle = Lifecycle(self.wiring, self.sleeper)
        self.guard = OverloadGuard(self.policy, self.steering, self.monitor, self.ports.speeds, self.lifecycle)
        self.stopwatch = Stopwatch()
        self.now = 0.0  # the time of the last `advance`
        self.rejections = 0  # how many changes the switches have refused

    def create_monitor(self) -> TrafficMonitor:
        """Return the part that measures the traffic. An observer has another kind."""
        return TrafficMonitor(self.tracker)

    # What it knows

    @property
    def inventory(self) -> Inventory:
        """The switches, their ports and the cables between them."""
        return self.wiring.inventory

    @property
    def hosts(self) -> Hosts:
        """The learned hosts, each with the port that it is attached to."""
        return self.wiring.hosts

    @property
    def layout(self) -> Layout:
        """The network that plans are made for, with the switch of each node and the cables of each link."""
        return self.tracker.layout

    @property
    def sleeper(self) -> Sleeper:
        """The state of each cable, and the ports that are ours to wake."""
        return self.ports.sleeper

    @property
    def speeds(self) -> LinkSpeeds:
        """The speeds of the links that have rate states."""
        return self.ports.speeds

    @property
    def settings(self) -> Settings:
        """The options that plans are now made with. An operator can change the model during a run."""
        return self.policy.settings

    def traffic(self, window_seconds: float) -> dict[Pair, float]:
        """Return the traffic matrix in Mb/s, as a mean over the last `window_seconds`."""
        return self.monitor.traffic(window_seconds)

    # How far it has got

    @property
    def settled(self) -> bool:
        """Whether the switches and their ports are as the intent wants them."""
        return self.steering.stage is Stage.SETTLED and not self.ports.busy

    @property
    def quiet_until(self) -> float:
        """The time before which `advance` need not be called, unless an event comes.

        Long timers are not counted. Counters are polled twice a second, which is often enough for them.
        """
        if self.stopping or self.guard.balancing_is_pending or not self.settled:
            return self.now
        return min(
            self.monitor.measurement.next_poll_time,
            self.wiring.discovery.next_probe_at,
            self.policy.next_request_time(self.now),
        )

    @property
    def stopping(self) -> bool:
        """Whether it has been told to stop."""
        return self.lifecycle.told_to_stop

    @property
    def stopping_since(self) -> float:
        """When it was told to stop, or infinity."""
        return self.lifecycle.stopping_since

    @property
    def stopped(self) -> bool:
        """Whether it has been told to stop and may exit: all is awake, and the routes are the ones to leave behind."""
        if not self.stopping or self.ports.busy or not self.ports.all_restored:
            return False
        is_changing_speeds = bool(self.steering.speed_changes.detours)
        routes_will_change = self.guard.balancing_is_pending or is_changing_speeds
        return self.steering.rollout.flipped and not routes_will_change

    # Events

    def handle(self, event: events.Event, now: float) -> None:
        """Take in an event. Whatever it calls for is done by the next `advance`."""
        match event:
            case events.PortCounts():
                self.monitor.add_port_counts(event, now)
            case events.RouteCounts():
                self.monitor.add_route_counts(event, now)
            case events.PacketIn(in_port, frame):
                self.wiring.receive_frame(in_port, frame)
            case events.PortRemoved(dpid, number):
                self.inventory.remove_port(events.SwitchPort(dpid, number))
            case _:
                # Each of these ignores the events that are not its own.
                self._handle_switch_event(event, now)
                self.ports.handle(event, now)
                self._handle_policy_event(event, now)

    def _handle_switch_event(self, event: events.Event, now: float) -> None:
        """Take in an event about a switch's connection or its tables."""
        rollout = self.steering.rollout
        match event:
            case events.SwitchConnected():
                if event.dpid not in self.inventory.switches:
                    self.lifecycle.note_new_switch(event, now)
                self.wiring.add_switch(event)
                rollout.set_held(event.dpid, event.tables)
            case events.SwitchLost(dpid):
                log.warning("switch %s is out of touch", self.inventory.switches[dpid].name)
                self.monitor.measurement.forget(dpid)
                rollout.forget_switch(dpid)
            case events.TablesRead(dpid, tables):
                rollout.set_held(dpid, tables)
            case events.BarrierDone(dpid, token):
                rollout.confirm_barrier(dpid, token)
            case events.ChangeRejected(dpid, reason):
                name = self.inventory.switches[dpid].name
                self.rejections += 1
                is_first_refusal = rollout.note_refusal(dpid, now)
                if is_first_refusal:
                    log.error("switch %s refused a change: %s", name, reason)
                    self.policy.wake_all(now, f"switch {name} refused a change")

    def _handle_policy_event(self, event: events.Event, now: float) -> None:
        """Take in an answer from the optimizer, or an order from the operator. Nothing undoes an order to stop."""
        match event:
            case events.PlanArrived(plan):
                self.policy.offer(now, plan, self.traffic(SHORTEST_WINDOW_SECONDS))
            case events.PlanFailed(reason):
                self.policy.fail(now, reason)
            case events.Pause():
                self.policy.pause(now, "the controller is paused")
            case events.Resume() if not self.stopping:
                self.policy.resume(now)
            case events.Replan():
                self.policy.replan(now)
            case events.Hold(link_id, held):
                self.policy.hold(now, link_id, held=held)
            case events.Reconfigure(settings) if not self.stopping:
                self.policy.reconfigure(now, settings)
                self.steering.compiler.reconfigure(settings)
            case events.Stop() if not self.stopping:
                self._begin_stopping(now)

    def _begin_stopping(self, now: float) -> None:
        """Wake everything, and balance the load over it, since those routes stay after the controller has gone."""
        self.lifecycle.stopping_since = now
        self.guard.request_load_balancing()
        self.steering.speed_changes.stop_draining_at(now + STOP_DRAINING_SECONDS)
        self.policy.pause(now, "the controller is stopping")

    # The tick

    def advance(self, now: float) -> list[Command]:
        """Act on the events so far and on the passing of time, and return the commands to carry out, in order."""
        self.now = now
        commands: list[Command] = []
        commands += self.wiring.discovery.advance(now, self.steering.rollout.hearing_probes)
        self.update_layout(now)
        self.guard.advance(now, self.layout)
        self._wake_wanted_cables(now)
        self.update_layout(now)  # a cable that did not wake in time has just become a failed one
        keep_routes = self.lifecycle.phase is Phase.TAKING_OVER
        intent = self.policy.intent
        commands += self.steering.advance(now, intent, self.layout, self.monitor.link_mbps, keep_routes=keep_routes)
        commands += self.ports.advance(now)
        commands += self.monitor.poll(now, self.inventory.connected())
        commands += self.ask_for_plan(now)
        intent = self.policy.intent
        self.stopwatch.update(now, intent, self.steering.routed_since(intent), is_settled=self.settled)
        return commands

    def update_layout(self, now: float) -> None:
        """Bring the layout up to date, and if the network has changed, wake everything and route afresh.

        The failure of a cable that is in use also ends a takeover, since the earlier run's routes may cross it.
        """
        old_layout = self.layout
        if not self.tracker.update(now):
            return
        failed_cables_in_use = self.tracker.failed_cables & self.steering.cables_in_use()
        if failed_cables_in_use:
            self.lifecycle.abandon_takeover()
        layout = self.layout
        if layout is not old_layout and layout.network != self.policy.network:
            self.policy.change_network(now, layout.network, layout.pairs())
            self.guard.request_load_balancing()
            # Load balancing waits until traffic has moved to the repaired routes. Without this restart, the last
            # rollout would make it look as if that had already happened.
            self.steering.rollout.restart()

    def _wake_wanted_cables(self, now: float) -> None:
        """Update the cables' states, and start waking those that the intent or a detour needs."""
        intent = self.policy.intent
        wanted = self.steering.selector.wanted_cables(now, intent, self.layout)
        reason = intent.reason
        if detours := self.steering.speed_changes.detours:
            first_link_id = next(iter(detours))
            reason = f"traffic goes round link {first_link_id} while its speed changes"
        self.sleeper.review(now, wanted, self.layout.wake_seconds, reason)

    def ask_for_plan(self, now: float) -> list[RequestPlan]:
        """Give the forecast the latest traffic, and return a request for a plan if the policy wants one."""
        sample = self.monitor.take_sample(now, self.policy.window_seconds)
        if sample is not None:
            self.policy.observe(now, sample)
        request = self.policy.request(now, settled=self.settled)
        return [request] if request else []
