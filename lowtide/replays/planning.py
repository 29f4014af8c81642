"""Answer the controller's requests for plans during a replay of recorded traffic, in place of the optimizer service.

A *plan* says which cables stay awake and how the traffic is routed. A *model* (--model) is the problem to solve, and a
*method* (--method) is an algorithm that solves it. The method `search` improves a plan by trying small changes, which
are called *moves*. The setting `iterations` is the most moves that it may try.

A replay stops a search after a number of moves, so that the same requests get the same answers. There are two
exceptions. Solves that do not use the search keep their ordinary time limit, and even a search has a long one. An
answer that a time limit cut short may differ from run to run.

Each answer is also appended to a *journal* file. An interrupted replay resumes by starting again from its first
interval, and reading the answers that the journal holds instead of solving for them.
"""

from __future__ import annotations

import hashlib
import json
import logging
from dataclasses import replace
from typing import BinaryIO

from pydantic import ValidationError

from lowtide_controller.adapters.planner import prepare_for_rollout
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_optimizer.model.catalog import MODELS, SEARCH_METHODS
from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import LONGEST_TIME_LIMIT_SECONDS, Settings
from lowtide_optimizer.model.values import Value, Version1
from lowtide_optimizer.problem.incumbent import no_plan
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.solving import direct

log = logging.getLogger(__name__)

# The moves that a search gets for each second of --time-limit. That is far fewer than it could make in a second,
# because a replay makes many plans.
MOVES_PER_SECOND = 2000
# The clock still ends a search after this many times --time-limit. It is large so that a slow machine seldom does that.
TIME_LIMIT_FACTOR = 60
# A solve that took this share of its time limit may have been ended by the clock, since solvers stop a little early.
TIMED_OUT_SHARE = 0.9


class _JournalEntry(Value):
    """One line of the journal: the answer to one request."""

    version: Version1 = 1
    # A hash of the replay's network and settings, and of two things from each request up to and including this one:
    # its traffic rates, and whether it came with a previous plan. Nothing else in a request is hashed.
    question: str
    timed_out: bool  # whether the solve took at least TIMED_OUT_SHARE of its time limit
    plan: Plan


def repeatable_settings(settings: Settings) -> Settings:
    """Return settings under which a search stops after a count of moves. The clock would stop it at varying points.

    This applies to the two SEARCH_METHODS: `search`, and `auto`, which also tries to prove how near the optimum its
    plan is. A replay has no use for that proof, so both become `search`. A count of moves that the user gave is kept.
    The time limit is raised, so that it seldom ends a search.

    The settings are returned unchanged if their method does not run the search. Examples are `exact`, a paper's
    heuristic, and the `auto` of the baseline models `shortest` and `fewest-links`. They are also unchanged if they set
    `segments`, the number of straight lines that approximate a node's power curve, which the search does not support.
    """
    # `rules` is the model's definition. It lists its methods twice, in the same order: `method_names` has the names
    # that --method takes, and `methods` has the functions' paths. SEARCH_METHODS holds paths, so look up the path.
    rules = MODELS[settings.model]
    method = rules.methods[rules.method_names.index(settings.method)]
    if settings.segments or method not in SEARCH_METHODS:
        return settings
    moves = round(MOVES_PER_SECOND * settings.time_limit) if settings.iterations is None else settings.iterations
    seconds = min(TIME_LIMIT_FACTOR * max(1, settings.time_limit), LONGEST_TIME_LIMIT_SECONDS)
    return settings.model_copy(update={"method": "search", "iterations": moves, "time_limit": seconds})


class Planner:
    """A replay's optimizer, which solves only for what its journal does not already hold.

    `journal` is open for reading and writing. It is followed for as long as its entries answer the same requests.
    """

    def __init__(self, network: Network, settings: Settings, journal: BinaryIO) -> None:
        self.plans_asked = 0
        self.plans_recalled = 0  # from the journal
        self.plans_timed_out = 0
        self._settings = repeatable_settings(settings)
        self._journal = journal
        self._requests_digest = _digest(network.model_dump_json(), self._settings.model_dump_json())

    def answer(self, request: RequestPlan) -> Plan:
        """Return a plan for the request, or a `Plan` that says why there is none, such as a crash of the solver.

        An answer that the journal does not hold is solved for, and appended to it.
        """
        rates = json.dumps(list(request.traffic.values()))
        has_previous = request.previous is not None
        self._requests_digest = _digest(self._requests_digest, rates, str(has_previous))

        entry = self._recall()
        if entry is None:
            entry = self._solve(request)
            self._journal.write(entry.model_dump_json().encode() + b"\n")
            self._journal.flush()
        else:
            self.plans_recalled += 1
        self.plans_asked += 1
        if entry.timed_out:
            self.plans_timed_out += 1
        return entry.plan

    def _recall(self) -> _JournalEntry | None:
        """Return the journal's next entry if its hash is the current one. If not, cut the journal off there."""
        position = self._journal.tell()
        entry = _parse_entry(self._journal.readline())
        if entry is not None and entry.question == self._requests_digest:
            return entry
        self._journal.seek(position)
        self._journal.truncate()
        return None

    def _solve(self, request: RequestPlan) -> _JournalEntry:
        """Solve for a request. The plan's `seconds` are set to 0, so that the replay's files repeat byte for byte."""
        settings = self._settings
        self._warn_if_compiling()
        # The HiGHS solver can overrun its time limit, and only a forked solve can then be stopped.
        may_overrun = settings.method != "search"
        try:
            plan = direct.solve(
                request.network, request.traffic, settings, previous=request.previous, forked=may_overrun
            )
        except SolverError as error:
            # The status "unknown" means that no plan was found, although one may exist.
            plan = no_plan(request.network, settings, "unknown", str(error))
        timed_out = plan.seconds >= TIMED_OUT_SHARE * settings.time_limit
        if plan.status == "unknown" and settings.method == "search" and not timed_out:
            reason = f"none was found in {settings.iterations:,} moves; a longer --time-limit may find one"
            plan = plan.model_copy(update={"reason": reason})
        # Put the plan in the form that the controller installs on switches (a *rollout*). This records the settings in
        # the plan. If the model routes by OSPF link weights, it also replaces the routes with those the weights give.
        plan = prepare_for_rollout(plan, replace(request, settings=settings))
        plan = plan.model_copy(update={"seconds": 0})
        return _JournalEntry(question=self._requests_digest, timed_out=timed_out, plan=plan)

    def _warn_if_compiling(self) -> None:
        """Before the first solve, warn if it must wait for Numba to compile the search's kernels (inner loops)."""
        is_first_solve = self.plans_asked == self.plans_recalled
        needs_kernels = MODELS[self._settings.model].needs_kernels(self._settings.method)
        if is_first_solve and needs_kernels and not cache.is_warm():
            log.warning(cache.COMPILING)


def _parse_entry(line: bytes) -> _JournalEntry | None:
    """Return the entry on a line of the journal, or None if the line is missing, cut short or damaged."""
    if not line.endswith(b"\n"):
        return None
    try:
        return _JournalEntry.model_validate_json(line)
    except ValidationError:
        return None


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
