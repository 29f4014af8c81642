"""Which links are over their limit, and whether more of their own cables would cure them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from lowtide_controller.core.traffic.forecast import HEADROOM
from lowtide_optimizer.model.network import Link

FULL = 0.95  # a link this full hides how much more is wanted


def overloaded(
    links: Iterable[Link], link_mbps: Mapping[str, float], levels: Mapping[str, int], limit: float
) -> list[Link]:
    return [k for k in links if levels[k.id] and link_mbps[k.id] > limit * k.state_at(levels[k.id]).mbps]


def level_to_relieve(link: Link, mbps: float, level: int, limit: float) -> int:
    """Or 0, if no level is known to be enough."""
    if mbps >= FULL * link.state_at(level).mbps:
        return 0
    return next(
        (k for k in range(level + 1, link.top_level + 1) if HEADROOM * mbps <= limit * link.state_at(k).mbps), 0
    )
