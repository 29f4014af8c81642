"""Fill in the HTML templates of the reports. Each report is one file, which loads nothing from outside.

A replay's report shows time in *frames*, each of which stands for one or more intervals. It has charts over time, a map
of the network with a slider to choose the frame, and a bar for each link that shows when it slept.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import jinja2
import numpy as np

from lowtide.output import drawing
from lowtide.replays.case import Case
from lowtide.replays.report import charts
from lowtide.replays.report.frames import Frames
from lowtide.replays.summary import Summary, format_amount
from lowtide.replays.totals import LinkTotals, Totals
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import geometry

MAP_SIZE = (1000, 620)  # width and height, in the units of the SVG
# How many shades show a link that is partly asleep. Frames of one shade merge into one rectangle, so few keep it small.
SHADES = 8
# Utilizations are cut off here, so that their percentages fit an integer however much the traffic was scaled.
HIGHEST_UTILIZATION_SHOWN = 1e6
# These are taken off before rounding up, so that a rounding error cannot turn a full link's 100% into 101%, or show a
# link that is awake as slightly asleep.
PERCENT_TOLERANCE = 1e-7
SHADE_TOLERANCE = 1e-9


class _SleepPeriod(NamedTuple):
    """A stretch of time in which a link was about equally asleep. Times are shares of the whole replay."""

    start: float
    length: float
    shade: float  # how much of the link was asleep, up to 1


def render(template: str, **values: Any) -> str:
    """Return the HTML of a file in templates/. Text in `values` is escaped, unless the template marks it safe."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("lowtide.replays.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["amount"] = format_amount
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def replay_report(case: Case, summary: Summary, totals: Totals, frames: Frames) -> str:
    """Return the HTML of one replay's report."""
    network = case.network
    dated = case.trace.dated
    domains = list(dict.fromkeys(node.domain for node in network.nodes))  # a domain's index picks its colour
    positions = geometry.positions(network, *MAP_SIZE)
    return render(
        "report.html",
        summary=summary,
        start_time=_format_time(case.trace.start, dated=dated),
        end_time=_format_time(case.trace.end, dated=dated),
        chart=charts.over_time(frames, summary, dated=dated),
        intervals_per_frame=frames.intervals_per_frame,
        map_size=MAP_SIZE,
        colours=drawing.DOMAIN_COLOURS,
        nodes=[(node, positions[node.id], domains.index(node.domain)) for node in network.nodes],
        links=list(zip(network.links, geometry.curves(network, positions), strict=True)),
        frames=_slider_data(frames, dated=dated),
        links_that_slept=_links_that_slept(totals, frames),
        domains=[(domain, domains.index(domain), energy) for domain, energy in totals.domain_energy().items()],
        baseline=conventional.DESCRIPTION,
    )


def _slider_data(frames: Frames, *, dated: bool) -> dict[str, list[Any]]:
    """Return what the page's script shows for each frame. It is rounded, to keep the page small."""
    utilizations = frames.peak_link_utilizations.clip(max=HIGHEST_UTILIZATION_SHOWN)
    percents = np.ceil(100 * utilizations - PERCENT_TOLERANCE)
    return {
        "times": [_format_time(start, dated=dated) for start in frames.starts],
        "mbps": [format_amount(mbps) for mbps in frames.mean("total_mbps")],
        "asleep": frames.mean("cables_asleep").round(1).tolist(),
        "noPlan": frames.peak("no_plan").astype(int).tolist(),
        "levels": [_whole_numbers_as_ints(levels) for levels in frames.mean_levels.round(2).tolist()],
        "percents": percents.astype(int).tolist(),
    }


def _whole_numbers_as_ints(numbers: list[float]) -> list[float]:
    return [int(number) if number.is_integer() else number for number in numbers]


def _format_time(seconds: float, *, dated: bool) -> str:
    """Return a time as a date in UTC, or as "day 2, 06:30:00" if the trace has no dates."""
    if dated:
        return times.format_time(seconds, dated=True).replace("T", " ").replace("Z", " UTC")
    whole_minutes, second = divmod(round(seconds), 60)
    whole_hours, minute = divmod(whole_minutes, 60)
    whole_days, hour = divmod(whole_hours, 24)
    return f"day {whole_days + 1}, {hour:02}:{minute:02}:{second:02}"


def _links_that_slept(totals: Totals, frames: Frames) -> list[tuple[LinkTotals, list[_SleepPeriod]]]:
    """Return each link that was ever below its top level, with those periods. Those that slept most come first."""
    levels = frames.mean_levels
    periods_by_link = {}
    for index, link_totals in enumerate(totals.links):
        share_asleep = 1 - levels[:, index] / link_totals.link.top_level
        periods_by_link[link_totals.link.id] = list(_sleep_periods(frames, share_asleep))
    slept = [link_totals for link_totals in totals.links if periods_by_link[link_totals.link.id]]
    slept.sort(key=lambda link_totals: -link_totals.share_asleep_sum)
    return [(link_totals, periods_by_link[link_totals.link.id]) for link_totals in slept]


def _sleep_periods(frames: Frames, share_asleep: np.ndarray) -> Iterator[_SleepPeriod]:
    """Yield a link's periods of sleep, given its share asleep in each frame. One ends at a gap or a change of shade."""
    replay_start = frames.starts[0]
    replay_seconds = frames.ends[-1] - replay_start
    indices = range(len(frames))
    gaps_so_far = np.cumsum([frames.follows_gap(frame) for frame in indices])
    shades = np.ceil(SHADES * share_asleep - SHADE_TOLERANCE)
    for (_, shade), group in groupby(indices, key=lambda frame: (gaps_so_far[frame], shades[frame])):
        if shade > 0:
            period_frames = list(group)
            start = frames.starts[period_frames[0]]
            end = frames.ends[period_frames[-1]]
            yield _SleepPeriod(
                start=(start - replay_start) / replay_seconds,
                length=(end - start) / replay_seconds,
                shade=shade / SHADES,
            )
