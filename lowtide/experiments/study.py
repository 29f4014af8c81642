"""What every reproduction needs: many solves with a progress bar, and a folder of tables and plots."""

from __future__ import annotations

import csv
import io
import math
import multiprocessing
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import click
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lowtide.output.progress import watched
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.formats.text.writing import make_folder, write_text
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.system.terminal import grid

Case = TypeVar("Case")
Result = TypeVar("Result")
Series = Mapping[str, Sequence[float | None]]
MARKERS = "osD^vx+*"


class Study:
    def __init__(self, name: str, folder: Path, *, quick: bool, jobs: int, figures: str = "the paper's") -> None:
        self.quick, self.report = quick, folder / "report.md"
        self._jobs = jobs
        self._lines = [
            f"# {name}: a {'quick' if quick else 'full'} run",
            "",
            f"Watts are modelled, from {figures} figures.",
        ]
        make_folder(folder)
        self._add()

    def each(self, label: str, function: Callable[[Case], Result], cases: Iterable[Case]) -> dict[Case, Result]:
        cases = list(cases)
        with ExitStack() as stack:
            results: Iterable[Result] = map(function, cases)
            if self._jobs > 1:
                pool = ProcessPoolExecutor(self._jobs, multiprocessing.get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)
                results = pool.map(function, cases)
            return dict(zip(cases, watched(results, label, len(cases)), strict=True))

    def table(self, name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print it, add it to the report, and write it whole as NAME.csv."""
        rows, text = list(rows), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        write_text(self.report.with_name(f"{name}.csv"), text.getvalue())
        cells = [list(map(_cell, row)) for row in rows]
        click.echo(f"{title}\n{grid(header, cells, left=1)}\n")
        self._add(f"## {title}", "", *(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells)))

    def curves(
        self, name: str, title: str, x: tuple[str, Sequence[float]], unit: str, series: Series, **axes: Any
    ) -> None:
        """A table with a column for each series, and its plot."""
        self.table(name, f"{title} ({unit})", [x[0], *series], zip(x[1], *series.values(), strict=True))
        self.plot(name, title, x, unit, series, **axes)

    def plot(
        self, name: str, title: str, x: tuple[str, Sequence[float]], unit: str, series: Series, **axes: Any
    ) -> None:
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        plot = figure.add_subplot(title=title, xlabel=x[0], ylabel=unit, **axes)
        for marker, (label, values) in zip(MARKERS, series.items(), strict=False):
            points = [math.nan if value is None else value for value in values]
            plot.plot(
                x[1], points, marker=marker, label=label, fillstyle="none", linestyle="--" if "paper" in label else "-"
            )
        if all(isinstance(value, int) for value in x[1]):
            plot.xaxis.set_major_locator(MaxNLocator(integer=True))
        plot.grid(alpha=0.3)
        figure.legend(loc="outside right center")
        self.show(name, title, figure)

    def show(self, name: str, title: str, figure: Figure) -> None:
        figure.savefig(self.report.with_name(f"{name}.png"), dpi=100)
        self._add(f"![{title}]({name}.png)")

    def _add(self, *lines: str) -> None:
        """The report is written at each step, so an interrupted run keeps what it had."""
        self._lines += [*lines, ""]
        write_text(self.report, "\n".join(self._lines))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "-" if value is None else str(value)


def sndlib_network(
    name: str, *, node: Mapping[str, object], link: Mapping[str, object], duplex: str = "full"
) -> Network:
    """An SNDlib topology with a paper's figures on every node and link."""
    bare, _ = public_networks.read_sndlib(name, cable_mbps=1)
    return Network.model_validate(
        {
            "name": name,
            "duplex": duplex,
            "nodes": [{"id": each.id, "pos": each.pos, **node} for each in bare.nodes],
            "links": [{"id": each.id, "a": each.a, "b": each.b, **link} for each in bare.links],
        }
    )
