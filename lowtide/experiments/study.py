"""Run an experiment's many cases with a progress bar, and write its tables and plots into a folder.

The folder gets `report.md`, which shows everything, and a CSV file for each table and a PNG file for each plot. The
papers' experiments and the benchmarks both report in this way.
"""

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

from lowtide.output.progress import with_progress
from lowtide_optimizer.formats.text.writing import make_folder, write_text
from lowtide_optimizer.system.terminal import format_columns

Case = TypeVar("Case")
Result = TypeVar("Result")
XAxis = tuple[str, Sequence[float]]  # its label, and its values
Series = Mapping[str, Sequence[float | None]]  # by label, a value for each x; None where there is none

MARKERS = "osD^vx+*"  # Matplotlib's symbols, one for each series; a plot shows no more series than this


class Study:
    """One run of a set of experiments, and the report that it writes as it goes.

    Attributes:
        quick: Whether the experiments should run only a small sample of their cases.
        report: The path of `report.md`. The other files are written beside it.
    """

    def __init__(self, name: str, folder: Path, *, quick: bool, jobs: int, figures: str = "the paper's") -> None:
        """Make the folder and begin the report.

        `jobs` is how many cases run at once. `figures` says whose wattages the experiments use, such as "the paper's".
        """
        self.quick = quick
        self.report = folder / "report.md"
        self._job_count = jobs
        self._report_lines: list[str] = []
        make_folder(folder)
        size = "quick" if quick else "full"
        self._add_to_report(f"# {name}: a {size} run", "", f"Watts are modelled, from {figures} figures.")

    def run_cases(self, label: str, function: Callable[[Case], Result], cases: Iterable[Case]) -> dict[Case, Result]:
        """Call `function` on every case, showing progress under `label`, and return the results by case, in order.

        With more than one job the calls run in other processes, so the function and the cases must be picklable.
        """
        cases = list(cases)
        with ExitStack() as stack:
            results: Iterable[Result]
            if self._job_count > 1:
                pool = ProcessPoolExecutor(self._job_count, multiprocessing.get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)  # after an error or Ctrl-C, start no more cases
                results = pool.map(function, cases)
            else:
                results = map(function, cases)
            return dict(zip(cases, with_progress(results, label, len(cases)), strict=True))

    def table(self, name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a table and add it to the report, with its numbers rounded, and write it unrounded as NAME.csv."""
        rows = list(rows)
        csv_text = io.StringIO()
        csv.writer(csv_text, lineterminator="\n").writerows([header, *rows])
        write_text(self.report.with_name(f"{name}.csv"), csv_text.getvalue())

        text_rows = [_format_row(row) for row in rows]
        click.echo(f"{title}\n{format_columns(header, text_rows, text_column_count=1)}\n")
        self._add_to_report(f"## {title}", "", *_markdown_table(header, text_rows))

    def plot(self, name: str, title: str, x: XAxis, unit: str, series: Series, **axes: Any) -> None:
        """Plot a line for each series as NAME.png, and add it to the report.

        `unit` labels the y axis, and `axes` are further options for Matplotlib, such as `yscale="log"`. A series with
        "paper" in its label is dashed. Series beyond the number of `MARKERS` are left out.
        """
        x_label, x_values = x
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        chart = figure.add_subplot(title=title, xlabel=x_label, ylabel=unit, **axes)
        # Not strict, because there are usually more markers than series.
        for marker, (label, values) in zip(MARKERS, series.items(), strict=False):
            y_values = [math.nan if value is None else value for value in values]
            linestyle = "--" if "paper" in label else "-"
            chart.plot(x_values, y_values, marker=marker, label=label, fillstyle="none", linestyle=linestyle)
        if all(isinstance(value, int) for value in x_values):
            chart.xaxis.set_major_locator(MaxNLocator(integer=True))
        chart.grid(alpha=0.3)
        figure.legend(loc="outside right center")
        self.add_figure(name, title, figure)

    def table_and_plot(self, name: str, title: str, x: XAxis, unit: str, series: Series, **axes: Any) -> None:
        """Report the series both as a table, with a column for each, and as a plot."""
        x_label, x_values = x
        rows = zip(x_values, *series.values(), strict=True)
        self.table(name, f"{title} ({unit})", [x_label, *series], rows)
        self.plot(name, title, x, unit, series, **axes)

    def add_figure(self, name: str, title: str, figure: Figure) -> None:
        """Save any Matplotlib figure as NAME.png, and add it to the report."""
        figure.savefig(self.report.with_name(f"{name}.png"), dpi=100)
        self._add_to_report(f"![{title}]({name}.png)")

    def _add_to_report(self, *lines: str) -> None:
        """Add a block of Markdown and write the whole report, so that an interrupted run keeps what it had."""
        self._report_lines += [*lines, ""]
        write_text(self.report, "\n".join(self._report_lines))


def _markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    separator = ["---"] * len(header)
    return [f"| {' | '.join(row)} |" for row in (header, separator, *rows)]


def _format_row(row: Sequence[object]) -> list[str]:
    return [_format_cell(value) for value in row]


def _format_cell(value: object) -> str:
    """A value as a table shows it: a float to three digits, or whole from 1,000 on, and None as a dash."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)
