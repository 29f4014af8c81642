"""The phases of a controller's run: taking over from an earlier run, running, and stopping.

Switches keep forwarding when their controller is gone. So a new run may find routes on them that were made for traffic
that it has not measured, across switches that have not reconnected yet. Replacing those at once could cut hosts off or
overload a link. It *takes over* instead: it leaves the routes alone until it knows enough to make its own.

The *sleeper* is the part that turns cables off and on, and knows which ports Lowtide turned off.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from lowtide_controller.core.messages.events import SwitchConnected, SwitchPort
from lowtide_controller.core.messages.rules import Table
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS
from lowtide_controller.core.rollout.sleep import Sleeper
from lowtide_controller.core.topology.discovery import QUICK_PROBE_SECONDS
from lowtide_controller.core.traffic.measurement import ROUTE_POLL_SECONDS
from lowtide_controller.core.wiring import Wiring

# The longest that a takeover waits for another switch. Open vSwitch tries to reconnect at least every 8 s.
RECONNECT_SECONDS = 10.0
# The time that it takes to measure the traffic: a whole window, and the wait for the first counters.
MEASURING_SECONDS = SHORTEST_WINDOW_SECONDS + ROUTE_POLL_SECONDS


class Phase(Enum):
    """What a controller is doing. One that is told to stop during a takeover finishes the takeover first."""

    TAKING_OVER = auto()  # an earlier run's routes carry the traffic, and are left alone
    RUNNING = auto()
    STOPPING = auto()  # it is waking everything, and will exit once that is done


class Lifecycle:
    """Tracks the phase of the run, and decides when a takeover may end."""

    def __init__(self, wiring: Wiring, sleeper: Sleeper) -> None:
        self._wiring = wiring
        self._sleeper = sleeper
        self.stopping_since = math.inf  # when it was told to stop
        self._inherited_at: float | None = None  # during a takeover, when a switch last arrived with routes
        self._inherited_a_failure = False  # those routes use a port that is down

    @property
    def phase(self) -> Phase:
        """The current phase. A takeover can begin at any time, whenever a new switch arrives with routes."""
        if self._inherited_at is not None:
            return Phase.TAKING_OVER
        return Phase.STOPPING if self.told_to_stop else Phase.RUNNING

    @property
    def told_to_stop(self) -> bool:
        """Whether the order to stop has come, whatever the phase."""
        return self.stopping_since < math.inf

    def note_new_switch(self, switch: SwitchConnected, now: float) -> None:
        """Begin a takeover, or prolong it, if a switch that this run has never seen already holds routes."""
        holds_routes = any(key.table == Table.ROUTE and key.match.egress is not None for key in switch.tables.rules)
        if not holds_routes:
            return
        self._inherited_at = now
        failed_ports = {
            port.number
            for port in switch.ports
            if not port.up and SwitchPort(switch.dpid, port.number) not in self._sleeper.ports
        }
        if failed_ports & switch.tables.ports_used():
            self._inherited_a_failure = True

    def knows_enough_to_route(self, now: float) -> bool:
        """Whether a takeover is under way and may end, because every switch has been seen and the traffic measured.

        A missing switch, or a cable that is still being found or woken, is waited for only up to RECONNECT_SECONDS.
        If the inherited routes use a port that is down, neither switches nor measurements are waited for.
        """
        if self._inherited_at is None:
            return False
        seconds = now - self._inherited_at
        discovery = self._wiring.discovery
        if self._inherited_a_failure:
            # Traffic is being lost, so wait only for the probes that find the cables.
            return seconds >= QUICK_PROBE_SECONDS and not discovery.may_soon_find_cables
        switch_is_missing = bool(self._wiring.inventory.trunks_to_disconnected_switches())
        if switch_is_missing or discovery.may_soon_find_cables or self._sleeper.busy:
            return seconds >= RECONNECT_SECONDS
        return seconds >= MEASURING_SECONDS

    def finish_takeover(self) -> None:
        """End a takeover that has run its course."""
        self._inherited_at = None
        self._inherited_a_failure = False

    def abandon_takeover(self) -> None:
        """End any takeover at once, because a cable has failed that the inherited routes may cross."""
        self._inherited_at = None
