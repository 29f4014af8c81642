"""Reduce a replay to as many points in time as its report can show.

A *frame* is one such point, and stands for one or more consecutive intervals. It keeps the mean of figures such as
traffic and watts. Of utilizations and overloads it keeps the peak, so that no trouble is averaged away.
"""

from __future__ import annotations

import math

import numpy as np

from lowtide.replays.scoring import Score
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.network import Network

# The page holds every link's level and load for each frame, so more would make it large, and a chart no clearer.
MOST_FRAMES = 720


def _figures_to_average(score: Score) -> dict[str, float]:
    return {
        "total_mbps": score.total_mbps,
        "watts": score.ours.consumption.watts,
        "watts_all_awake": score.all_awake.consumption.watts,
        "cables_asleep": score.ours.consumption.cables_asleep,
        "carried_mbps": score.ours.carried_mbps,
        "carried_mbps_all_awake": score.all_awake.carried_mbps,
    }


def _figures_to_maximise(score: Score) -> dict[str, float]:
    """Return the figures of which a frame keeps the peak. That of a boolean is 1 if it was true in any interval."""
    return {
        "utilization": score.ours.peak_utilization,
        "utilization_all_awake": score.all_awake.peak_utilization,
        "overloaded": score.ours.overloaded,
        "overloaded_all_awake": score.all_awake.overloaded,
        "no_plan": score.outcome.state == "no plan",
    }


class Frames:
    """A replay's figures over time. Every array is indexed by frame, and some then by link, in the network's order."""

    def __init__(self, network: Network, trace: Trace) -> None:
        self._links = network.links
        self._trace = trace
        self.intervals_per_frame = math.ceil(len(trace) / MOST_FRAMES)
        frame_count = math.ceil(len(trace) / self.intervals_per_frame)

        self.starts = np.zeros(frame_count)  # in seconds, on the trace's clock
        self.ends = np.zeros(frame_count)
        self.peak_link_utilizations = np.zeros((frame_count, len(network.links)))
        self._level_sums = np.zeros((frame_count, len(network.links)))
        self._sums: dict[str, np.ndarray] = {}  # by the figure's name
        self._peaks: dict[str, np.ndarray] = {}
        self._interval_counts = np.zeros(frame_count)
        self._intervals_added = 0

    def __len__(self) -> int:
        return len(self.starts)

    def add(self, score: Score) -> None:
        """Add the next interval to its frame."""
        outcome = score.outcome
        frame = self._intervals_added // self.intervals_per_frame
        self._intervals_added += 1
        if self._interval_counts[frame] == 0:
            self.starts[frame] = outcome.start
        self.ends[frame] = outcome.start + self._trace.step
        self._interval_counts[frame] += 1

        for name, value in _figures_to_average(score).items():
            sums = self._sums.setdefault(name, np.zeros(len(self)))
            sums[frame] += value
        for name, value in _figures_to_maximise(score).items():
            peaks = self._peaks.setdefault(name, np.zeros(len(self)))
            peaks[frame] = max(peaks[frame], value)
        self._level_sums[frame] += [outcome.levels[link.id] for link in self._links]
        utilizations = [score.ours.utilizations[link.id] for link in self._links]
        self.peak_link_utilizations[frame] = np.maximum(self.peak_link_utilizations[frame], utilizations)

    def mean(self, name: str) -> np.ndarray:
        """Return each frame's mean of a figure that `_figures_to_average` names."""
        return np.asarray(self._sums[name] / self._interval_counts)

    def peak(self, name: str) -> np.ndarray:
        """Return each frame's peak of a figure that `_figures_to_maximise` names."""
        return self._peaks[name]

    @property
    def mean_levels(self) -> np.ndarray:
        """The mean level in each frame of each link."""
        return np.asarray(self._level_sums / self._interval_counts[:, np.newaxis])

    def follows_gap(self, frame: int) -> bool:
        """Return whether the trace has a gap between this frame and the one before."""
        if frame == 0:
            return False
        seconds_between_starts = self.starts[frame] - self.ends[frame - 1] + self._trace.step
        return self._trace.is_gap(seconds_between_starts)
