"""Defaults that the command line shows in its help. Importing this module loads no library."""

from __future__ import annotations

from typing import NamedTuple

DAY_SECONDS = 72.0
DAY_SECONDS_A_CABLE = 1.0  # one Open vSwitch process runs every port, and slows with their number
PEAK_UTILIZATION = 0.55  # of the busiest link, on the shortest paths that are used before any plan


class Named(NamedTuple):
    text: str
    network: str  # `sndlib:NAME`, or a file in networks/
    model: str = "minpower"
    peak_utilization: float = PEAK_UTILIZATION


SCENARIOS = {
    "bundled": Named("SNDlib's Polish backbone and its demands, with four cables to a link", "sndlib:polska"),
    "multi-domain": Named("four domains with power caps, joined by border links", "multi-domain.yaml"),
    "fair": Named("the four domains, each saving its share, on split routes", "multi-domain.yaml", "fair"),
    "profile": Named("six routers that draw more the more they carry", "profile.yaml", "profile"),
    "ospf": Named("the Polish backbone, routed by link weights", "sndlib:polska", "ospf"),
    "restorable": Named("the Polish backbone, with a backup for every route", "sndlib:polska", "restorable", 0.25),
    "elastic": Named("six switches whose links slow down as well as sleep", "elastic.yaml", "elastic", 0.35),
}
