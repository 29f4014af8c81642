"""Run one simulated replay, from its inputs to the files in its output folder.

A replay runs the controller's logic over a *trace*, which is a series of traffic matrices. Its *journal* is a file in
the output folder that holds the plans solved so far.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from lowtide.replays.case import Case
from lowtide.replays.folder import ResultWriter, locked_journal
from lowtide.replays.outcome import Outcome
from lowtide.replays.planning import Planner
from lowtide.replays.simulation import simulate
from lowtide.replays.summary import Summary

log = logging.getLogger(__name__)

# A function that passes on each interval's outcome unchanged, and may show a progress bar.
Watcher = Callable[[Iterable[Outcome]], Iterable[Outcome]]


def run(case: Case, folder: Path, watch: Watcher = iter) -> Summary:
    """Replay the case, write its results to `folder`, and return their summary.

    After an interruption it goes through the trace again, but solves for no plan that the folder's journal already has.
    It raises an `InputError` if the folder cannot be written, or another replay is writing there.
    """
    with locked_journal(folder) as journal:
        planner = Planner(case.network, case.settings, journal)
        writer = ResultWriter(case, folder)
        writer.add_all(watch(simulate(case, planner.answer)))
        if planner.plans_recalled > 0:
            log.warning(
                "%s: resumed, with %d of %d plans from an interrupted run",
                folder,
                planner.plans_recalled,
                planner.plans_asked,
            )
        return writer.finish(plans_timed_out=planner.plans_timed_out)
