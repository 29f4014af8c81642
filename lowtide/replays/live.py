"""Play a trace through a lab as real packets, and report what was measured."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lowtide.output.progress import watched
from lowtide.replays.case import Case
from lowtide.replays.folder import REPORT, Results, claimed
from lowtide.replays.outcome import Outcome, State
from lowtide.replays.routing_matrix import RoutingMatrix
from lowtide.replays.summary import Live
from lowtide_lab import defaults, display, scenarios, vswitch
from lowtide_lab.generator import FRAME_MEGABITS, Tally
from lowtide_lab.stage import Stage
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model.loads import Direction, Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import Traffic

SHORTEST_INTERVAL_SECONDS = 0.5  # measuring one takes a fair part of that
LONGEST_STRETCHED_SECONDS = 3.0


def speedup(trace: Trace, network: Network, day_seconds: float | None) -> float:
    """By default a day is as long as the lab's own, and a short trace is stretched to give the controller time."""
    seconds = trace.step * (day_seconds or scenarios.day_seconds(network)) / 86400
    if day_seconds is None:
        seconds = max(seconds, min(trace.step, LONGEST_STRETCHED_SECONDS, defaults.DAY_SECONDS / len(trace)))
    return trace.step / max(seconds, SHORTEST_INTERVAL_SECONDS)


def scenario_for(case: Case) -> scenarios.Scenario:
    carrier = RoutingMatrix(case.network, conventional.routes(case.network, dict.fromkeys(case.trace.sending, 0.0)))
    busiest = max(sum(carrier.loads(traffic).node_mbps.values()) for _, traffic in case.trace)
    return scenarios.scaled_for(case.network, case.terms.scale * busiest)


def play(case: Case, times_faster: float, folder: Path, stage: Stage) -> None:
    seconds = case.trace.step / times_faster
    display.say(
        f"Playing {len(case.trace):,} intervals, each in {seconds:.3g} s: {seconds * len(case.trace):,.0f} s in all."
    )
    with claimed(folder):
        results = Results(case, folder, all_on=True)
        results.add_all(watched(_Player(case, stage).outcomes(seconds), "Intervals", len(case.trace)))
        tally = stage.finish()
        live = Live(
            rate_scale=stage.scenario.scale,
            speedup=times_faster,
            packets_sent=tally.sent,
            packets_lost=tally.sent - tally.delivered,
            ports_left_off=len(vswitch.disabled_ports()),
        )
        print(f"{results.finish(live=live)}\nThe report is {folder / REPORT}")


class _Reading(NamedTuple):
    tally: Tally
    seconds: float  # when the cables were read, which is a little after the tally
    megabits: Mapping[Direction, float]


class _Player:
    """What it reports is scaled back to the network's real rates."""

    def __init__(self, case: Case, stage: Stage) -> None:
        self._case, self._stage, self._scale = case, stage, stage.scenario.scale
        self._in_force: object = None

    def outcomes(self, seconds: float) -> Iterator[Outcome]:
        """Gaps take no time."""
        intervals = iter(self._case.trace)
        start, traffic = next(intervals)
        before, began = self._send(traffic), time.monotonic()
        for number in range(1, len(self._case.trace) + 1):
            following = next(intervals, None)
            time.sleep(max(0.0, began + number * seconds - time.monotonic(), seconds / 2))
            after = self._send(following.traffic if following else None)
            yield self._measured(start, before, after)
            if number == 1:
                self._stage.control.resume()
            start, before = following.start if following else start, after

    def _send(self, traffic: Traffic | None) -> _Reading:
        factor = self._scale * self._case.terms.scale
        tally = self._stage.generator.play(traffic and {pair: factor * mbps for pair, mbps in traffic.items()})
        return _Reading(tally, time.monotonic(), self._stage.emulation.offered_megabits())

    def _measured(self, start: float, before: _Reading, after: _Reading) -> Outcome:
        packet_mbps = FRAME_MEGABITS / (after.tally.seconds - before.tally.seconds) / self._scale
        earlier, seconds = before.tally.sent_by_pair, after.seconds - before.seconds
        traffic = {pair: packet_mbps * (sent - earlier.get(pair, 0)) for pair, sent in after.tally.sent_by_pair.items()}
        mbps = {
            way: max(0, total - before.megabits[way]) / seconds / self._scale for way, total in after.megabits.items()
        }
        status, levels = self._stage.control.status(), self._stage.emulation.levels()
        state: State = "planned" if status["plan"] else "no plan" if status["no_plan_reason"] else "waiting"
        limits = ((pair["source"], pair["target"], pair["limit_mbps"]) for pair in status["traffic"])
        throttled = sum(
            max(0, traffic.get((s, t), 0) - limit / self._scale) for s, t, limit in limits if limit is not None
        )
        loads = Loads.from_directions(self._case.network, mbps, traffic)
        return Outcome(
            start,
            traffic,
            levels,
            loads,
            state,
            self._change(status, levels),
            throttled,
            status["no_plan_reason"] or "",
        )

    def _change(self, status: Mapping[str, Any], levels: Mapping[str, int]) -> Plan | None:
        """A plan counts from when the switches have it whole."""
        in_force = (status["counts"]["plans_taken"], bool(status["plan"]), levels)
        if not status["settled"] or in_force == self._in_force or not (self._in_force or status["plan"]):
            return None
        self._in_force, plan = in_force, Plan.model_validate(self._stage.control.ask("/v1/plan"))
        routes = tuple(route.model_copy(update={"mbps": route.mbps / self._scale}) for route in plan.routes)
        return plan.model_copy(update={"routes": routes})
