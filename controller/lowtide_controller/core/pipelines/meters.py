"""Hold demands to their granted rates, with a meter on each one's route rule."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lowtide_controller.core.messages.rules import RATE_METER_IDS, Meter, Tables
from lowtide_controller.core.pipelines.labels import OutOfNumbers, route_slot

LEAST_KBPS = 64  # a demand that is granted nothing still gets its ARP through
BURST_SECONDS = 0.25  # with less, TCP stays well under the rate
LEAST_BURST_KILOBITS = 128
SAME = 0.03  # a meter that is changed starts with a full burst, so a rate this close is left alone
SETTLING_SECONDS = 1.5  # a new meter lets its burst through, which is no overload


def add_meters(wanted: Tables, held: Tables, mbps_by_target: Mapping[int, float]) -> None:
    """A route keeps the meter that it has, so that a new rate changes no rule."""
    free = (number for number in RATE_METER_IDS if number not in held.meters)
    for target, mbps in mbps_by_target.items():
        if (slot := route_slot(target)) in wanted.rules:
            if (number := (slot in held.rules and held.rules[slot].meter) or next(free, None)) is None:
                raise OutOfNumbers(f"a switch would need more than {len(RATE_METER_IDS)} meters")
            kbps = max(LEAST_KBPS, round(1000 * mbps))
            if number in held.meters and math.isclose(held.meters[number].rate, kbps, rel_tol=SAME):
                kbps = held.meters[number].rate
            wanted.meters[number] = Meter(kbps, max(LEAST_BURST_KILOBITS, round(BURST_SECONDS * kbps)), "kilobits")
            wanted.rules[slot] = wanted.rules[slot]._replace(meter=number)
