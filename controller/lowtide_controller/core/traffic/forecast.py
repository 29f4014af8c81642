"""Forecast the traffic that the next plan must carry, from the matrices measured so far.

The policy plans for each pair's *peak* over a sliding window of time, multiplied by a *margin*. The margin is a fixed
`HEADROOM`, and more while the network's total traffic is rising.

A *pair* is a source node and a target node, and a *matrix* has the Mb/s of every pair.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable

from lowtide_optimizer.model.traffic import Pair, Traffic

# The factor on every peak. Without it, a link that a plan fills to max_utilization would be congested by the smallest
# rise. A larger one would keep more cables awake.
HEADROOM = 1.1
# The largest factor by which the total is expected to grow. A rise from almost nothing would otherwise have no bound.
MOST_GROWTH = 1.5

# A sample is a plain tuple, since one is made for every pair at every measurement. These are its two indices.
Sample = tuple[float, float]
TIME = 0
MBPS = 1


class Forecast:
    """Each pair's peak over the last `memory_seconds`, with a margin. The latest sample is never forgotten.

    While the total is rising, it is expected to grow by the same factor over the next `horizon_seconds` as it did over
    the last.
    """

    def __init__(self, memory_seconds: float, horizon_seconds: float) -> None:
        self.wake_seconds = 0.0  # added to the horizon, for cables that are slow to wake
        self._memory_seconds = memory_seconds
        self._horizon_seconds = horizon_seconds
        # The network's total traffic, from the last sample before the horizon until now.
        self._totals: deque[Sample] = deque()
        # For each pair, the samples that no later one has reached. Their rates fall, so the first is the peak, and
        # when it expires the second is. The last is the latest sample.
        self._peaks: dict[Pair, deque[Sample]] = defaultdict(deque)

    def add(self, now: float, traffic: Traffic) -> None:
        """Record a measured matrix. A pair that was seen before and is missing from it counts as silent."""
        self._totals.append((now, sum(traffic.values())))
        horizon_start = now - self._horizon_seconds - self.wake_seconds
        while len(self._totals) > 1 and self._totals[1][TIME] <= horizon_start:
            self._totals.popleft()

        memory_start = now - self._memory_seconds
        # A dict and not a set, because the order of the pairs must repeat for sums of floats to repeat.
        for pair in {**self._peaks, **traffic}:
            peaks = self._peaks[pair]
            mbps = traffic.get(pair, 0.0)
            while peaks and peaks[-1][MBPS] <= mbps:
                peaks.pop()
            peaks.append((now, mbps))
            while peaks[0][TIME] < memory_start:
                peaks.popleft()

    def forget_trend(self) -> None:
        """Forget how the total has been changing, but keep the peaks."""
        self._totals.clear()

    def traffic(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        """Return the Mb/s to plan for, for each of these pairs. It is 0 for a pair that was never measured."""
        margin = self._margin()
        return {pair: margin * self._peak_mbps(pair) if pair in self._peaks else 0.0 for pair in pairs}

    def _peak_mbps(self, pair: Pair) -> float:
        peak = self._peaks[pair][0]
        return peak[MBPS]

    def lower_peaks(self, ceilings: Traffic) -> None:
        """Cut these pairs' peaks so that their forecasts come down to the ceilings, but not below the latest sample."""
        margin = self._margin()
        for pair, ceiling_mbps in ceilings.items():
            peaks = self._peaks.get(pair)
            if peaks is None:
                continue
            highest_mbps = max(ceiling_mbps / margin, peaks[-1][MBPS])
            self._peaks[pair] = deque((time, min(mbps, highest_mbps)) for time, mbps in peaks)

    def _margin(self) -> float:
        """Return the factor that turns a peak into a forecast."""
        return HEADROOM * self._growth_beyond_peaks()

    def _growth_beyond_peaks(self) -> float:
        """Return the factor by which the expected total exceeds the sum of the peaks, or 1 if it does not."""
        sum_of_peaks = sum(peaks[0][MBPS] for peaks in self._peaks.values())
        if sum_of_peaks == 0 or not self._totals:
            return 1.0
        earlier_mbps = self._totals[0][MBPS]
        latest_mbps = self._totals[-1][MBPS]
        growth = min(MOST_GROWTH, latest_mbps / earlier_mbps) if earlier_mbps != 0 else MOST_GROWTH
        expected_mbps = latest_mbps * growth
        return max(1.0, expected_mbps / sum_of_peaks)
