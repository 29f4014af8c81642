"""The measured traffic, in terms of the network's nodes and links.

`Measurement` turns the switches' counters into rates, and knows only dpids and ports. This module translates those with
the layout, and keeps track of whether counters have come in that nobody has acted on yet.

The *layout* says which switch each node is and which cables each link has. The *traffic matrix* has the Mb/s from each
node's hosts to each other node's.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from lowtide_controller.core.layout_tracker import LayoutTracker
from lowtide_controller.core.messages.commands import ToSwitch
from lowtide_controller.core.messages.events import PortCounts, RouteCounts
from lowtide_controller.core.traffic.measurement import Measurement
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.traffic import Pair, Traffic

# How often the forecast is given a matrix, within one window of measurement. They overlap, so more would tell little.
SAMPLES_PER_WINDOW = 4


class TrafficMonitor:
    """Gives the traffic matrix from the counters of the route rules, and links' loads from those of the ports."""

    def __init__(self, tracker: LayoutTracker) -> None:
        self.measurement = Measurement()
        self.tracker = tracker
        self.has_new_loads = False  # since `OverloadGuard` last checked them
        self.has_new_matrix = False  # since the last sample for the forecast
        self._sampled_at = -math.inf

    def poll(self, now: float, dpids: Iterable[int]) -> list[ToSwitch]:
        """Return the requests for counters that are due to these switches."""
        return list(self.measurement.poll(now, dpids))

    def add_port_counts(self, counts: PortCounts, now: float) -> None:
        """Take in a switch's port counters, which give the loads of its links."""
        self.measurement.record_port_tx(counts.dpid, counts.sent, now)
        self.has_new_loads = True

    def add_route_counts(self, counts: RouteCounts, now: float) -> None:
        """Take in the counters of a switch's route rules, which give its row of the matrix."""
        self.measurement.record_routes(counts.dpid, counts.counts, now)
        self.has_new_matrix = True

    def take_sample(self, now: float, window_seconds: float) -> dict[Pair, float] | None:
        """Return a matrix for the forecast, or None if there are no new counters or the last sample is too recent."""
        if not self.has_new_matrix or now < self._sampled_at + window_seconds / SAMPLES_PER_WINDOW:
            return None
        self.has_new_matrix = False
        self._sampled_at = now
        return self.traffic(window_seconds)

    def traffic(self, window_seconds: float) -> dict[Pair, float]:
        """Return the Mb/s from each node's hosts to each other node's, as a mean over the last `window_seconds`."""
        node_ids = {dpid: node_id for node_id, dpid in self.tracker.layout.dpids.items()}
        return {
            (node_ids[source], node_ids[target]): mbps
            for (source, target), mbps in self.measurement.matrix(window_seconds).items()
            if source in node_ids and target in node_ids
        }

    def all_loads(self, matrix: Traffic) -> loads.Loads:
        """Return the measured loads of the links and nodes. `matrix` tells what each node's own hosts send."""
        network = self.tracker.layout.network
        if network is None:
            return loads.Loads(direction_mbps={}, link_mbps={}, node_mbps={})
        return loads.Loads.from_directions(network, self._direction_mbps(), matrix)

    def link_mbps(self, since: float | None = None) -> dict[str, float]:
        """Return the load that counts against the capacity of each working link.

        With `since`, a port counts as idle unless its load was measured wholly after that time.
        """
        network = self.tracker.layout.network
        return loads.link_mbps(network, self._direction_mbps(since)) if network else {}

    def _direction_mbps(self, since: float | None = None) -> dict[loads.Direction, float]:
        """Return the load on each link, each way, which is what the ports of its cables send."""
        layout = self.tracker.layout
        mbps: dict[loads.Direction, float] = {}
        for link in layout.links.values():
            for sender, receiver in ((link.a, link.b), (link.b, link.a)):
                sending_ports = [layout.port_at(sender, cable) for cable in layout.cables[link.id]]
                mbps[link.id, receiver] = sum(self.measurement.sent_mbps(port, since) for port in sending_ports)
        return mbps
