"""Keep links from overload with no help from the optimizer, which may be slow or gone.

The policy has two remedies, and this module decides when to call on them:

- *Load balancing* routes the measured traffic over a network that is all awake. It is needed whenever there is no plan
  for the network as it now is: after a takeover from an earlier run, after a change of topology, and before stopping.
- When a link is over its limit, the policy wakes more of that link's cables, or else everything.

Both change the policy's *intent*, the levels and routes that the network should have. A link's *level* is how many of
its cables are awake or, if it has rate states, which of its speeds it runs at.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
"""

from __future__ import annotations

from lowtide_controller.core.lifecycle import Lifecycle, Phase
from lowtide_controller.core.pipelines import meters
from lowtide_controller.core.policy.policy import SHORTEST_WINDOW_SECONDS, Policy
from lowtide_controller.core.rollout.link_speeds import LinkSpeeds
from lowtide_controller.core.rollout.steering import Stage, Steering
from lowtide_controller.core.topology.layout import Layout
from lowtide_controller.core.traffic.measurement import ROUTE_POLL_SECONDS
from lowtide_controller.core.traffic_monitor import TrafficMonitor


class OverloadGuard:
    """Watches the loads and the phase of the run, and has the policy change its intent when that is needed."""

    def __init__(
        self, policy: Policy, steering: Steering, monitor: TrafficMonitor, speeds: LinkSpeeds, lifecycle: Lifecycle
    ) -> None:
        self._policy = policy
        self._steering = steering
        self._monitor = monitor
        self._speeds = speeds
        self._lifecycle = lifecycle
        self.balancing_is_pending = False

    def request_load_balancing(self) -> None:
        """Have the load balanced, as soon as the cables have woken and every pair of nodes has a working route."""
        self.balancing_is_pending = True

    def advance(self, now: float, layout: Layout) -> None:
        """Do the one thing that is due: end a takeover, balance the load, or check the newest loads."""
        phase = self._lifecycle.phase
        if phase is Phase.TAKING_OVER:
            if self._lifecycle.knows_enough_to_route(now):
                self._lifecycle.finish_takeover()
                self._balance_load(now)
        elif self.balancing_is_pending:
            # A repair goes first, since working out the balanced routes takes time.
            if self._steering.traffic_has_moved:
                self._balance_load(now)
        elif phase is Phase.RUNNING and self._monitor.has_new_loads and layout.network:
            self._monitor.has_new_loads = False
            self._check_loads(now, layout)

    def _balance_load(self, now: float) -> None:
        self.balancing_is_pending = False
        self._policy.balance_load(now, self._monitor.traffic(SHORTEST_WINDOW_SECONDS))

    def _check_loads(self, now: float, layout: Layout) -> None:
        """Tell the policy of any link that is overloaded on the current routes, even at its expected level."""
        intent = self._policy.intent
        valid_since = self._steering.routed_since(intent)
        has_rate_meters = bool(intent.limits)
        if has_rate_meters:
            valid_since += meters.SETTLING_SECONDS
        link_mbps = self._monitor.link_mbps(valid_since)
        levels = self._expected_levels(now, layout)
        if self._policy.congested_links(link_mbps, levels):
            # The shortest window that there is, since the overload may have only just begun.
            self._policy.handle_congestion(now, link_mbps, levels, self._monitor.traffic(ROUTE_POLL_SECONDS))

    def _expected_levels(self, now: float, layout: Layout) -> dict[str, int]:
        """Return each link's level, counting cables that are still waking and speeds that are still to be raised."""
        intent = self._policy.intent
        cables = self._steering.selector.wanted_cables(now, intent, layout)
        if self._steering.stage is Stage.WAITING_FOR_CABLES:
            cables = cables | self._steering.cables_in_use()  # the old routes still run over these
        levels = {link_id: sum(cable in cables for cable in bundle) for link_id, bundle in layout.cables.items()}
        for link in layout.network.links if layout.network else ():
            # A link with rate states has one cable. While that is awake, its level is its speed.
            if link.states and levels[link.id] > 0:
                present_level = self._speeds.reliable_level(link, layout.cables[link.id][0])
                levels[link.id] = max(present_level, intent.levels.get(link.id, link.top_level))
        return levels
