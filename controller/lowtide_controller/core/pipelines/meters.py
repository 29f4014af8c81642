"""Hold demands to the rates that a plan grants them, with an OpenFlow meter on each one's route entry.

A *demand* is the traffic from one switch's hosts to another's. Only the optimizer's `elastic` model, which trades
throughput for watts, grants a demand less than it asks for. The meter is at the ingress switch, so the excess is
dropped before it takes up any link. The `rules` of a switch's `Tables` are its flow entries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from lowtide_controller.core.messages.rules import RATE_METER_IDS, Instructions, Meter, Tables
from lowtide_controller.core.pipelines.labels import route_key
from lowtide_controller.core.pipelines.numbering import OutOfNumbers

MIN_KBPS = 64  # so that a demand that is granted nothing still gets its ARP through
BURST_SECONDS = 0.25  # a meter's burst, in seconds of its rate; with less, TCP stays well under the rate
MIN_BURST_KILOBITS = 128  # about ten full-size frames; a burst of less than one would drop them all
# A meter that is modified starts again with a full burst, so one within this fraction of the new rate is left alone.
RATE_TOLERANCE = 0.03
# How long to disregard the links' loads after meters change. A new meter lets its burst through, which is no overload.
SETTLING_SECONDS = 1.5


def add_meters(wanted: Tables, installed: Tables, mbps_by_target: Mapping[int, float]) -> None:
    """Add a meter to `wanted`, and to its route entry, for each egress switch (by dpid) whose traffic is limited.

    `installed` is what the switch holds at present. Raises `OutOfNumbers` if there are too few meter ids.
    """
    free_ids = (meter_id for meter_id in RATE_METER_IDS if meter_id not in installed.meters)
    for target, mbps in mbps_by_target.items():
        key = route_key(target)
        if key not in wanted.rules:
            continue
        meter_id = _meter_id(installed.rules.get(key), free_ids)
        wanted.meters[meter_id] = _meter(mbps, installed.meters.get(meter_id))
        wanted.rules[key] = wanted.rules[key]._replace(meter=meter_id)


def _meter_id(installed_route: Instructions | None, free_ids: Iterator[int]) -> int:
    """Return the id of the route's meter. A route keeps the one that it has, so that a new rate changes no entry."""
    if installed_route is not None and installed_route.meter:
        return installed_route.meter
    meter_id = next(free_ids, None)
    if meter_id is None:
        raise OutOfNumbers(f"a switch would need more than {len(RATE_METER_IDS)} meters")
    return meter_id


def _meter(mbps: float, installed: Meter | None) -> Meter:
    """Return a meter for this rate, or for the installed meter's rate if that is close enough."""
    kbps = max(MIN_KBPS, round(1000 * mbps))
    if installed is not None and math.isclose(installed.rate, kbps, rel_tol=RATE_TOLERANCE):
        kbps = installed.rate
    burst_kilobits = max(MIN_BURST_KILOBITS, round(BURST_SECONDS * kbps))
    return Meter(kbps, burst_kilobits, "kilobits")
