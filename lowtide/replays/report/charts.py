"""The reports' charts, as SVG. No name from a file goes into one."""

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

OURS, ALL_AWAKE, DANGER, NO_PLAN = "#0b6aa8", "#8a8f98", "#c22f2f", "#f3e3b5"
MARKERS = "osD^v<>P"


def svg(figure: Figure) -> str:
    """The same figure always gives the same text, with no address in it."""
    with mpl.rc_context({"svg.hashsalt": "lowtide", "svg.fonttype": "none"}):
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = text.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", drawing[drawing.index("<svg") :])


class _Timeline:
    """Panels over one axis of time. A value lasts its frame, and a gap is left blank."""

    def __init__(self, frames: Frames, *, dated: bool) -> None:
        self._frames, self._dated = frames, dated
        self._breaks = [2 * i for i in range(len(frames)) if frames.after_gap(i)]
        edges = np.column_stack([frames.starts, frames.ends]).ravel()
        self._edges = edges / 86400 if dated else edges / 3600  # Matplotlib counts days from 1970

    def line(self, axes: Axes, values: np.ndarray, label: str, colour: str) -> None:
        x, y = (np.insert(each.astype(float), self._breaks, np.nan) for each in (self._edges, np.repeat(values, 2)))
        axes.plot(x, y, color=colour, label=label, linewidth=1.1)

    def pair(self, axes: Axes, title: str, ours: np.ndarray, all_awake: np.ndarray) -> None:
        axes.set_title(title, loc="left", fontsize=11)
        self.line(axes, all_awake, "all awake", ALL_AWAKE)
        self.line(axes, ours, "with Lowtide", OURS)

    def mark(self, axes: Axes, where: np.ndarray, heights: np.ndarray, label: str, marker: str, colour: str) -> None:
        if (chosen := where > 0).any():
            middles = self._edges.reshape(-1, 2).mean(axis=1)
            axes.plot(
                middles[chosen], heights[chosen], marker, color=colour, label=label, markersize=5, fillstyle="none"
            )

    def finish(self, axes: Axes) -> None:
        if (without := np.repeat(self._frames.peaks["no_plan"] > 0, 2)).any():
            across = axes.get_xaxis_transform()
            axes.fill_between(
                self._edges, 0, 1, without.tolist(), color=NO_PLAN, transform=across, label="no plan", lw=0
            )
        axes.set_xlim(self._edges[0], self._edges[-1])
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, frameon=False, fontsize=9, borderpad=0)
        if self._dated:
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz="UTC"))  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]


def over_time(frames: Frames, summary: Summary, *, dated: bool) -> str:
    figure, timeline = Figure(figsize=(11, 10), layout="constrained"), _Timeline(frames, dated=dated)
    traffic, watts, asleep, peak, hops = panels = figure.subplots(5, sharex=True)
    mbps, peaks = frames.mean("total_mbps"), frames.peaks
    traffic.set_title("Traffic (Mb/s)", loc="left", fontsize=11)
    timeline.line(traffic, mbps, "traffic", OURS)
    title = "Modelled power of the whole network (W; the axis does not start at 0)"
    timeline.pair(watts, title, frames.mean("watts"), frames.mean("watts_all_awake"))
    asleep.set_title(f"Cables asleep, of {summary.cables}", loc="left", fontsize=11)
    timeline.line(asleep, frames.mean("cables_asleep"), "asleep", OURS)
    timeline.pair(peak, "Busiest link", peaks["utilization"], peaks["utilization_all_awake"])
    peak.axhline(1, color=DANGER, linewidth=0.8)
    peak.axhline(summary.settings.max_utilization, color=DANGER, linewidth=0.8, linestyle=":", label="limit")
    timeline.mark(
        peak, peaks["overloaded_all_awake"], peaks["utilization_all_awake"], "overloaded anyway", "o", ALL_AWAKE
    )
    timeline.mark(peak, peaks["overloaded"], peaks["utilization"], "overloaded", "x", DANGER)
    peak.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    lengths = (frames.mean(name) / np.where(mbps, mbps, np.nan) for name in ("carried_mbps", "carried_mbps_all_awake"))
    timeline.pair(hops, "Path length (hops, weighted by traffic)", *lengths)
    for axes in (traffic, watts):
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    for axes in (traffic, asleep, peak, hops):
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    for axes in panels:
        timeline.finish(axes)
    hops.set_xlabel("UTC" if dated else "hours")
    return svg(figure)


def saving_against_risk(summaries: Sequence[Summary]) -> str:
    """A line for each model and scale, through its limits."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    overloads, peaks = figure.subplots(1, 2, sharey=True)
    series: dict[tuple[str, float], list[Summary]] = {}
    for summary in sorted(summaries, key=lambda each: each.settings.max_utilization):
        series.setdefault((summary.settings.model, summary.scale), []).append(summary)
    models, scales = (sorted({key[i] for key in series}) for i in (0, 1))
    for (model, scale), runs in series.items():
        style = {"marker": MARKERS[models.index(model) % len(MARKERS)], "color": f"C{scales.index(scale) % 10}"}
        saved = [run.energy_saved_percent for run in runs]
        risks = (
            [100 * run.overloaded_intervals / run.intervals for run in runs],
            [100 * r.peak_utilization for r in runs],
        )
        for axes, risk in zip((overloads, peaks), risks, strict=True):
            label = f"{model}, scale {scale:g}" if axes is peaks else None
            axes.plot(risk, saved, label=label, fillstyle="none", linewidth=0.8, clip_on=False, **style)
            for run, point in zip(runs, zip(risk, saved, strict=True), strict=True):
                text = f"{run.settings.max_utilization:g}"
                axes.annotate(text, point, xytext=(6, 3), textcoords="offset points", fontsize=8, color=style["color"])
    overloads.set(xlabel="overloaded intervals (%)", ylabel="energy saved (% of the whole network's, modelled)")
    overloads.set_xlim(0, max(1.0, 1.1 * overloads.get_xlim()[1]))
    peaks.set(xlabel="busiest link at its worst (% of its awake capacity)")
    peaks.axvline(100, color=DANGER, linewidth=0.8)
    for axes in (overloads, peaks):
        axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    return svg(figure)
