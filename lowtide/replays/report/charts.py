"""Draw the reports' charts with Matplotlib, as SVG to put inside a page.

`over_time` is the chart of one replay, and `saving_against_risk` that of a sweep of replays. The pages include them
without escaping, so no name from a user's file may go into a chart.
"""

from __future__ import annotations

import io
import re
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from lowtide.replays.report.frames import Frames
from lowtide.replays.summary import Summary

OURS_COLOUR = "#0b6aa8"
ALL_AWAKE_COLOUR = "#8a8f98"
DANGER_COLOUR = "#c22f2f"
NO_PLAN_COLOUR = "#f3e3b5"
GRID_OPACITY = 0.25
MODEL_MARKERS = "osD^v<>P"  # Matplotlib's codes, one for each model in a sweep
PALETTE_SIZE = 10  # Matplotlib's default colours are named C0 to C9
TOP_MARGIN_FACTOR = 1.08  # keeps a panel's highest line clear of its title and legend

SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400


def over_time(frames: Frames, summary: Summary, *, dated: bool) -> str:
    """Return a replay's chart: panels of traffic, power, cables asleep, the busiest link and path length, over time.

    `dated` says that the trace's times are dates, and not just seconds from its start.
    """
    figure = Figure(figsize=(11, 10), layout="constrained")
    timeline = _Timeline(frames, dated=dated)
    panels = figure.subplots(5, sharex=True)
    traffic_panel, power_panel, asleep_panel, utilization_panel, hops_panel = panels

    _set_title(traffic_panel, "Traffic (Mb/s)")
    timeline.plot(traffic_panel, frames.mean("total_mbps"), "traffic", OURS_COLOUR)

    _set_title(power_panel, "Modelled power of the whole network (W; the axis does not start at 0)")
    timeline.plot_comparison(power_panel, frames.mean("watts"), frames.mean("watts_all_awake"))

    _set_title(asleep_panel, f"Cables asleep, of {summary.cables}")
    timeline.plot(asleep_panel, frames.mean("cables_asleep"), "asleep", OURS_COLOUR)

    _draw_busiest_link(utilization_panel, timeline, frames, summary.settings.max_utilization)
    _draw_path_length(hops_panel, timeline, frames)

    for panel in (traffic_panel, power_panel):
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    for panel in (traffic_panel, asleep_panel, utilization_panel, hops_panel):
        _, top = panel.get_ylim()
        panel.set_ylim(0, TOP_MARGIN_FACTOR * top)
    for panel in panels:
        timeline.finish_panel(panel)
    hops_panel.set_xlabel("UTC" if dated else "hours")
    return _to_svg(figure)


def _draw_busiest_link(panel: Axes, timeline: _Timeline, frames: Frames, max_utilization: float) -> None:
    """Draw the utilization of the busiest link, with lines at the limit and at 100%, and a mark at each overload."""
    ours = frames.peak("utilization")
    all_awake = frames.peak("utilization_all_awake")
    _set_title(panel, "Busiest link")
    timeline.plot_comparison(panel, ours, all_awake)
    panel.axhline(1, color=DANGER_COLOUR, linewidth=0.8)
    panel.axhline(max_utilization, color=DANGER_COLOUR, linewidth=0.8, linestyle=":", label="limit")
    timeline.mark(panel, frames.peak("overloaded_all_awake") > 0, all_awake, "overloaded anyway", "o", ALL_AWAKE_COLOUR)
    timeline.mark(panel, frames.peak("overloaded") > 0, ours, "overloaded", "x", DANGER_COLOUR)
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _draw_path_length(panel: Axes, timeline: _Timeline, frames: Frames) -> None:
    """Draw the mean number of hops, which is the load on all links divided by the traffic. Silence is left blank."""
    total_mbps = frames.mean("total_mbps")
    divisor = np.where(total_mbps, total_mbps, np.nan)
    ours = frames.mean("carried_mbps") / divisor
    all_awake = frames.mean("carried_mbps_all_awake") / divisor
    _set_title(panel, "Path length (hops, weighted by traffic)")
    timeline.plot_comparison(panel, ours, all_awake)


def _set_title(panel: Axes, title: str) -> None:
    panel.set_title(title, loc="left", fontsize=11)


class _Timeline:
    """Draws a value for each frame of a replay, on panels that share one axis of time.

    A value is a level line from its frame's start to its end, so each frame has two points.
    """

    def __init__(self, frames: Frames, *, dated: bool) -> None:
        self._frames = frames
        self._dated = dated
        seconds = np.column_stack([frames.starts, frames.ends]).ravel()
        # Matplotlib counts dates in days from 1970.
        self._times = seconds / SECONDS_PER_DAY if dated else seconds / SECONDS_PER_HOUR
        self._points_after_gaps = [2 * frame for frame in range(len(frames)) if frames.follows_gap(frame)]

    def plot(self, panel: Axes, values: np.ndarray, label: str, colour: str) -> None:
        """Draw a line through each frame's value. A NaN at each gap in the trace breaks the line there."""
        times = np.insert(self._times, self._points_after_gaps, np.nan)
        heights = np.insert(np.repeat(values, 2), self._points_after_gaps, np.nan)
        panel.plot(times, heights, color=colour, label=label, linewidth=1.1)

    def plot_comparison(self, panel: Axes, ours: np.ndarray, all_awake: np.ndarray) -> None:
        """Draw a figure of the network under Lowtide over the same figure of the network all awake."""
        self.plot(panel, all_awake, "all awake", ALL_AWAKE_COLOUR)
        self.plot(panel, ours, "with Lowtide", OURS_COLOUR)

    def mark(self, panel: Axes, chosen: np.ndarray, values: np.ndarray, label: str, marker: str, colour: str) -> None:
        """Put a marker on the value of each frame for which `chosen` is true."""
        if chosen.any():
            middles = self._times.reshape(-1, 2).mean(axis=1)
            panel.plot(
                middles[chosen], values[chosen], marker, color=colour, label=label, markersize=5, fillstyle="none"
            )

    def finish_panel(self, panel: Axes) -> None:
        """Shade the frames that had no plan, and add the grid, the legend and the ticks of time."""
        without_plan = np.repeat(self._frames.peak("no_plan") > 0, 2)
        if without_plan.any():
            full_height = panel.get_xaxis_transform()  # in which 0 is the panel's bottom and 1 its top
            panel.fill_between(
                self._times,
                0,
                1,
                where=without_plan.tolist(),
                color=NO_PLAN_COLOUR,
                transform=full_height,
                label="no plan",
                linewidth=0,
            )
        panel.set_xlim(self._times[0], self._times[-1])
        panel.grid(alpha=GRID_OPACITY)
        panel.spines[["top", "right"]].set_visible(False)
        _, labels = panel.get_legend_handles_labels()
        if len(labels) > 1:
            panel.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, frameon=False, fontsize=9, borderpad=0)
        if self._dated:
            locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
            panel.xaxis.set_major_locator(locator)
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]


def saving_against_risk(summaries: Sequence[Summary]) -> str:
    """Return a sweep's chart: the energy saved against the overloaded intervals, and against the peak utilization.

    Each replay is a point. A line joins those of one model and scale, in the order of their limits on utilization.
    """
    figure = Figure(figsize=(11, 5), layout="constrained")
    overload_panel, peak_panel = figure.subplots(1, 2, sharey=True)
    series: dict[tuple[str, float], list[Summary]] = {}
    for summary in sorted(summaries, key=lambda summary: summary.settings.max_utilization):
        series.setdefault((summary.settings.model, summary.scale), []).append(summary)
    models = sorted({model for model, _ in series})
    scales = sorted({scale for _, scale in series})

    for (model, scale), replays in series.items():
        marker = MODEL_MARKERS[models.index(model) % len(MODEL_MARKERS)]
        colour = f"C{scales.index(scale) % PALETTE_SIZE}"
        overloaded_percents = [100 * replay.overloaded_intervals / replay.intervals for replay in replays]
        peak_percents = [100 * replay.peak_utilization for replay in replays]
        _plot_series(overload_panel, replays, overloaded_percents, marker, colour, label=None)
        _plot_series(peak_panel, replays, peak_percents, marker, colour, label=f"{model}, scale {scale:g}")

    overload_panel.set(xlabel="overloaded intervals (%)", ylabel="energy saved (% of the whole network's, modelled)")
    _, right = overload_panel.get_xlim()
    overload_panel.set_xlim(0, max(1.0, 1.1 * right))  # space for the last label, and up to 1% even with no overloads
    peak_panel.set(xlabel="busiest link at its worst (% of its awake capacity)")
    peak_panel.axvline(100, color=DANGER_COLOUR, linewidth=0.8)
    for panel in (overload_panel, peak_panel):
        panel.grid(alpha=GRID_OPACITY)
    figure.legend(loc="outside right center", frameon=False)
    return _to_svg(figure)


def _plot_series(
    panel: Axes, replays: Sequence[Summary], risks: Sequence[float], marker: str, colour: str, label: str | None
) -> None:
    """Draw each replay's saving against its risk, and write its limit on utilization beside the point."""
    savings = [replay.energy_saved_percent for replay in replays]
    panel.plot(risks, savings, label=label, marker=marker, color=colour, fillstyle="none", linewidth=0.8, clip_on=False)
    for replay, risk, saving in zip(replays, risks, savings, strict=True):
        limit = f"{replay.settings.max_utilization:g}"
        panel.annotate(limit, (risk, saving), xytext=(6, 3), textcoords="offset points", fontsize=8, color=colour)


def _to_svg(figure: Figure) -> str:
    """Return the figure as an <svg> element. The same figure always gives the same text, with no URL in it."""
    file = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    # A fixed salt makes the elements' ids repeat. With no font type, text stays text and is not drawn as outlines.
    with mpl.rc_context({"svg.hashsalt": "lowtide", "svg.fonttype": "none"}):
        figure.savefig(file, format="svg", metadata=no_metadata)
    document = file.getvalue()
    element = document[document.index("<svg") :]
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", element)
