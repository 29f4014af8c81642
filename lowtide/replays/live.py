"""Play a trace through a lab as real packets, and report what was measured.

A lab is an emulated network with the real controller. It cannot carry a real network's rates, nor wait for a real day.
So rates and capacities are scaled down, and the trace is played faster. What is measured is scaled back, and then
scored and written like a simulated replay.

A *trace* is a series of intervals, each with a rate for every pair of nodes. A *case* holds the trace, its network and
the options, of which `terms.scale` is the user's factor on the traffic. A link's *level* is how many of its cables are
awake, or which of its speeds it runs at; 0 is asleep.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from lowtide.output.progress import with_progress
from lowtide.replays.case import Case
from lowtide.replays.folder import REPORT, ResultWriter, locked_journal
from lowtide.replays.outcome import Outcome, plan_state
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide.replays.summary import Live
from lowtide_controller.core.status_model import Status
from lowtide_lab import defaults, display, scenarios, vswitch
from lowtide_lab.generator import FRAME_MEGABITS, PacketCounts
from lowtide_lab.stage import RunningLab
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model.loads import Direction, Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic

SECONDS_PER_DAY = 86400
# No interval is played in less time than this, because measuring one takes a fair part of it.
SHORTEST_INTERVAL_SECONDS = 0.5
# The intervals of a short trace are stretched up to this long, which gives the lab's controller time to plan in each.
LONGEST_STRETCHED_SECONDS = 3.0


def speedup(trace: Trace, network: Network, day_seconds: float | None) -> float:
    """Return how many times faster than real time to play the trace, so that a day of it takes `day_seconds`.

    By default a day is as long as the lab's own, and a short trace is stretched to give the controller time. No
    interval is played in less than SHORTEST_INTERVAL_SECONDS, even if the day then takes longer than was asked.
    """
    interval_seconds = trace.step * (day_seconds or scenarios.day_seconds(network)) / SECONDS_PER_DAY
    if day_seconds is None:
        stretched_seconds = min(trace.step, LONGEST_STRETCHED_SECONDS, defaults.DAY_SECONDS / len(trace))
        interval_seconds = max(interval_seconds, stretched_seconds)
    return trace.step / max(interval_seconds, SHORTEST_INTERVAL_SECONDS)


def scenario_for(case: Case) -> scenarios.Scenario:
    """Return the case's network, scaled down until the lab can switch the trace's busiest interval."""
    # Only the paths are wanted of these routes, so their rates are 0. Each interval's rates are put on them below.
    silent_traffic = dict.fromkeys(case.trace.pairs_with_traffic, 0.0)
    routing = RoutingMatrix(case.network, conventional.routes(case.network, silent_traffic))
    interval_loads = (routing.loads(traffic) for _, traffic in case.trace)
    most_switched_mbps = max(sum(loads.node_mbps.values()) for loads in interval_loads)
    return scenarios.without_traffic(case.network, case.terms.scale * most_switched_mbps)


def play(case: Case, times_faster: float, folder: Path, lab: RunningLab) -> None:
    """Play the trace through the lab, write the results to `folder`, and print their summary."""
    interval_count = len(case.trace)
    interval_seconds = case.trace.step / times_faster
    total_seconds = interval_seconds * interval_count
    display.say(
        f"Playing {interval_count:,} intervals, each in {interval_seconds:.3g} s: {total_seconds:,.0f} s in all."
    )
    with locked_journal(folder):  # keeps any other replay out of the folder
        writer = ResultWriter(case, folder, all_nodes_on=True)
        outcomes = _Player(case, lab).outcomes(interval_seconds)
        writer.add_all(with_progress(outcomes, "Intervals", interval_count))
        packet_counts = lab.finish()
        live = Live(
            rate_scale=lab.scenario.scale,
            speedup=times_faster,
            packets_sent=packet_counts.sent,
            packets_lost=packet_counts.sent - packet_counts.delivered,
            ports_left_off=len(vswitch.disabled_ports()),
        )
        summary = writer.finish(live=live)
        print(f"{summary}\nThe report is {folder / REPORT}")


class _Reading(NamedTuple):
    """The lab's running counts, at the boundary between two intervals."""

    packet_counts: PacketCounts  # of the packets that the hosts have sent
    cables_read_at: float  # which is a little after the packets were counted
    offered_megabits: Mapping[Direction, float]  # to each direction of each link, whether sent on or dropped


class _PlanIdentity(NamedTuple):
    """What tells one state of the lab's network from the next, without fetching the whole plan."""

    plans_taken: int
    has_plan: bool
    levels: Mapping[str, int]


class _Player:
    """Sends a trace's traffic through a lab, and measures each interval at the network's real rates."""

    def __init__(self, case: Case, lab: RunningLab) -> None:
        self._case = case
        self._lab = lab
        self._lab_scale = lab.scenario.scale  # the lab's rates, as a share of the real ones
        self._last_reported: _PlanIdentity | None = None

    def outcomes(self, interval_seconds: float) -> Iterator[Outcome]:
        """Play each interval for `interval_seconds`, and yield what was measured. Gaps in the trace take no time."""
        intervals = iter(self._case.trace)
        start, traffic = next(intervals)
        before = self._send_and_read(traffic)
        began_at = time.monotonic()
        for number in range(1, len(self._case.trace) + 1):
            next_interval = next(intervals, None)
            # A player that has fallen behind catches up, but leaves each interval at least half of its time.
            remaining_seconds = began_at + number * interval_seconds - time.monotonic()
            time.sleep(max(remaining_seconds, interval_seconds / 2))
            after = self._send_and_read(next_interval.traffic if next_interval else None)
            yield self._outcome(start, before, after)
            if number == 1:
                self._lab.control.resume()  # as in a simulation, the first interval runs all awake
            before = after
            if next_interval:
                start = next_interval.start

    def _send_and_read(self, traffic: Traffic | None) -> _Reading:
        """Make the hosts send this traffic from now on, or with None go on as before, and read the lab's counts."""
        lab_traffic = None
        if traffic is not None:
            factor = self._lab_scale * self._case.terms.scale
            lab_traffic = {pair: factor * mbps for pair, mbps in traffic.items()}
        packet_counts = self._lab.generator.play(lab_traffic)
        return _Reading(packet_counts, time.monotonic(), self._lab.emulation.offered_megabits())

    def _outcome(self, start: float, before: _Reading, after: _Reading) -> Outcome:
        """Return the outcome of the interval between two readings, with the levels and state that it ended in."""
        traffic = self._sent_traffic(before.packet_counts, after.packet_counts)
        direction_mbps = self._direction_mbps(before, after)
        status = self._lab.control.status()
        levels = self._lab.emulation.levels()
        return Outcome(
            start=start,
            traffic=traffic,
            levels=levels,
            loads=Loads.from_directions(self._case.network, direction_mbps, traffic),
            state=plan_state(has_plan=status.plan is not None, was_refused=bool(status.no_plan_reason)),
            new_plan=self._fetch_new_plan(status, levels),
            throttled_mbps=self._throttled_mbps(status, traffic),
            no_plan_reason=status.no_plan_reason or "",
        )

    def _sent_traffic(self, before: PacketCounts, after: PacketCounts) -> Traffic:
        """Return the Mb/s that each pair of nodes sent between two counts of the packets."""
        mbps_per_packet = FRAME_MEGABITS / (after.seconds - before.seconds) / self._lab_scale
        return {
            pair: mbps_per_packet * (packets - before.sent_by_pair.get(pair, 0))
            for pair, packets in after.sent_by_pair.items()
        }

    def _direction_mbps(self, before: _Reading, after: _Reading) -> dict[Direction, float]:
        """Return the Mb/s offered to each direction of each link between two readings."""
        seconds = after.cables_read_at - before.cables_read_at
        return {
            direction: max(0, megabits - before.offered_megabits[direction]) / seconds / self._lab_scale
            for direction, megabits in after.offered_megabits.items()
        }

    def _throttled_mbps(self, status: Status, traffic: Traffic) -> float:
        """Return how much of the traffic is above the limits of the controller's meters."""
        throttled_mbps = 0.0
        for demand in status.traffic:
            if demand.limit_mbps is not None:
                sent_mbps = traffic.get((demand.source, demand.target), 0)
                throttled_mbps += max(0, sent_mbps - demand.limit_mbps / self._lab_scale)
        return throttled_mbps

    def _fetch_new_plan(self, status: Status, levels: Mapping[str, int]) -> Plan | None:
        """Return the controller's current plan if it has changed since it was last reported, and otherwise None.

        A plan counts from when the switches have all of it. Nothing is reported before the first plan.
        """
        identity = _PlanIdentity(status.counts.plans_taken, status.plan is not None, levels)
        awaiting_first_plan = self._last_reported is None and not identity.has_plan
        if not status.settled or awaiting_first_plan or identity == self._last_reported:
            return None
        self._last_reported = identity
        plan = Plan.model_validate(self._lab.control.get_json("/v1/plan"))
        routes = tuple(route.model_copy(update={"mbps": route.mbps / self._lab_scale}) for route in plan.routes)
        return plan.model_copy(update={"routes": routes})
