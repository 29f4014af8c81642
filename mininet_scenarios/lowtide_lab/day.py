"""Play a compressed day through a lab, and measure it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from lowtide_lab.controller_process import Control
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import FRAME_MEGABITS, Generator
from lowtide_lab.scenarios import Scenario
from lowtide_optimizer.inputs.synthetic import PEAK_HOUR
from lowtide_optimizer.model import power

STEPS_AN_HOUR = 6


@dataclass(frozen=True)
class Hour:
    """Rates and watts are the hour's means; `last` is how things stood at its end."""

    ends_at: int
    offered_mbps: float
    delivered_mbps: float
    cables_asleep: float
    watts: float
    watts_all_awake: float
    last: power.Saving


def measure(emulation: Emulation, control: Control) -> power.Saving:
    """What the network draws, with its sleeping ports and its speeds read at the switches."""
    network, levels = emulation.network, emulation.levels()
    has_profiles = any(node.profile for node in network.nodes)
    node_mbps = {node["id"]: node["mbps"] for node in control.status()["nodes"]} if has_profiles else {}
    return power.saving(network, levels, power.powered_watts(network, levels, node_mbps), node_mbps)


def play(
    scenario: Scenario, emulation: Emulation, control: Control, generator: Generator, day_seconds: float
) -> Iterator[Hour]:
    """From one evening's peak to the next."""
    before = generator.play(scenario.traffic(PEAK_HOUR))
    began = time.monotonic()
    for hour in range(24):
        samples = []
        for step in range(1, STEPS_AN_HOUR + 1):
            hours = hour + step / STEPS_AN_HOUR
            time.sleep(max(0.0, began + day_seconds * hours / 24 - time.monotonic()))
            tally = generator.play(scenario.traffic(PEAK_HOUR + hours))
            samples.append(measure(emulation, control))
        if hour == 0:
            control.resume()  # it has now measured the traffic
        control.status()  # a day without a controller must not pass for a result
        packet_mbps = FRAME_MEGABITS / (tally.seconds - before.seconds)
        yield Hour(
            ends_at=(PEAK_HOUR + hour + 1) % 24,
            offered_mbps=packet_mbps * (tally.sent - before.sent),
            delivered_mbps=packet_mbps * (tally.delivered - before.delivered),
            cables_asleep=fmean(sample.cables_asleep for sample in samples),
            watts=fmean(sample.watts for sample in samples),
            watts_all_awake=fmean(sample.watts_all_awake for sample in samples),
            last=samples[-1],
        )
        before = tally
