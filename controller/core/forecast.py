"""What traffic to plan for."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable

from optimizer.traffic import Pair, Traffic

# Without it, a link that a plan fills to max_utilization would call for help at the first ripple.
HEADROOM = 1.1


class Forecast:
    """Each pair's peak over the last `memory` seconds, with headroom. The latest sample is never forgotten."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._peaks: dict[Pair, deque[tuple[float, float]]] = defaultdict(deque)  # (time, Mb/s), falling

    def add(self, now: float, traffic: Traffic) -> None:
        for pair in self._peaks.keys() | traffic.keys():
            peaks, mbps = self._peaks[pair], traffic.get(pair, 0.0)
            while peaks and peaks[-1][1] <= mbps:
                peaks.pop()
            peaks.append((now, mbps))
            while peaks[0][0] < now - self._memory:
                peaks.popleft()

    def traffic(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        return {pair: HEADROOM * self._peaks[pair][0][1] if pair in self._peaks else 0.0 for pair in pairs}
