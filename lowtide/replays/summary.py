"""A replay's result, as in version 1 of summary.json."""

from __future__ import annotations

from pydantic import Field

from lowtide.replays.case import Terms
from lowtide_controller.core.policy.policy import Pace
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.values import Value, Version1
from lowtide_optimizer.system.terminal import table

MOST_SPANS_SHOWN = 8
Span = tuple[int, int]  # its first interval and its last


class Live(Value):
    """How a lab played the trace, and what it counted."""

    rate_scale: float
    speedup: float
    packets_sent: int
    packets_lost: int
    ports_left_off: int


class Summary(Terms):
    """Energy is modelled, and is the whole network's. Intervals are numbered from 0."""

    version: Version1 = 1
    network: str
    trace: str
    synthetic: bool = Field(description="The traffic was made up.")
    start: str
    step_seconds: float
    intervals: int
    gaps: int
    mean_total_mbps: float
    cables: int
    cables_asleep_percent: float
    transitions: int = Field(description="Cables woken plus cables put to sleep, after the first plan.")
    plan_changes: int
    overloaded_intervals: int
    overloaded_intervals_all_awake: int
    intervals_without_plan: int
    overloaded_spans: tuple[Span, ...]
    without_plan_spans: tuple[Span, ...]
    no_plan_reason: str | None = Field(description="The first that the optimizer gave.")
    peak_utilization: float
    peak_utilization_all_awake: float
    mean_hops: float
    mean_hops_all_awake: float
    throttled_percent: float = Field(description="Of the traffic, what `elastic` would not have let in.")
    energy_kwh: float
    energy_all_awake_kwh: float
    energy_saved_kwh: float
    energy_saved_percent: float
    chassis_saved_kwh: float = Field(description="The part of the saving that needs transit nodes powered off.")
    domains_saved_kwh: dict[str, float]
    cost_saved: float | None
    co2_saved_kg: float | None
    power_figures: str
    plans_timed_out: int = Field(description="Solves that the clock ended. With any, another run may differ.")
    settings: Settings
    policy: Pace
    live: Live | None = None
    notes: tuple[str, ...] = Field(description="What was repaired or assumed in reading the trace.")
    digest: str = Field(description="Of the inputs and options.")

    def rows(self) -> list[tuple[str, str]]:
        """The headline, for the terminal and the report."""
        whole = f"the whole network's {amount(self.energy_all_awake_kwh)} kWh all awake"
        overloaded = f"{self.overloaded_intervals:,} of {self.intervals:,} intervals{_numbers(self.overloaded_spans)}"
        rows = [
            ("Cables asleep", f"{self.cables_asleep_percent:.1f}% of {self.cables}, on average"),
            ("Energy saved", f"{amount(self.energy_saved_kwh)} kWh, {self.energy_saved_percent:.2f}% of {whole}"),
            *self._worth(),
            ("Overloaded", f"{overloaded}; {self.overloaded_intervals_all_awake:,} with everything awake"),
            (
                "Transitions",
                f"{self.transitions:,} cables woken or put to sleep; changes of plan: {self.plan_changes:,}",
            ),
            (
                "Path length",
                f"{self.mean_hops:.2f} hops, {self.mean_hops - self.mean_hops_all_awake:+.2f} beside all awake",
            ),
        ]
        if self.intervals_without_plan:
            spans = f"{self.intervals_without_plan:,} intervals{_numbers(self.without_plan_spans)}"
            rows.append(
                ("No plan", f"{spans}, so everything was awake. At first, for the forecast: {self.no_plan_reason}")
            )
        if self.throttled_percent:
            rows.append(
                ("Throttled", f"{self.throttled_percent:.3g}% of the traffic; loads are given without that cut")
            )
        if live := self.live:
            rows.append(("Packets lost", f"{live.packets_lost:,} of {live.packets_sent:,}, counted at the receivers"))
            rows.append(("Ports left off", f"{live.ports_left_off}, once the controller had stopped"))
        return rows

    def _worth(self) -> list[tuple[str, str]]:
        rows = []
        if self.cost_saved is not None:
            rows.append(("Cost saved", f"{self.cost_saved:,.2f} {self.currency}".strip()))
        if self.co2_saved_kg is not None:
            rows.append(("CO2 saved", f"{amount(self.co2_saved_kg)} kg"))
        return rows

    def cautions(self) -> list[str]:
        cautions = [f"Watts are modelled, from {self.power_figures}."]
        cautions += ["The traffic is synthetic, so this says little of a real network."] * self.synthetic
        if self.chassis_saved_kwh:
            kwh = amount(self.chassis_saved_kwh)
            cautions.append(
                f"{kwh} kWh of the saving needs transit nodes powered off, which `lowtide run` does not do."
            )
        if self.plans_timed_out:
            cautions.append(f"The time limit ended {self.plans_timed_out:,} solves, so another run may differ.")
        return cautions

    @property
    def title(self) -> str:
        scale = f", scaled by {self.scale:g}" * (self.scale != 1)
        return f"{self.network} under {self.trace}{scale}: {self.intervals:,} intervals of {self.step_seconds:g} s"

    def __str__(self) -> str:
        return "\n".join([table(self.title, self.rows()), *self.cautions()])


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _numbers(spans: tuple[Span, ...]) -> str:
    shown = [f"{first}-{last}" if last > first else str(first) for first, last in spans[:MOST_SPANS_SHOWN]]
    more = ", and more in intervals.csv" * (len(spans) > MOST_SPANS_SHOWN)
    return f" ({'no.' if len(spans) == 1 and spans[0][0] == spans[0][1] else 'nos.'} {', '.join(shown)}{more})" * bool(
        spans
    )
