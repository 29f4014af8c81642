"""Add up the scores of a replay's intervals, and make its summary from the sums.

Watts and Mb/s are summed once for each interval. Every interval is equally long, so dividing such a sum by the number
of intervals gives a mean, and `Totals.kwh` turns a sum of watts into energy. A *transition* is a cable woken or put to
sleep. A *score* has an interval's watts and loads, both under Lowtide (`ours`) and with the network all awake. A link's
*level* says how much of it is awake, and a *domain* is a group of nodes. A *case* holds the replay's network, its
recorded traffic (the *trace*) and its options.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from lowtide.replays.case import Case
from lowtide.replays.scoring import NetworkScore, Score
from lowtide.replays.summary import Live, Span, Summary
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Link

JOULES_PER_KWH = 3.6e6
GRAMS_PER_KG = 1000


@dataclass
class LinkTotals:
    """One link's totals over the intervals so far."""

    link: Link
    share_asleep_sum: float = 0  # the fraction of its cables that are asleep, summed over the intervals
    watts_saved_sum: float = 0
    transitions: int = 0
    peak_utilization: float = 0
    overloaded_intervals: int = 0

    def add(self, score: Score, previous_levels: Mapping[str, int] | None) -> int:
        """Add an interval, and return the link's transitions since `previous_levels`. Without those there are none."""
        link = self.link
        level = score.outcome.levels[link.id]
        cables_awake = link.cables_awake(level)
        transitions = 0
        if previous_levels:
            transitions = abs(cables_awake - link.cables_awake(previous_levels[link.id]))
        self.share_asleep_sum += 1 - cables_awake / link.cables
        self.watts_saved_sum += link.state_at(link.top_level).watts - link.state_at(level).watts
        self.transitions += transitions
        self.peak_utilization = max(self.peak_utilization, score.ours.utilizations[link.id])
        if score.ours.is_link_overloaded(link.id):
            self.overloaded_intervals += 1
        return transitions


class DomainEnergy(NamedTuple):
    """One domain's energy over the whole replay."""

    saved_kwh: float
    all_awake_kwh: float  # including the watts that no plan can save


class _IntervalSet:
    """Some of the intervals, kept as spans of consecutive numbers."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.count = 0

    def add(self, number: int) -> None:
        """Add an interval that is later than all those before."""
        self.count += 1
        if self.spans:
            first, last = self.spans[-1]
            if last == number - 1:
                self.spans[-1] = (first, number)
                return
        self.spans.append((number, number))


class _NetworkTotals:
    """The totals so far, either of the network under Lowtide or of the network all awake."""

    def __init__(self) -> None:
        self.watts_sum = 0.0
        self.domain_watts_sums: dict[str | None, float] = defaultdict(float)
        self.chassis_watts_off_sum = 0.0
        self.cables_asleep_sum = 0
        self.carried_mbps_sum = 0.0
        self.peak_utilization = 0.0
        self.overloaded = _IntervalSet()

    def add(self, number: int, score: NetworkScore) -> None:
        self.watts_sum += score.consumption.watts
        for domain, watts in score.consumption.domain_watts.items():
            self.domain_watts_sums[domain] += watts
        self.chassis_watts_off_sum += score.consumption.chassis_watts_off
        self.cables_asleep_sum += score.consumption.cables_asleep
        self.carried_mbps_sum += score.carried_mbps
        self.peak_utilization = max(self.peak_utilization, score.peak_utilization)
        if score.overloaded:
            self.overloaded.add(number)


class Totals:
    """The running totals of one replay."""

    def __init__(self, case: Case) -> None:
        self.intervals = 0
        self.links = [LinkTotals(link) for link in case.network.links]
        self._case = case
        self._ours = _NetworkTotals()
        self._all_awake = _NetworkTotals()
        self._total_mbps_sum = 0.0
        self._throttled_mbps_sum = 0.0
        self._plan_changes = 0
        self._without_plan = _IntervalSet()
        self._first_no_plan_reason: str | None = None
        # None until an interval has had a plan, so that the cables which the first plan puts to sleep are not counted.
        self._previous_levels: Mapping[str, int] | None = None

    def add(self, score: Score) -> int:
        """Add the next interval, and return its transitions."""
        outcome = score.outcome
        number = self.intervals
        self.intervals += 1
        self._ours.add(number, score.ours)
        self._all_awake.add(number, score.all_awake)
        self._total_mbps_sum += score.total_mbps
        self._throttled_mbps_sum += outcome.throttled_mbps
        if outcome.state == "no plan":
            self._without_plan.add(number)
            if self._first_no_plan_reason is None and outcome.no_plan_reason:
                self._first_no_plan_reason = outcome.no_plan_reason
        if outcome.new_plan is not None:
            self._plan_changes += 1

        transitions = 0
        for link_totals in self.links:
            transitions += link_totals.add(score, self._previous_levels)
        has_had_plan = self._plan_changes > 0
        if has_had_plan:
            self._previous_levels = outcome.levels
        return transitions

    def kwh(self, watts_sum: float) -> float:
        """Return the energy of watts that were summed over intervals."""
        return watts_sum * self._case.trace.step / JOULES_PER_KWH

    def domain_energy(self) -> dict[str, DomainEnergy]:
        """Return the energy of each domain, or an empty mapping if the network has no domains."""
        fixed_watts = power.domain_fixed_watts(self._case.network)  # each domain's watts that no plan can change
        energy = {}
        for domain, all_awake_sum in self._all_awake.domain_watts_sums.items():
            if domain is not None:
                energy[domain] = DomainEnergy(
                    saved_kwh=self.kwh(all_awake_sum - self._ours.domain_watts_sums[domain]),
                    all_awake_kwh=self.kwh(all_awake_sum + self.intervals * fixed_watts[domain]),
                )
        return energy

    def summary(self, plans_timed_out: int, live: Live | None) -> Summary:
        """Return the replay's summary, once every interval has been added. `live` is given for a replay in a lab."""
        case = self._case
        terms = case.terms
        ours = self._ours
        all_awake = self._all_awake
        cables = power.cable_count(case.network)
        saved_kwh = self.kwh(all_awake.watts_sum - ours.watts_sum)
        all_awake_kwh = self.kwh(all_awake.watts_sum)
        traffic_divisor = self._total_mbps_sum or 1  # every interval may have no traffic
        return Summary(
            network=case.network.name,
            trace=case.trace.name,
            synthetic=case.trace.synthetic,
            start=times.format_time(case.trace.start, dated=case.trace.dated),
            step_seconds=case.trace.step,
            intervals=self.intervals,
            gaps=case.trace.gaps,
            mean_total_mbps=self._total_mbps_sum / self.intervals,
            cables=cables,
            cables_asleep_percent=100 * ours.cables_asleep_sum / (cables * self.intervals),
            transitions=sum(link_totals.transitions for link_totals in self.links),
            plan_changes=self._plan_changes,
            overloaded_intervals=ours.overloaded.count,
            overloaded_intervals_all_awake=all_awake.overloaded.count,
            intervals_without_plan=self._without_plan.count,
            overloaded_spans=tuple(ours.overloaded.spans),
            without_plan_spans=tuple(self._without_plan.spans),
            no_plan_reason=self._first_no_plan_reason,
            peak_utilization=ours.peak_utilization,
            peak_utilization_all_awake=all_awake.peak_utilization,
            mean_hops=ours.carried_mbps_sum / traffic_divisor,
            mean_hops_all_awake=all_awake.carried_mbps_sum / traffic_divisor,
            throttled_percent=100 * self._throttled_mbps_sum / traffic_divisor,
            energy_kwh=self.kwh(ours.watts_sum),
            energy_all_awake_kwh=all_awake_kwh,
            energy_saved_kwh=saved_kwh,
            energy_saved_percent=100 * saved_kwh / (all_awake_kwh or 1),
            chassis_saved_kwh=self.kwh(ours.chassis_watts_off_sum),
            domains_saved_kwh={domain: energy.saved_kwh for domain, energy in self.domain_energy().items()},
            cost_saved=None if terms.price_per_kwh is None else saved_kwh * terms.price_per_kwh,
            co2_saved_kg=None if terms.co2_g_per_kwh is None else saved_kwh * terms.co2_g_per_kwh / GRAMS_PER_KG,
            power_figures=case.network.power_figures,
            plans_timed_out=plans_timed_out,
            settings=case.settings,
            policy=case.pace,
            **terms.model_dump(),
            live=live,
            notes=tuple(case.trace.notes),
            digest=case.digest,
        )
