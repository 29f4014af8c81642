"""Made-up traffic, for a network that comes with none.

It follows the gravity model: each node has a random size, and the traffic between two nodes is in proportion to the
product of their sizes. Those rates are a traffic matrix. A trace, which has a matrix for each interval of time, scales
that one matrix up and down in a daily cycle.
"""

from __future__ import annotations

import math
import random

from lowtide_optimizer.formats.text.times import SECONDS_PER_DAY, SECONDS_PER_HOUR
from lowtide_optimizer.formats.trace import Trace, TraceBuilder
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import Pair, Traffic, host_pairs

# The cycle imitates a network with an evening peak and a quiet early morning. Nothing here is measured.
PEAK_HOUR = 20
TROUGH_SHARE = 0.2  # of the peak's traffic, twelve hours after it
PEAK_UTILIZATION = 0.5  # of the busiest link, as in a network that is built with capacity to spare for failures
NODE_SIZE_RANGE = (1, 2)  # so that demands differ, but no node dominates
DESCRIPTION = f"a gravity matrix whose peak fills the busiest link to {PEAK_UTILIZATION:.0%}"

DEFAULT_DAYS = 7
# These stop a slip in the days or the step from filling the disk.
MAX_DAYS = 3660
MAX_INTERVALS = 1_000_000


def gravity_matrix(network: Network, seed: int) -> dict[Pair, float]:
    """A gravity matrix with no particular scale, for the pairs of nodes that can have hosts and are connected."""
    rng = random.Random(seed)
    sizes = {node.id: rng.uniform(*NODE_SIZE_RANGE) for node in network.nodes}
    return {(source, target): sizes[source] * sizes[target] for source, target in host_pairs(network)}


def peak_traffic(network: Network, seed: int) -> dict[Pair, float]:
    """A gravity matrix in Mb/s, scaled so that conventional routing fills the busiest link to `PEAK_UTILIZATION`.

    Conventional routing is OSPF with every link awake. Raises an `InputError` if no two nodes can exchange traffic.
    """
    unscaled = gravity_matrix(network, seed)
    if not unscaled:
        raise InputError(f"{network.name}: no links join two nodes that have hosts, so it can have no traffic")
    unscaled_utilization = loads.highest_utilization(network, conventional.routes(network, unscaled))
    scale = PEAK_UTILIZATION / unscaled_utilization
    # Six significant digits keep a saved file readable.
    return {pair: float(f"{scale * mbps:.6g}") for pair, mbps in unscaled.items()}


def traffic_at_hour(peak: Traffic, hour: float) -> dict[Pair, float]:
    """The traffic at an hour of the daily cycle, given the traffic at its peak.

    The logarithm of the traffic follows a cosine. So it falls and rises by equal ratios, and the morning's rise is
    spread over the twelve hours from the trough to the peak.
    """
    phase = 2 * math.pi * (hour - PEAK_HOUR) / 24
    depth = (1 - math.cos(phase)) / 2  # 0 at the peak, and 1 at the trough
    share = TROUGH_SHARE**depth
    return {pair: share * mbps for pair, mbps in peak.items()}


def daily_trace(network: Network, seed: int, days: float, step_seconds: float) -> Trace:
    """A trace of the daily cycle that begins at midnight and has no dates. It may have up to `MAX_INTERVALS`."""
    interval_count = math.ceil(SECONDS_PER_DAY * days / step_seconds)
    if interval_count > MAX_INTERVALS:
        raise InputError(f"--step: would make more than the limit of {MAX_INTERVALS:,} synthetic intervals")
    builder = TraceBuilder([node.id for node in network.nodes])
    peak = peak_traffic(network, seed)
    starts = {index: index * step_seconds for index in range(interval_count)}
    for index, start in starts.items():
        builder.add(index, traffic_at_hour(peak, start / SECONDS_PER_HOUR))
    trace = builder.build("synthetic traffic", starts, step_seconds, synthetic=True)
    trace.notes = [f"The traffic is made up: {DESCRIPTION}, in a daily cycle, with the seed {seed}"]
    return trace
