"""Many replays of one trace, each in a folder of its own, and what they show together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from lowtide.replays.case import Case
from lowtide.replays.folder import FILES, REPORT, SUMMARY, SWEEP
from lowtide.replays.report import charts, pages
from lowtide.replays.report.sheets import Sheet
from lowtide.replays.summary import Summary
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.writing import make_folder, replacing, write_text
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.system.terminal import grid

Jobs = Mapping[Path, Case]  # by the folder that each is written to
Runner = Callable[[Jobs], Iterator[Path]]  # gives each folder as it is completed
COLUMNS = (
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
FIGURES = (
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
    """A replay whose folder has the result for the same inputs is not run again. Returns a table of them all."""
    make_folder(folder)
    jobs = {folder / _name(case): case for case in cases}
    left = {path: case for path, case in jobs.items() if not _is_done(path, case)}
    tell(f"{len(jobs)} replays" + f", of which {len(jobs) - len(left)} are done already" * (left != jobs))
    for done, path in enumerate(runner(left) if left else (), len(jobs) - len(left) + 1):
        tell(f"[{done}/{len(jobs)}] {path.name}")
    summaries = {path.name: read_document(path / SUMMARY, Summary) for path in jobs}
    cautions = list(dict.fromkeys(caution for summary in summaries.values() for caution in summary.cautions()))
    with replacing(folder / SWEEP) as file:
        Sheet(file).add_all(_rows(summaries))
    runs = [(name, summary, _cells(summary)) for name, summary in summaries.items()]
    chart = charts.saving_against_risk(list(summaries.values()))
    write_text(folder / REPORT, pages.render("sweep.html", runs=runs, columns=COLUMNS, chart=chart, cautions=cautions))
    return "\n".join([grid(COLUMNS, [cells for *_, cells in runs], left=1), *cautions])


def _name(case: Case) -> str:
    return f"{case.settings.model}-limit{case.settings.max_utilization:.12g}-scale{case.terms.scale:.12g}"


def _is_done(folder: Path, case: Case) -> bool:
    try:
        whole = all((folder / name).is_file() for name in FILES)
        return whole and read_document(folder / SUMMARY, Summary).digest == case.digest
    except InputError:
        return False


def _rows(summaries: Mapping[str, Summary]) -> Iterable[dict[str, object]]:
    for name, summary in summaries.items():
        point = {"model": summary.settings.model, "max_utilization": summary.settings.max_utilization}
        yield {**point, "scale": summary.scale, **{key: getattr(summary, key) for key in FIGURES}, "folder": name}


def _cells(summary: Summary) -> list[str]:
    counts = (summary.overloaded_intervals, summary.overloaded_intervals_all_awake, summary.intervals_without_plan)
    return [
        summary.settings.model,
        f"{summary.settings.max_utilization:g}",
        f"{summary.scale:g}",
        f"{summary.cables_asleep_percent:.1f}%",
        f"{summary.energy_saved_percent:.2f}%",
        *(f"{count:,}" for count in (*counts, summary.transitions)),
    ]
