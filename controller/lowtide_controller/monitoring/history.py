"""What the dashboard and the metrics know of the past: energy, and samples over time."""

from __future__ import annotations

import time
from array import array
from typing import NamedTuple

from lowtide_controller.core import accounting
from lowtide_controller.core.controller import Controller

ENERGY_SECONDS = 1.0
FIRST_PERIOD_SECONDS, LONGEST_PERIOD_SECONDS = 2.0, 128.0
MOST_SAMPLES = 720  # a little over a day, at the longest period


class _Sample(NamedTuple):
    time: float
    mbps: float
    watts: float
    watts_all_awake: float
    cables_asleep: int
    link_ids: tuple[str, ...]
    link_figures: array[float]  # each link's Mb/s and its awake capacity, in turn


class History:
    """When it is full it drops every other sample and takes them half as often, so it reaches back to the start."""

    def __init__(self, core: Controller) -> None:
        self._core, self._period = core, FIRST_PERIOD_SECONDS
        self._samples: list[_Sample] = []
        self._saving, self._counted_at, self._sample_due = accounting.saving(core), time.monotonic(), 0.0
        self._most_cables = 0
        self.joules = self.joules_all_awake = 0.0

    def advance(self, now: float) -> None:
        if (seconds := now - self._counted_at) < ENERGY_SECONDS:
            return
        self.joules += seconds * self._saving.watts
        self.joules_all_awake += seconds * self._saving.watts_all_awake
        self._saving, self._counted_at = accounting.saving(self._core), now
        if now >= self._sample_due and self._core.layout.network is not None:
            self._sample_due = now + self._period
            self._add_sample()

    def _add_sample(self) -> None:
        core, saving, figures = self._core, self._saving, array("d")
        link_mbps, levels, ids = core.link_mbps(), accounting.levels(core), tuple(core.layout.links)
        for link in core.layout.links.values():
            figures.extend((link_mbps.get(link.id, 0.0), link.state_at(levels.get(link.id, 0)).mbps))
        if self._samples and self._samples[-1].link_ids == ids:
            ids = self._samples[-1].link_ids  # one copy will do
        if saving.cables > self._most_cables and not core.policy.plans_taken:
            self._samples.clear()  # those were of a network half discovered, and would dwarf the saving
        self._most_cables = max(self._most_cables, saving.cables)
        mbps = sum(core.traffic(core.policy.window).values())
        self._samples.append(
            _Sample(time.time(), mbps, saving.watts, saving.watts_all_awake, saving.cables_asleep, ids, figures)
        )
        if len(self._samples) > MOST_SAMPLES and self._period < LONGEST_PERIOD_SECONDS:
            self._samples, self._period = self._samples[::2], 2 * self._period
        del self._samples[:-MOST_SAMPLES]

    def series(self, link_id: str | None) -> dict[str, list[float]]:
        """Of the whole network, or of one link."""
        if link_id is None:
            return {name: [getattr(sample, name) for sample in self._samples] for name in _Sample._fields[:5]}
        found = [(sample, 2 * sample.link_ids.index(link_id)) for sample in self._samples if link_id in sample.link_ids]
        return {
            "time": [sample.time for sample, _ in found],
            "mbps": [sample.link_figures[at] for sample, at in found],
            "capacity_mbps": [sample.link_figures[at + 1] for sample, at in found],
        }
