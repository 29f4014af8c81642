"""Made-up traffic, for a network that comes with none."""

from __future__ import annotations

import math
import random

from lowtide_optimizer.formats.trace import Trace, TraceBuilder
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import Pair, Traffic, host_pairs

PEAK_HOUR = 20
NIGHT_SHARE = 0.2  # of the peak
PEAK_UTILIZATION = 0.5
DAYS, MOST_DAYS, MOST_INTERVALS = 7, 3660, 1_000_000
METHOD = f"a gravity matrix whose peak fills the busiest link to {PEAK_UTILIZATION:.0%}"


def gravity(network: Network, seed: int) -> dict[Pair, float]:
    """Each pair's traffic is in proportion to the product of its nodes' random sizes."""
    rng = random.Random(seed)
    sizes = {node.id: rng.uniform(1, 2) for node in network.nodes}
    return {(source, target): sizes[source] * sizes[target] for source, target in host_pairs(network)}


def peak(network: Network, seed: int) -> dict[Pair, float]:
    if not (shape := gravity(network, seed)):
        raise InputError(f"{network.name}: no links join two nodes that have hosts, so it can have no traffic")
    size = PEAK_UTILIZATION / loads.highest_utilization(network, conventional.routes(network, shape))
    return {pair: float(f"{size * mbps:.6g}") for pair, mbps in shape.items()}


def at_hour(peak_traffic: Traffic, hour: float) -> dict[Pair, float]:
    """It falls and rises by equal ratios, so the morning is no more sudden than the day's length makes it."""
    share = NIGHT_SHARE ** ((1 - math.cos(2 * math.pi * (hour - PEAK_HOUR) / 24)) / 2)
    return {pair: share * mbps for pair, mbps in peak_traffic.items()}


def trace(network: Network, seed: int, days: float, step: float) -> Trace:
    """From midnight."""
    if (count := math.ceil(86400 * days / step)) > MOST_INTERVALS:
        raise InputError(f"--step: would make more than the limit of {MOST_INTERVALS:,} synthetic intervals")
    builder, busiest, starts = TraceBuilder([node.id for node in network.nodes]), peak(network, seed), {}
    for i in range(count):
        starts[i] = i * step
        builder.add(i, at_hour(busiest, starts[i] / 3600))
    made = builder.build("synthetic traffic", starts, step, synthetic=True)
    made.notes = [f"The traffic is made up: {METHOD}, in a daily cycle, with the seed {seed}"]
    return made
