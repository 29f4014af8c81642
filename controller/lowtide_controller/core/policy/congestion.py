"""Find the congested links, and the level at which each would be congested no longer.

A link is *congested* when its load is above a given share of the capacity that it has awake. The cheapest cure is to
raise its *level*, which wakes more of its own cables or speeds it up. `Policy` does that without the optimizer.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from lowtide_controller.core.traffic.forecast import HEADROOM
from lowtide_optimizer.model.network import Link

# At this utilization a link counts as saturated. TCP then backs off, so the load hides how much more is wanted.
SATURATED_UTILIZATION = 0.95


def congested_links(
    links: Iterable[Link], link_mbps: Mapping[str, float], levels: Mapping[str, int], max_utilization: float
) -> list[Link]:
    """Return the awake links whose load is above `max_utilization` of the capacity at their level."""
    congested = []
    for link in links:
        level = levels[link.id]
        is_awake = level != 0
        if is_awake and link_mbps[link.id] > max_utilization * link.state_at(level).mbps:
            congested.append(link)
    return congested


def sufficient_level(link: Link, load_mbps: float, level: int, max_utilization: float) -> int | None:
    """Return the lowest level above `level` that carries the load with headroom, or None if there is none.

    The result is also None for a saturated link, since its load then understates what is wanted.
    """
    if load_mbps >= SATURATED_UTILIZATION * link.state_at(level).mbps:
        return None
    for higher_level in range(level + 1, link.top_level + 1):
        if HEADROOM * load_mbps <= max_utilization * link.state_at(higher_level).mbps:
            return higher_level
    return None
