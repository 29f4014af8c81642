"""Run one replay."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from lowtide.replays.case import Case
from lowtide.replays.folder import Results, claimed
from lowtide.replays.outcome import Outcome
from lowtide.replays.planning import Planner
from lowtide.replays.simulation import simulate
from lowtide.replays.summary import Summary

log = logging.getLogger(__name__)
Watcher = Callable[[Iterable[Outcome]], Iterable[Outcome]]


def run(case: Case, folder: Path, watch: Watcher = iter) -> Summary:
    """After an interruption it goes through the trace again, but asks for no plan that it already has."""
    with claimed(folder) as journal:
        planner, results = Planner(case.network, case.settings, journal), Results(case, folder)
        results.add_all(watch(simulate(case, planner.answer)))
        if planner.recalled:
            log.warning(
                "%s: resumed, with %d of %d plans from an interrupted run", folder, planner.recalled, planner.asked
            )
        return results.finish(plans_timed_out=planner.timed_out)
