"""Run a *sweep*: many replays of one trace, which differ in their model, limit on utilization, or scale of traffic.

A *trace* is a series of traffic matrices, and a replay reports what the controller would have saved on it. Each replay
gets a folder of its own inside the sweep's. Beside those go a spreadsheet and a report that compare them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from lowtide.replays.case import Case
from lowtide.replays.folder import REPORT, RESULT_FILES, SUMMARY, SWEEP
from lowtide.replays.report import charts, pages
from lowtide.replays.report.sheets import Sheet
from lowtide.replays.summary import Summary
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.writing import make_folder, open_atomically, write_text
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.system.terminal import format_columns

Jobs = Mapping[Path, Case]  # replays, by the folder that each is written to
Runner = Callable[[Jobs], Iterator[Path]]  # runs them, and yields each folder as it is completed

# The headings of the table in the terminal and in the report. `_table_row` gives the cells.
TABLE_COLUMNS = (
    "model",
    "limit",
    "scale",
    "cables asleep",
    "energy saved",
    "overloaded",
    "if all awake",
    "no plan",
    "transitions",
)
# The fields of each summary that go into the spreadsheet.
SHEET_FIELDS = (
    "cables_asleep_percent",
    "energy_saved_kwh",
    "energy_saved_percent",
    "overloaded_intervals",
    "overloaded_intervals_all_awake",
    "intervals_without_plan",
    "peak_utilization",
    "transitions",
)


def sweep(cases: Sequence[Case], folder: Path, runner: Runner, tell: Callable[[str], None]) -> str:
    """Replay every case, write the comparison to `folder`, and return it as a table for the terminal.

    A replay whose folder already has the result for the same inputs is not run again. `tell` is called with each line
    of progress.
    """
    make_folder(folder)
    jobs = {folder / _folder_name(case): case for case in cases}
    _run_unfinished(jobs, runner, tell)

    summaries = {path.name: read_document(path / SUMMARY, Summary) for path in jobs}
    with open_atomically(folder / SWEEP) as file:
        Sheet(file).add_all(_sheet_row(name, summary) for name, summary in summaries.items())

    table_rows = {name: _table_row(summary) for name, summary in summaries.items()}
    cautions = _distinct_cautions(summaries)
    report = pages.render(
        "sweep.html",
        first=next(iter(summaries.values())),
        columns=TABLE_COLUMNS,
        rows=table_rows,
        chart=charts.saving_against_risk(list(summaries.values())),
        cautions=cautions,
    )
    write_text(folder / REPORT, report)
    return "\n".join([format_columns(TABLE_COLUMNS, list(table_rows.values()), text_column_count=1), *cautions])


def _run_unfinished(jobs: Jobs, runner: Runner, tell: Callable[[str], None]) -> None:
    unfinished = {path: case for path, case in jobs.items() if not _is_done(path, case)}
    done_count = len(jobs) - len(unfinished)
    if done_count > 0:
        tell(f"{len(jobs)} replays, of which {done_count} are done already")
    else:
        tell(f"{len(jobs)} replays")
    if unfinished:
        for position, path in enumerate(runner(unfinished), done_count + 1):
            tell(f"[{position}/{len(jobs)}] {path.name}")


def _folder_name(case: Case) -> str:
    return f"{case.settings.model}-limit{case.settings.max_utilization:.12g}-scale{case.terms.scale:.12g}"


def _is_done(folder: Path, case: Case) -> bool:
    """Return whether the folder holds every file of a replay with these very inputs."""
    if not all((folder / name).is_file() for name in RESULT_FILES):
        return False
    try:
        return read_document(folder / SUMMARY, Summary).digest == case.digest
    except InputError:
        return False


def _distinct_cautions(summaries: Mapping[str, Summary]) -> list[str]:
    """Return the warnings of all the replays, each once, in the order that they first appear."""
    cautions = []
    for summary in summaries.values():
        cautions += summary.cautions()
    return list(dict.fromkeys(cautions))


def _sheet_row(folder_name: str, summary: Summary) -> dict[str, object]:
    return {
        "model": summary.settings.model,
        "max_utilization": summary.settings.max_utilization,
        "scale": summary.scale,
        **{field: getattr(summary, field) for field in SHEET_FIELDS},
        "folder": folder_name,
    }


def _table_row(summary: Summary) -> list[str]:
    return [
        summary.settings.model,
        f"{summary.settings.max_utilization:g}",
        f"{summary.scale:g}",
        f"{summary.cables_asleep_percent:.1f}%",
        f"{summary.energy_saved_percent:.2f}%",
        f"{summary.overloaded_intervals:,}",
        f"{summary.overloaded_intervals_all_awake:,}",
        f"{summary.intervals_without_plan:,}",
        f"{summary.transitions:,}",
    ]
