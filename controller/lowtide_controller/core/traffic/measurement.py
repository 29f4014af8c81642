"""Turn the switches' byte counters into port loads and a traffic matrix."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.events import Count, End

PORT_POLL_SECONDS = 0.5
ROUTE_POLL_SECONDS = 1.0
LOAD_SECONDS = 1.0  # a port's load is its mean over this long
LONGEST_WINDOW_SECONDS = 10.0
JITTER_SECONDS = 0.25


class _Sample(NamedTuple):
    received: float
    seconds: float
    bytes: int


class Counter:
    """One counter's recent readings."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque()

    def add(self, count: Count, now: float) -> None:
        sample = _Sample(now, now if count.seconds is None else count.seconds, count.bytes)
        if self._samples and (sample.bytes < self._samples[-1].bytes or sample.seconds < self._samples[-1].seconds):
            self._samples.clear()  # it wrapped, or was reset
        self._samples.append(sample)
        while now - self._samples[0].received > LONGEST_WINDOW_SECONDS + ROUTE_POLL_SECONDS:
            self._samples.popleft()

    def mbps(self, window: float, since: float | None = None) -> float | None:
        """The mean over the last `window` seconds, or as much of them as was seen.

        With `since`, only a whole window that began after that time will do.
        """
        first = last = self._samples[-1]
        for first in reversed(self._samples):
            if last.received - first.received >= window - JITTER_SECONDS:
                break
        whole = last.received - first.received >= window - JITTER_SECONDS
        if last.seconds <= first.seconds or (since is not None and (first.received < since or not whole)):
            return None
        return 8e-6 * (last.bytes - first.bytes) / (last.seconds - first.seconds)


class Measurement:
    def __init__(self) -> None:
        self._ports: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._intakes: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._routes: dict[int, dict[int, Counter]] = defaultdict(dict)
        self._ports_due = self._routes_due = 0.0

    @property
    def due(self) -> float:
        return min(self._ports_due, self._routes_due)

    def poll(self, now: float, dpids: Iterable[int]) -> Iterator[do.ToSwitch]:
        dpids = list(dpids)
        if now >= self._ports_due:
            self._ports_due = now + PORT_POLL_SECONDS
            yield from map(do.CountPorts, dpids)
        if now >= self._routes_due:
            self._routes_due = now + ROUTE_POLL_SECONDS
            yield from map(do.CountRoutes, dpids)

    def count_ports(self, dpid: int, counts: Mapping[int, Count], now: float) -> None:
        self._ports[dpid] = _updated(self._ports[dpid], counts, now)

    def count_intakes(self, dpid: int, counts: Mapping[int, Count], now: float) -> None:
        self._intakes[dpid] = _updated(self._intakes[dpid], counts, now)

    def count_routes(self, dpid: int, counts: Mapping[int, Count], now: float) -> None:
        self._routes[dpid] = _updated(self._routes[dpid], counts, now)

    def forget(self, dpid: int) -> None:
        for by_switch in (self._ports, self._intakes, self._routes):
            by_switch.pop(dpid, None)

    def sent_mbps(self, end: End, since: float | None = None) -> float:
        counter = self._ports[end.dpid].get(end.port)
        return (counter and counter.mbps(LOAD_SECONDS, since)) or 0.0

    def both_ways_mbps(self, end: End, window: float) -> tuple[float, float]:
        """What came in by a port, and what left."""
        came, left = (counters[end.dpid].get(end.port) for counters in (self._intakes, self._ports))
        return (came and came.mbps(window)) or 0.0, (left and left.mbps(window)) or 0.0

    def matrix(self, window: float) -> dict[tuple[int, int], float]:
        """Mb/s from each switch's hosts to each other switch's, Ethernet headers included."""
        return {
            (source, target): counter.mbps(window) or 0.0
            for source, counters in self._routes.items()
            for target, counter in counters.items()
        }


def _updated(counters: Mapping[int, Counter], counts: Mapping[int, Count], now: float) -> dict[int, Counter]:
    updated = {key: counters.get(key) or Counter() for key in counts}
    for key, count in counts.items():
        updated[key].add(count, now)
    return updated
