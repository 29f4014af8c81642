"""A replay's result: the fields of version 1 of summary.json, and the text that the terminal and the report show.

A replay runs the controller's logic over a *trace*: a series of traffic matrices, one for each *interval* of time. It
is simulated, or played in a *lab* of emulated switches. Most numbers come twice: for the network under Lowtide, and for
the same network *all awake*, which is the baseline. A *domain* is a group of nodes, and a *transit* node has no hosts.
"""

from __future__ import annotations

from pydantic import Field

from lowtide.replays.case import Terms
from lowtide_controller.core.policy.policy import Pace
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.values import Value, Version1
from lowtide_optimizer.system.terminal import format_summary

MOST_SPANS_SHOWN = 8  # more would not fit on a line of the table, and intervals.csv has them all
Span = tuple[int, int]  # the first and the last of a run of consecutive intervals
Row = tuple[str, str]  # a label and its text


class Live(Value):
    """How a lab played the trace, and what it counted."""

    rate_scale: float  # the lab's rates, as a share of the real ones
    speedup: float  # how many times faster than real time
    packets_sent: int
    packets_lost: int
    ports_left_off: int  # once the controller had stopped


class Summary(Terms):
    """The result of a replay. Energy is modelled, and is the whole network's. Intervals are numbered from 0."""

    version: Version1 = 1
    network: str
    trace: str
    synthetic: bool = Field(description="The traffic was made up.")
    start: str
    step_seconds: float
    intervals: int
    gaps: int  # holes in the trace, which count towards no total
    mean_total_mbps: float
    cables: int
    cables_asleep_percent: float
    transitions: int = Field(description="Cables woken plus cables put to sleep, after the first plan.")
    plan_changes: int
    overloaded_intervals: int  # in which some link's load exceeded the capacity that it had awake
    overloaded_intervals_all_awake: int
    intervals_without_plan: int
    overloaded_spans: tuple[Span, ...]
    without_plan_spans: tuple[Span, ...]
    no_plan_reason: str | None = Field(description="The first that the optimizer gave.")
    peak_utilization: float  # of the busiest link at its worst, as a share of the capacity that it had awake
    peak_utilization_all_awake: float
    mean_hops: float  # weighted by traffic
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
    power_figures: str  # where the watts of the nodes and links came from
    plans_timed_out: int = Field(description="Solves that the clock ended. With any, another run may differ.")
    settings: Settings
    policy: Pace
    live: Live | None = None
    notes: tuple[str, ...] = Field(description="What was repaired or assumed in reading the trace.")
    digest: str = Field(description="Of the inputs and options.")

    def __str__(self) -> str:
        return "\n".join([format_summary(self.title, self.rows()), *self.cautions()])

    @property
    def title(self) -> str:
        """One line that says what was replayed."""
        scale = f", scaled by {self.scale:g}" if self.scale != 1 else ""
        return f"{self.network} under {self.trace}{scale}: {self.intervals:,} intervals of {self.step_seconds:g} s"

    def rows(self) -> list[Row]:
        """Return the main results as the rows of a table, for the terminal and the report."""
        return [*self._saving_rows(), *self._side_effect_rows(), *self._lab_rows()]

    def _saving_rows(self) -> list[Row]:
        saved = f"{format_amount(self.energy_saved_kwh)} kWh"
        whole = f"the whole network's {format_amount(self.energy_all_awake_kwh)} kWh all awake"
        rows = [
            ("Cables asleep", f"{self.cables_asleep_percent:.1f}% of {self.cables}, on average"),
            ("Energy saved", f"{saved}, {self.energy_saved_percent:.2f}% of {whole}"),
        ]
        if self.cost_saved is not None:
            rows.append(("Cost saved", f"{self.cost_saved:,.2f} {self.currency}".strip()))
        if self.co2_saved_kg is not None:
            rows.append(("CO2 saved", f"{format_amount(self.co2_saved_kg)} kg"))
        return rows

    def _side_effect_rows(self) -> list[Row]:
        overloaded = f"{self.overloaded_intervals:,} of {self.intervals:,} intervals"
        overloaded += _format_spans(self.overloaded_spans)
        transitions = f"{self.transitions:,} cables woken or put to sleep"
        added_hops = self.mean_hops - self.mean_hops_all_awake
        rows = [
            ("Overloaded", f"{overloaded}; {self.overloaded_intervals_all_awake:,} with everything awake"),
            ("Transitions", f"{transitions}; changes of plan: {self.plan_changes:,}"),
            ("Path length", f"{self.mean_hops:.2f} hops, {added_hops:+.2f} beside all awake"),
        ]
        if self.intervals_without_plan > 0:
            when = f"{self.intervals_without_plan:,} intervals{_format_spans(self.without_plan_spans)}"
            why = f"At first, for the forecast: {self.no_plan_reason}"
            rows.append(("No plan", f"{when}, so everything was awake. {why}"))
        if self.throttled_percent != 0:
            throttled = f"{self.throttled_percent:.3g}% of the traffic"
            rows.append(("Throttled", f"{throttled}; loads are given without that cut"))
        return rows

    def _lab_rows(self) -> list[Row]:
        if self.live is None:
            return []
        return [
            ("Packets lost", f"{self.live.packets_lost:,} of {self.live.packets_sent:,}, counted at the receivers"),
            ("Ports left off", f"{self.live.ports_left_off}, once the controller had stopped"),
        ]

    def cautions(self) -> list[str]:
        """Return the warnings that a reader needs before relying on the results, a sentence each."""
        cautions = [f"Watts are modelled, from {self.power_figures}."]
        if self.synthetic:
            cautions.append("The traffic is synthetic, so this says little of a real network.")
        if self.chassis_saved_kwh != 0:
            kwh = format_amount(self.chassis_saved_kwh)
            cautions.append(
                f"{kwh} kWh of the saving needs transit nodes powered off, which `lowtide run` does not do."
            )
        if self.plans_timed_out > 0:
            cautions.append(f"The time limit ended {self.plans_timed_out:,} solves, so another run may differ.")
        return cautions


def format_amount(value: float) -> str:
    """Return a number as text: to three significant digits below 100, and otherwise whole, such as "12,345"."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _format_spans(spans: tuple[Span, ...]) -> str:
    """Return the numbers of some intervals as a remark to append, such as " (nos. 3, 7-9)", or "" if there are none."""
    if not spans:
        return ""
    shown = [f"{first}-{last}" if last > first else str(first) for first, last in spans[:MOST_SPANS_SHOWN]]
    if len(spans) > MOST_SPANS_SHOWN:
        shown.append("and more in intervals.csv")
    count = sum(last - first + 1 for first, last in spans)
    label = "no." if count == 1 else "nos."
    return f" ({label} {', '.join(shown)})"
