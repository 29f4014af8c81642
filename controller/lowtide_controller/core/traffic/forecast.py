"""What traffic to plan for."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable

from lowtide_optimizer.model.traffic import Pair, Traffic

# Without it, a link that a plan fills to max_utilization would call for help at the first ripple.
HEADROOM = 1.1
MOST_GROWTH = 1.5


class Forecast:
    """Each pair's peak over the last `memory` seconds, with headroom. The latest sample is never forgotten.

    While the total is rising, it is expected to rise as much over the next `horizon` seconds as it did over the last.
    """

    def __init__(self, memory: float, horizon: float) -> None:
        self._memory, self._horizon = memory, horizon
        self.lead = 0.0  # more seconds to look ahead, for cables that are slow to wake
        self._totals: deque[tuple[float, float]] = deque()
        self._peaks: dict[Pair, deque[tuple[float, float]]] = defaultdict(deque)  # (time, Mb/s), falling

    def add(self, now: float, traffic: Traffic) -> None:
        self._totals.append((now, sum(traffic.values())))
        while len(self._totals) > 1 and self._totals[1][0] <= now - self._horizon - self.lead:
            self._totals.popleft()
        for pair in {**self._peaks, **traffic}:  # in an order that repeats, as sums of floats need
            peaks, mbps = self._peaks[pair], traffic.get(pair, 0.0)
            while peaks and peaks[-1][1] <= mbps:
                peaks.pop()
            peaks.append((now, mbps))
            while peaks[0][0] < now - self._memory:
                peaks.popleft()

    def forget_trend(self) -> None:
        self._totals.clear()

    def traffic(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        margin, peaks = self._margin(), self._peaks
        return {pair: margin * peaks[pair][0][1] if pair in peaks else 0.0 for pair in pairs}

    def lower(self, ceilings: Traffic) -> None:
        """Forget as much of these pairs' peaks as brings their forecasts down to the ceilings."""
        margin = self._margin()
        for pair, ceiling in ceilings.items():
            if (peaks := self._peaks.get(pair)) is None:
                continue
            highest = max(ceiling / margin, peaks[-1][1])
            self._peaks[pair] = deque((time, min(mbps, highest)) for time, mbps in peaks)

    def _margin(self) -> float:
        return HEADROOM * self._growth(sum(peaks[0][1] for peaks in self._peaks.values()))

    def _growth(self, sum_of_peaks: float) -> float:
        """How far the expected total passes what the peaks already allow for."""
        if not (sum_of_peaks and self._totals):
            return 1.0
        (_, then), (_, now) = self._totals[0], self._totals[-1]
        expected = now * (min(MOST_GROWTH, now / then) if then else MOST_GROWTH)
        return max(1.0, expected / sum_of_peaks)
