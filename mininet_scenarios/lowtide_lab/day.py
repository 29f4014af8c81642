"""Play a synthetic day of traffic through a lab, compressed into a minute or so, and measure each hour.

An hour here is an hour of the simulated day, which lasts a 24th of `day_seconds` in real time. What is asleep is read
from the switches and not taken from the controller, so the results show what really happened.

A *scenario* gives the network and its traffic at each hour. A *paused* controller keeps every cable awake.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from lowtide_lab.controller_process import ControllerProcess
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import FRAME_MEGABITS, PacketCounts, TrafficGenerator
from lowtide_lab.scenarios import Scenario
from lowtide_optimizer.inputs.synthetic import PEAK_HOUR
from lowtide_optimizer.model import power

# How often the rates change and the switches are read. Fewer steps would make the traffic jump, and each step costs a
# call to Open vSwitch.
STEPS_PER_HOUR = 6


@dataclass(frozen=True)
class Hour:
    """What was measured in one hour of the simulated day. Rates, cables and watts are the hour's means."""

    ends_at: int  # the time of day, from 0 to 23
    offered_mbps: float
    delivered_mbps: float
    cables_asleep: float
    watts: float
    watts_all_awake: float
    last_sample: power.Saving  # how things stood at the end of the hour


def measure_saving(emulation: Emulation, control: ControllerProcess) -> power.Saving:
    """What the network draws and saves at this moment, with its sleeping ports and speeds read at the switches.

    The controller is asked only for the nodes' loads, and only if some node's watts depend on its load.
    """
    network = emulation.network
    levels = emulation.levels()
    node_mbps = {}
    if power.has_profiles(network):
        node_mbps = {node.id: node.mbps for node in control.status().nodes}
    return power.saving_at_levels(network, levels, node_mbps)


def play(
    scenario: Scenario,
    emulation: Emulation,
    control: ControllerProcess,
    generator: TrafficGenerator,
    day_seconds: float,
) -> Iterator[Hour]:
    """Play the scenario's traffic from one evening's peak to the next, and yield each hour as it ends.

    The controller must have been started paused. It is resumed after the first hour, once it has measured the traffic.
    """
    counts_before = generator.play(scenario.traffic(PEAK_HOUR))
    started_at = time.monotonic()
    for hour in range(24):
        samples = []
        for step in range(1, STEPS_PER_HOUR + 1):
            hours_played = hour + step / STEPS_PER_HOUR
            step_ends_at = started_at + day_seconds * hours_played / 24
            time.sleep(max(0.0, step_ends_at - time.monotonic()))
            counts = generator.play(scenario.traffic(PEAK_HOUR + hours_played))
            samples.append(measure_saving(emulation, control))
        if hour == 0:
            control.resume()
        control.status()  # raises if the controller has died, so that a day without one cannot pass for a result
        yield _summarize_hour((PEAK_HOUR + hour + 1) % 24, counts_before, counts, samples)
        counts_before = counts


def _summarize_hour(ends_at: int, before: PacketCounts, after: PacketCounts, samples: Sequence[power.Saving]) -> Hour:
    """An hour's means, from the packet counts at its start and its end, and the samples that were taken during it."""
    mbps_per_packet = FRAME_MEGABITS / (after.seconds - before.seconds)
    return Hour(
        ends_at=ends_at,
        offered_mbps=mbps_per_packet * (after.sent - before.sent),
        delivered_mbps=mbps_per_packet * (after.delivered - before.delivered),
        cables_asleep=fmean(sample.cables_asleep for sample in samples),
        watts=fmean(sample.watts for sample in samples),
        watts_all_awake=fmean(sample.watts_all_awake for sample in samples),
        last_sample=samples[-1],
    )
