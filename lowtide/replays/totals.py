"""Add the intervals' scores up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from lowtide.replays.case import Case
from lowtide.replays.scoring import Score, Side
from lowtide.replays.summary import Live, Span, Summary
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.model.network import Link


@dataclass
class LinkTotals:
    link: Link
    asleep: float = 0  # the share of its cables, summed over the intervals
    transitions: int = 0
    watts_saved: float = 0
    peak_utilization: float = 0
    overloaded: int = 0


class _SideTotals:
    def __init__(self) -> None:
        self.watts = self.carried_mbps = self.peak_utilization = 0.0
        self.domain_watts: dict[str | None, float] = defaultdict(float)
        self.overloaded = _Spans()

    def add(self, number: int, side: Side) -> None:
        self.watts += side.watts
        self.carried_mbps += side.carried_mbps
        self.peak_utilization = max(self.peak_utilization, side.peak_utilization)
        self.overloaded.add(number, side.overloaded)
        for domain, watts in side.domain_watts.items():
            self.domain_watts[domain] += watts


class _Spans:
    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.count = 0

    def add(self, number: int, holds: bool) -> None:
        if holds:
            first = self.spans.pop()[0] if self.spans and self.spans[-1][1] == number - 1 else number
            self.spans.append((first, number))
            self.count += 1


class Ledger:
    def __init__(self, case: Case) -> None:
        self._case, self.intervals = case, 0
        self.links = [LinkTotals(link) for link in case.network.links]
        self.ours, self.all_awake, self._without_plan = _SideTotals(), _SideTotals(), _Spans()
        self._mbps = self._throttled_mbps = self._chassis_watts = 0.0
        self._asleep = self._plan_changes = 0
        self._levels: Mapping[str, int] | None = None  # of the interval before, once there has been a plan
        self._reason: str | None = None

    def add(self, score: Score) -> int:
        """Returns the interval's transitions."""
        outcome, number = score.outcome, self.intervals
        self.intervals += 1
        self.ours.add(number, score.ours)
        self.all_awake.add(number, score.all_awake)
        self._without_plan.add(number, outcome.state == "no plan")
        self._reason = self._reason or (outcome.reason if outcome.state == "no plan" else None)
        self._mbps += score.total_mbps
        self._throttled_mbps += outcome.throttled_mbps
        self._chassis_watts += score.chassis_watts_off
        self._asleep += score.ours.cables_asleep
        self._plan_changes += outcome.change is not None
        transitions = sum(self._add_link(totals, score) for totals in self.links)
        self._levels = outcome.levels if self._plan_changes else None
        return transitions

    def _add_link(self, totals: LinkTotals, score: Score) -> int:
        link, level = totals.link, score.outcome.levels[totals.link.id]
        awake, utilization = link.cables_awake(level), score.ours.utilizations[link.id]
        transitions = abs(awake - link.cables_awake(self._levels[link.id])) if self._levels else 0
        totals.asleep += 1 - awake / link.cables
        totals.transitions += transitions
        totals.watts_saved += link.state_at(link.top_level).watts - link.state_at(level).watts
        totals.peak_utilization = max(totals.peak_utilization, utilization)
        totals.overloaded += score.ours.overloads(link.id)
        return transitions

    def kwh(self, watts: float) -> float:
        """For watts that were summed over intervals."""
        return watts * self._case.trace.step / 3.6e6

    def domains(self) -> dict[str, tuple[float, float]]:
        """Each one's kWh saved, and its kWh all awake with its fixed watts."""
        network, fixed = self._case.network, defaultdict[str | None, float](float)
        domain_of = {node.id: node.domain for node in network.nodes}
        for node in network.nodes:
            fixed[node.domain] += node.fixed_watts
        for link in network.links:
            for end in (link.a, link.b):
                fixed[domain_of[end]] += link.fixed_watts / 2
        return {
            domain: (self.kwh(watts - self.ours.domain_watts[domain]), self.kwh(watts + self.intervals * fixed[domain]))
            for domain, watts in self.all_awake.domain_watts.items()
            if domain is not None
        }

    def summary(self, plans_timed_out: int, live: Live | None) -> Summary:
        case, ours, all_awake, terms = self._case, self.ours, self.all_awake, self._case.terms
        cables, saved = sum(link.cables for link in case.network.links), self.kwh(all_awake.watts - ours.watts)
        return Summary(
            network=case.network.name,
            trace=case.trace.name,
            synthetic=case.trace.synthetic,
            start=times.spelt(case.trace.start, dated=case.trace.dated),
            step_seconds=case.trace.step,
            intervals=self.intervals,
            gaps=case.trace.gaps,
            mean_total_mbps=self._mbps / self.intervals,
            cables=cables,
            cables_asleep_percent=100 * self._asleep / (cables * self.intervals),
            transitions=sum(totals.transitions for totals in self.links),
            plan_changes=self._plan_changes,
            overloaded_intervals=ours.overloaded.count,
            overloaded_intervals_all_awake=all_awake.overloaded.count,
            intervals_without_plan=self._without_plan.count,
            overloaded_spans=tuple(ours.overloaded.spans),
            without_plan_spans=tuple(self._without_plan.spans),
            no_plan_reason=self._reason,
            peak_utilization=ours.peak_utilization,
            peak_utilization_all_awake=all_awake.peak_utilization,
            mean_hops=ours.carried_mbps / (self._mbps or 1),
            mean_hops_all_awake=all_awake.carried_mbps / (self._mbps or 1),
            throttled_percent=100 * self._throttled_mbps / (self._mbps or 1),
            energy_kwh=self.kwh(ours.watts),
            energy_all_awake_kwh=self.kwh(all_awake.watts),
            energy_saved_kwh=saved,
            energy_saved_percent=100 * saved / (self.kwh(all_awake.watts) or 1),
            chassis_saved_kwh=self.kwh(self._chassis_watts),
            domains_saved_kwh={domain: kwh for domain, (kwh, _) in self.domains().items()},
            cost_saved=None if terms.price_per_kwh is None else saved * terms.price_per_kwh,
            co2_saved_kg=None if terms.co2_g_per_kwh is None else saved * terms.co2_g_per_kwh / 1000,
            power_figures=case.network.power_figures,
            plans_timed_out=plans_timed_out,
            settings=case.settings,
            policy=case.pace,
            **terms.model_dump(),
            live=live,
            notes=tuple(case.trace.notes),
            digest=case.digest,
        )
