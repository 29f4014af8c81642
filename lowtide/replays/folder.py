"""Write the output folder of a replay, which runs the controller's logic over a trace (a series of traffic matrices).

The results of an earlier replay are kept until the new one has ended. Only then are the files replaced, and the summary
last, so a folder that has a summary has every file. While a replay runs, the folder also holds its *journal*: a file of
the plans solved so far, which lets it resume after an interruption, and whose lock keeps other replays out.
"""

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
from lowtide.replays.totals import Totals
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.writing import (
    explain_write_errors,
    make_folder,
    open_atomically,
    open_text,
    write_text,
)
from lowtide_optimizer.model.errors import InputError

SUMMARY = "summary.json"
REPORT = "report.html"
PLANS = "plans.jsonl"
INTERVALS = "intervals.csv"
LINKS = "by-link.csv"
JOURNAL = "resume.jsonl"
SWEEP = "sweep.csv"  # compares the replays of a sweep (a batch of replays), beside a folder for each
RESULT_FILES = (PLANS, INTERVALS, LINKS, REPORT, SUMMARY)  # in the order that they are written


def check_apart_from_inputs(folder: Path, inputs: Iterable[object]) -> None:
    """Raise an `InputError` if results written to `folder` would replace an input, or become part of one."""
    outputs = [folder.resolve() / name for name in (*RESULT_FILES, SWEEP, JOURNAL)]
    for source in inputs:
        path = Path(str(source))
        if path.is_dir() and folder.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{folder}: is in the trace's own folder; give --out another")
        if path.resolve() in outputs:
            raise InputError(f"{path}: would be replaced by a result; give --out another folder")


@contextmanager
def locked_journal(folder: Path) -> Iterator[BinaryIO]:
    """Lock the folder against other replays, and give its journal: that of an interrupted run, or an empty one.

    The journal is removed if the block ends without an exception. If another replay holds the lock, or the folder
    cannot be written, this raises an `InputError`.
    """
    make_folder(folder)
    path = folder / JOURNAL
    with explain_write_errors(folder):
        path.touch()
        with path.open("r+b") as journal:
            try:
                fcntl.lockf(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise InputError(f"{folder}: another replay is writing there; give --out another folder") from None
            yield journal
            path.unlink()


class ResultWriter:
    """Compares each interval's outcome with the network all awake, and writes the replay's files.

    With `all_nodes_on`, no node ever counts as powered off.
    """

    def __init__(self, case: Case, folder: Path, *, all_nodes_on: bool = False) -> None:
        self._case = case
        self._folder = folder
        self._scorer = Scorer(case.network, all_nodes_on=all_nodes_on)
        self._totals = Totals(case)
        self._frames = Frames(case.network, case.trace)  # for the report

    def add_all(self, outcomes: Iterable[Outcome]) -> None:
        """Score every interval, and write it at once to drafts of the two files that grow with the trace."""
        with (
            open_text(self._draft_path(PLANS), "w") as plans_file,
            open_text(self._draft_path(INTERVALS), "w") as intervals_file,
        ):
            sheet = sheets.Sheet(intervals_file)
            for number, outcome in enumerate(outcomes):
                score = self._scorer.score(outcome)
                self._frames.add(score)
                transitions = self._totals.add(score)  # the number of cables woken or put to sleep
                time = times.format_time(outcome.start, dated=True) if self._case.trace.dated else outcome.start
                sheet.add(sheets.interval_row(number, time, score, transitions))
                if outcome.new_plan is not None:
                    line = {"from_interval": number, "plan": plan_data(outcome.new_plan)}
                    plans_file.write(json.dumps(line, separators=(",", ":")) + "\n")

    def finish(self, *, plans_timed_out: int = 0, live: Live | None = None) -> Summary:
        """Replace the folder's results with this replay's, and return its summary."""
        folder = self._folder
        summary = self._totals.summary(plans_timed_out, live)
        report = pages.replay_report(self._case, summary, self._totals, self._frames)
        (folder / SUMMARY).unlink(missing_ok=True)
        for name in (PLANS, INTERVALS):
            self._draft_path(name).replace(folder / name)
        with open_atomically(folder / LINKS) as file:
            sheets.Sheet(file).add_all(sheets.link_rows(self._totals))
        write_text(folder / REPORT, report)
        write_text(folder / SUMMARY, json.dumps(summary.model_dump(mode="json"), indent=1) + "\n")
        return summary

    def _draft_path(self, name: str) -> Path:
        return self._folder / f"{name}.part"
