"""A replay's output folder. Its files are replaced only when the replay is complete, and the summary last."""

from __future__ import annotations

import fcntl
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lowtide.replays.case import Case
from lowtide.replays.outcome import Outcome
from lowtide.replays.report import pages, sheets
from lowtide.replays.report.frames import Frames
from lowtide.replays.scoring import Scorer
from lowtide.replays.summary import Live, Summary
from lowtide.replays.totals import Ledger
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.writing import make_folder, open_text, replacing, write_text, writing
from lowtide_optimizer.model.errors import InputError

SUMMARY, REPORT, JOURNAL = "summary.json", "report.html", "resume.jsonl"
PLANS, INTERVALS, LINKS, SWEEP = "plans.jsonl", "intervals.csv", "by-link.csv", "sweep.csv"
FILES = (PLANS, INTERVALS, LINKS, REPORT, SUMMARY)


def check_apart(folder: Path, inputs: Iterable[object]) -> None:
    """The results must neither replace an input, nor become part of one."""
    for source in (Path(str(source)) for source in inputs):
        if source.is_dir() and folder.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{folder}: is in the trace's own folder; give --out another")
        if source.resolve() in [folder.resolve() / name for name in (*FILES, SWEEP, JOURNAL)]:
            raise InputError(f"{source}: would be replaced by a result; give --out another folder")


@contextmanager
def claimed(folder: Path) -> Iterator[BinaryIO]:
    """Gives the journal of a run that was interrupted, or a new one. It is removed when the block ends well."""
    make_folder(folder)
    with writing(folder):
        (path := folder / JOURNAL).touch()
        with path.open("r+b") as journal:
            try:
                fcntl.lockf(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise InputError(f"{folder}: another replay is writing there; give --out another folder") from None
            yield journal
            path.unlink()


class Results:
    def __init__(self, case: Case, folder: Path, *, all_on: bool = False) -> None:
        self._case, self._folder, self._scorer = case, folder, Scorer(case.network, all_on=all_on)
        self._ledger, self._frames = Ledger(case), Frames(case.network, case.trace)

    def _draft(self, name: str) -> Path:
        return self._folder / f"{name}.part"

    def add_all(self, outcomes: Iterable[Outcome]) -> None:
        with open_text(self._draft(PLANS), "w") as plans, open_text(self._draft(INTERVALS), "w") as intervals:
            sheet, dated = sheets.Sheet(intervals), self._case.trace.dated
            for number, outcome in enumerate(outcomes):
                self._frames.add(score := self._scorer.score(outcome))
                time = times.spelt(outcome.start, dated=True) if dated else outcome.start
                sheet.add(sheets.interval_row(number, time, score, self._ledger.add(score)))
                if outcome.change is not None:
                    line = {"from_interval": number, "plan": plan_data(outcome.change)}
                    plans.write(json.dumps(line, separators=(",", ":")) + "\n")

    def finish(self, *, plans_timed_out: int = 0, live: Live | None = None) -> Summary:
        folder, summary = self._folder, self._ledger.summary(plans_timed_out, live)
        page = pages.page(self._case, summary, self._ledger, self._frames)
        (folder / SUMMARY).unlink(missing_ok=True)
        for name in (PLANS, INTERVALS):
            self._draft(name).replace(folder / name)
        with replacing(folder / LINKS) as file:
            sheets.Sheet(file).add_all(sheets.link_rows(self._ledger))
        write_text(folder / REPORT, page)
        write_text(folder / SUMMARY, json.dumps(summary.model_dump(mode="json"), indent=1) + "\n")
        return summary
