"""The report pages. Each is one file, and asks for nothing from outside."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any

import jinja2
import numpy as np

from lowtide.output import drawing
from lowtide.replays.case import Case
from lowtide.replays.report import charts
from lowtide.replays.report.frames import Frames
from lowtide.replays.summary import Summary, amount
from lowtide.replays.totals import Ledger
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import geometry

MAP_SIZE = (1000, 620)
SHADES = 8  # of a link that is partly asleep


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("lowtide.replays.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["amount"] = amount
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def page(case: Case, summary: Summary, ledger: Ledger, frames: Frames) -> str:
    network, dated, levels = case.network, case.trace.dated, frames.levels
    domains = list(dict.fromkeys(node.domain for node in network.nodes))
    places = geometry.positions(network, *MAP_SIZE)
    rows = [
        (totals, list(_sleeps(frames, 1 - levels[:, i] / totals.link.top_level)))
        for i, totals in enumerate(ledger.links)
    ]
    return render(
        "report.html",
        summary=summary,
        chart=charts.over_time(frames, summary, dated=dated),
        baseline=conventional.METHOD,
        size=MAP_SIZE,
        colours=drawing.COLOURS,
        nodes=[(node, places[node.id], domains.index(node.domain)) for node in network.nodes],
        links=list(zip(network.links, geometry.curves(network, places), strict=True)),
        slept=sorted((row for row in rows if row[1]), key=lambda row: -row[0].asleep),
        ledger=ledger,
        domains=[(domain, domains.index(domain), *kwh) for domain, kwh in ledger.domains().items()],
        span=[_when(seconds, dated=dated) for seconds in (case.trace.start, case.trace.end)],
        intervals_each=frames.intervals_each,
        frames={
            "times": [_when(start, dated=dated) for start in frames.starts],
            "mbps": [amount(mbps) for mbps in frames.mean("total_mbps")],
            "asleep": frames.mean("cables_asleep").round(1).tolist(),
            "noPlan": frames.peaks["no_plan"].astype(int).tolist(),
            "levels": [[level if level % 1 else int(level) for level in row] for row in levels.round(2).tolist()],
            "percents": np.ceil(100 * frames.link_utilization.clip(max=1e6) - 1e-7).astype(int).tolist(),
        },
    )


def _when(seconds: float, *, dated: bool) -> str:
    if dated:
        return times.spelt(seconds, dated=True).replace("T", " ").replace("Z", " UTC")
    days, rest = divmod(round(seconds), 86400)
    return f"day {days + 1}, {rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"


def _sleeps(frames: Frames, asleep: np.ndarray) -> Iterator[tuple[float, float, float]]:
    """Each stretch of sleep: its start and its length, as shares of the whole time, and how deep it is."""
    first, whole = frames.starts[0], frames.ends[-1] - frames.starts[0]
    gaps_before, shades = np.cumsum([frames.after_gap(i) for i in range(len(frames))]), np.ceil(SHADES * asleep - 1e-9)
    for (_, shade), group in groupby(range(len(frames)), lambda i: (gaps_before[i], shades[i])):
        if shade > 0:
            run = list(group)
            yield (
                (frames.starts[run[0]] - first) / whole,
                (frames.ends[run[-1]] - frames.starts[run[0]]) / whole,
                shade / SHADES,
            )
