"""The lab's named scenarios and its defaults, which `lowtide lab --help` shows.

Importing this module loads no library, so that help is instant.

A *scenario* is a network with a day of traffic, and the *model* (the optimization problem) that the controller solves
on it. A *domain* is a group of nodes with one operator. SNDlib is a public library of networks and their demands.
"""

from __future__ import annotations

from typing import NamedTuple

# The real time in which 24 hours of traffic are played. In a much shorter day the traffic rises faster than cables can
# be woken, and packets are lost.
DAY_SECONDS = 72.0
# A large network gets a longer day, because one Open vSwitch process runs every port and slows with their number.
DAY_SECONDS_PER_CABLE = 1.0
# How full the busiest link is at the day's peak, on the shortest paths that are used before any plan. It is well under
# the controller's default limit of 0.8, so that the peak has a plan even with the controller's headroom.
PEAK_UTILIZATION = 0.55


class NamedScenario(NamedTuple):
    """A scenario that comes with Lowtide, and that `lowtide lab NAME` plays."""

    description: str
    network: str  # `sndlib:NAME`, or a file in the folder networks/ beside this module
    model: str = "minpower"  # the default of `--model`
    peak_utilization: float = PEAK_UTILIZATION


SCENARIOS = {
    "bundled": NamedScenario("SNDlib's Polish backbone and its demands, with four cables to a link", "sndlib:polska"),
    "multi-domain": NamedScenario("four domains with power caps, joined by border links", "multi-domain.yaml"),
    "fair": NamedScenario(
        "the four domains, each saving its share, on split routes", "multi-domain.yaml", model="fair"
    ),
    "profile": NamedScenario("six routers that draw more the more they carry", "profile.yaml", model="profile"),
    "ospf": NamedScenario("the Polish backbone, routed by link weights", "sndlib:polska", model="ospf"),
    "restorable": NamedScenario(
        "the Polish backbone, with a backup for every route",
        "sndlib:polska",
        model="restorable",
        peak_utilization=0.25,  # the backups reserve capacity too
    ),
    "elastic": NamedScenario(
        "six switches whose links slow down as well as sleep", "elastic.yaml", model="elastic", peak_utilization=0.35
    ),
}
