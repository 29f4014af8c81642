"""Turn the switches' byte counters into port loads and a traffic matrix.

`Measurement` says when to poll the switches, and keeps the recent readings of two kinds of counter. Port counters give
the load on each cable. Route counters, on the flow entries by which traffic enters the network, give what the hosts of
one switch send to those of another. A switch is known by its OpenFlow datapath id, or *dpid*.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from lowtide_controller.core.messages import commands
from lowtide_controller.core.messages.events import ByteCount, SwitchPort

# Ports are polled often, because their loads reveal congestion. Routes are polled less often, because a switch has a
# counter for every other switch, so those replies are longer.
PORT_POLL_SECONDS = 0.5
ROUTE_POLL_SECONDS = 1.0
# A port's load is its mean over this long. Much less would take bursts for congestion, and more would delay help.
LOAD_SECONDS = 1.0
# The longest time over which a rate can be averaged. It bounds the readings that each counter keeps.
LONGEST_WINDOW_SECONDS = 10.0
# Replies do not arrive evenly, so readings that span this much less than a window still count as covering it.
JITTER_SECONDS = 0.25
MEGABITS_PER_BYTE = 8e-6


class _Reading(NamedTuple):
    received_at: float  # on the controller's clock
    counted_at: float  # on the switch's clock if it keeps one, so that a late reply does not distort a rate
    bytes: int


class Counter:
    """The recent readings of one byte counter on a switch."""

    def __init__(self) -> None:
        self._readings: deque[_Reading] = deque()

    def add(self, count: ByteCount, now: float) -> None:
        """Record a reading. If the counter has wrapped or was reset, the earlier readings are dropped."""
        counted_at = now if count.seconds is None else count.seconds
        if self._readings:
            previous = self._readings[-1]
            if count.bytes < previous.bytes or counted_at < previous.counted_at:
                self._readings.clear()
        self._readings.append(_Reading(now, counted_at, count.bytes))
        while now - self._readings[0].received_at > LONGEST_WINDOW_SECONDS + ROUTE_POLL_SECONDS:
            self._readings.popleft()

    def mbps(self, window_seconds: float, since: float | None = None) -> float | None:
        """Return the mean rate over the last `window_seconds`, or as much of them as was seen. None means unknown.

        With `since`, the rate is known only if a whole window was seen that began no earlier than that time.
        """
        last = self._readings[-1]
        first = self._readings[0]
        is_whole_window = False
        for reading in reversed(self._readings):
            if last.received_at - reading.received_at >= window_seconds - JITTER_SECONDS:
                first = reading
                is_whole_window = True
                break
        if last.counted_at <= first.counted_at:
            return None
        if since is not None and (first.received_at < since or not is_whole_window):
            return None
        return MEGABITS_PER_BYTE * (last.bytes - first.bytes) / (last.counted_at - first.counted_at)


class Measurement:
    """The counters of every switch, and the schedule on which they are polled."""

    def __init__(self) -> None:
        # Each is keyed by dpid, and then by port number or, for routes, by the dpid of the target switch.
        self._port_tx: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._port_rx: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._routes: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._ports_due = 0.0
        self._routes_due = 0.0

    @property
    def next_poll_time(self) -> float:
        """The time at which the port counters or the route counters are next due, whichever is sooner."""
        return min(self._ports_due, self._routes_due)

    def poll(self, now: float, dpids: Iterable[int]) -> Iterator[commands.ToSwitch]:
        """Yield the requests for counters that are due to these switches."""
        dpids = list(dpids)
        if now >= self._ports_due:
            self._ports_due = now + PORT_POLL_SECONDS
            yield from map(commands.ReadPortCounts, dpids)
        if now >= self._routes_due:
            self._routes_due = now + ROUTE_POLL_SECONDS
            yield from map(commands.ReadRouteCounts, dpids)

    def record_port_tx(self, dpid: int, counts: Mapping[int, ByteCount], now: float) -> None:
        """Record the bytes that each port of a switch has sent."""
        self._port_tx[dpid] = _with_readings(self._port_tx[dpid], counts, now)

    def record_port_rx(self, dpid: int, counts: Mapping[int, ByteCount], now: float) -> None:
        """Record the bytes that each port of a switch has received."""
        self._port_rx[dpid] = _with_readings(self._port_rx[dpid], counts, now)

    def record_routes(self, dpid: int, counts: Mapping[int, ByteCount], now: float) -> None:
        """Record the bytes that a switch's hosts have sent to each other switch's, keyed by that switch's dpid."""
        self._routes[dpid] = _with_readings(self._routes[dpid], counts, now)

    def forget(self, dpid: int) -> None:
        """Drop every counter of a switch."""
        for by_switch in (self._port_tx, self._port_rx, self._routes):
            by_switch.pop(dpid, None)

    def sent_mbps(self, switch_port: SwitchPort, since: float | None = None) -> float:
        """Return the load that a port sends, or 0 if it is not known. `since` is as for `Counter.mbps`."""
        return _mbps_or_zero(self._port_tx[switch_port.dpid].get(switch_port.port), LOAD_SECONDS, since)

    def received_and_sent_mbps(self, switch_port: SwitchPort, window_seconds: float) -> tuple[float, float]:
        """Return the Mb/s that a port received, and that it sent, over the last `window_seconds`."""
        received_mbps = _mbps_or_zero(self._port_rx[switch_port.dpid].get(switch_port.port), window_seconds)
        sent_mbps = _mbps_or_zero(self._port_tx[switch_port.dpid].get(switch_port.port), window_seconds)
        return received_mbps, sent_mbps

    def matrix(self, window_seconds: float) -> dict[tuple[int, int], float]:
        """Return the Mb/s from each switch's hosts to each other switch's, over the last `window_seconds`.

        The keys are pairs of dpids, and the rates include Ethernet headers.
        """
        matrix = {}
        for source, counters in self._routes.items():
            for target, counter in counters.items():
                matrix[source, target] = counter.mbps(window_seconds) or 0.0
        return matrix


def _with_readings(counters: Mapping[int, Counter], counts: Mapping[int, ByteCount], now: float) -> dict[int, Counter]:
    """Return a counter for each of `counts`, with that reading added. Counters that have no reading are left out."""
    updated = {}
    for key, count in counts.items():
        counter = counters.get(key) or Counter()
        counter.add(count, now)
        updated[key] = counter
    return updated


def _mbps_or_zero(counter: Counter | None, window_seconds: float, since: float | None = None) -> float:
    if counter is None:
        return 0.0
    return counter.mbps(window_seconds, since) or 0.0
