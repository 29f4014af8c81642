"""Keep the past for the dashboard and the metrics: the energy used so far, and samples of traffic and power.

The number of samples is bounded. When there are too many, every other one is dropped and they are taken half as often,
so that they still reach back to the start of the run. Only at the longest period are the oldest dropped instead.

The controller's *layout* is the network as it was discovered: its nodes and links, and their switches and cables.
"""

from __future__ import annotations

import time
from array import array
from typing import NamedTuple

from lowtide_controller.core import accounting
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.status_model import LinkHistory, NetworkHistory

ENERGY_STEP_SECONDS = 1.0  # the power is worked out this often, and taken to be constant in between
FIRST_PERIOD_SECONDS = 2.0  # between samples; it is the shortest window that traffic is measured over
LONGEST_PERIOD_SECONDS = 128.0
MOST_SAMPLES = 720  # a little over a day, at the longest period


class _Sample(NamedTuple):
    """The network at one moment. The links' numbers are in arrays, which take far less memory than Python's floats."""

    time: float  # in seconds since 1970
    mbps: float
    watts: float
    watts_all_awake: float
    cables_asleep: int
    link_ids: tuple[str, ...]
    link_mbps: array[float]  # in the order of `link_ids`
    link_capacity_mbps: array[float]  # of the cables that were awake, at their speeds then


class History:
    """Adds up a controller's modelled energy, and samples its network."""

    def __init__(self, core: Controller) -> None:
        self._core = core
        self.joules = 0.0
        self.joules_all_awake = 0.0
        self._saving = accounting.actual_saving(core)  # it holds the watts since `_counted_until`
        self._counted_until = time.monotonic()
        self._samples: list[_Sample] = []
        self._period_seconds = FIRST_PERIOD_SECONDS
        self._next_sample_at = 0.0
        self._most_cables_seen = 0

    def advance(self, now: float) -> None:
        """Count the energy since the last step, and take a sample, as far as those are due."""
        seconds = now - self._counted_until
        if seconds < ENERGY_STEP_SECONDS:
            return
        self.joules += seconds * self._saving.watts
        self.joules_all_awake += seconds * self._saving.watts_all_awake
        self._saving = accounting.actual_saving(self._core)
        self._counted_until = now
        if now >= self._next_sample_at and self._core.layout.network is not None:
            self._next_sample_at = now + self._period_seconds
            self._drop_samples_of_discovery()
            self._samples.append(self._take_sample())
            self._thin_out()

    def _drop_samples_of_discovery(self) -> None:
        """Start afresh if more cables have been found before the first plan.

        The earlier samples are of a network that was half discovered, and their low watts would dwarf the saving.
        """
        if self._saving.cables > self._most_cables_seen:
            self._most_cables_seen = self._saving.cables
            if self._core.policy.plans_taken == 0:
                self._samples.clear()

    def _take_sample(self) -> _Sample:
        core = self._core
        links = core.layout.links
        link_mbps = core.monitor.link_mbps()
        levels = accounting.actual_levels(core)
        link_ids = tuple(links)
        if self._samples and self._samples[-1].link_ids == link_ids:
            link_ids = self._samples[-1].link_ids  # the samples share one copy
        return _Sample(
            time=time.time(),
            mbps=sum(core.traffic(core.policy.window_seconds).values()),
            watts=self._saving.watts,
            watts_all_awake=self._saving.watts_all_awake,
            cables_asleep=self._saving.cables_asleep,
            link_ids=link_ids,
            link_mbps=array("d", [link_mbps.get(link_id, 0.0) for link_id in links]),
            link_capacity_mbps=array("d", [link.state_at(levels.get(link.id, 0)).mbps for link in links.values()]),
        )

    def _thin_out(self) -> None:
        """Bring the number of samples back within its bound."""
        if len(self._samples) <= MOST_SAMPLES:
            return
        if self._period_seconds < LONGEST_PERIOD_SECONDS:
            self._samples = self._samples[::2]
            self._period_seconds *= 2
        else:
            del self._samples[:-MOST_SAMPLES]

    def of_network(self) -> NetworkHistory:
        """Return the samples of the whole network."""
        samples = self._samples
        return NetworkHistory(
            time=[sample.time for sample in samples],
            mbps=[sample.mbps for sample in samples],
            watts=[sample.watts for sample in samples],
            watts_all_awake=[sample.watts_all_awake for sample in samples],
            cables_asleep=[sample.cables_asleep for sample in samples],
        )

    def of_link(self, link_id: str) -> LinkHistory:
        """Return the samples of one link, leaving out the times at which it was not known."""
        history = LinkHistory(time=[], mbps=[], capacity_mbps=[])
        for sample in self._samples:
            if link_id in sample.link_ids:
                index = sample.link_ids.index(link_id)
                history.time.append(sample.time)
                history.mbps.append(sample.link_mbps[index])
                history.capacity_mbps.append(sample.link_capacity_mbps[index])
        return history
