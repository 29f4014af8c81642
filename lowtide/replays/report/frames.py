"""A replay over time, in no more frames than a page can show. A frame has its intervals' means, and their peaks."""

from __future__ import annotations

import math

import numpy as np

from lowtide.replays.scoring import Score
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.network import Network

MOST_FRAMES = 720
MEANS = ("total_mbps", "watts", "watts_all_awake", "cables_asleep", "carried_mbps", "carried_mbps_all_awake")
PEAKS = ("utilization", "utilization_all_awake", "overloaded", "overloaded_all_awake", "no_plan")


class Frames:
    def __init__(self, network: Network, trace: Trace) -> None:
        self._links, self._trace = network.links, trace
        self.intervals_each = math.ceil(len(trace) / MOST_FRAMES)
        count = math.ceil(len(trace) / self.intervals_each)
        self.starts, self.ends, self._counts = np.zeros(count), np.zeros(count), np.zeros(count)
        self._sums, self.peaks = (
            np.zeros(count, [(k, float) for k in MEANS]),
            np.zeros(count, [(k, float) for k in PEAKS]),
        )
        self._level_sums, self.link_utilization = np.zeros((2, count, len(network.links)))
        self._added = 0

    def add(self, score: Score) -> None:
        i, (outcome, mbps, ours, all_awake, _) = self._added // self.intervals_each, score
        self._added += 1
        self.starts[i] = self.starts[i] if self._counts[i] else outcome.start
        self.ends[i] = outcome.start + self._trace.step
        self._counts[i] += 1
        means = (mbps, ours.watts, all_awake.watts, ours.cables_asleep, ours.carried_mbps, all_awake.carried_mbps)
        peaks = (ours.peak_utilization, all_awake.peak_utilization, ours.overloaded, all_awake.overloaded)
        self._sums[i] = tuple(np.add(self._sums[i].item(), means))
        self.peaks[i] = tuple(np.maximum(self.peaks[i].item(), (*peaks, outcome.state == "no plan")))
        self._level_sums[i] += [outcome.levels[link.id] for link in self._links]
        self.link_utilization[i] = np.maximum(self.link_utilization[i], [ours.utilizations[k.id] for k in self._links])

    def __len__(self) -> int:
        return len(self.starts)

    def mean(self, name: str) -> np.ndarray:
        return np.asarray(self._sums[name] / self._counts)

    @property
    def levels(self) -> np.ndarray:
        """By frame, then link."""
        return np.asarray(self._level_sums / self._counts[:, None])

    def after_gap(self, i: int) -> bool:
        return i > 0 and self._trace.is_gap(self.starts[i] - self.ends[i - 1] + self._trace.step)
