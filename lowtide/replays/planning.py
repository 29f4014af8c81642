"""A replay's optimizer. Its answers repeat, and are kept on disk, which is all that resuming needs."""

from __future__ import annotations

import hashlib
import json
import logging
from dataclasses import replace
from typing import BinaryIO

from pydantic import ValidationError

from lowtide_controller.adapters.planner import as_carried_out
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_optimizer.model.catalog import MODELS, SEARCH
from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import LONGEST_TIME_LIMIT_SECONDS, Settings
from lowtide_optimizer.model.values import Value, Version1
from lowtide_optimizer.problem.incumbent import no_plan
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.solving import direct

log = logging.getLogger(__name__)
MOVES_A_SECOND = 2000  # of --time-limit. Far fewer than a second allows, since a replay makes many plans
PATIENCE = 60  # times --time-limit, before the clock ends a search after all
CLOCK_SHARE = 0.9  # a solve that took this much of its limit may have been ended by it


class _Answer(Value):
    version: Version1 = 1
    question: str  # a digest of this one and all before it
    timed_out: bool
    plan: Plan


def repeatable(settings: Settings) -> Settings:
    """A search stops after a count of moves, where the clock would end it at another point each time.

    It runs without the prover, whose bounds a replay does not use.
    """
    rules = MODELS[settings.model]
    if settings.segments or rules.methods[rules.method_names.index(settings.method)] not in SEARCH:
        return settings
    moves = round(MOVES_A_SECOND * settings.time_limit) if settings.iterations is None else settings.iterations
    seconds = min(PATIENCE * max(1, settings.time_limit), LONGEST_TIME_LIMIT_SECONDS)
    return settings.model_copy(update={"method": "search", "iterations": moves, "time_limit": seconds})


class Planner:
    """`journal` is open for reading and writing. It is followed for as long as it answers the same questions."""

    def __init__(self, network: Network, settings: Settings, journal: BinaryIO) -> None:
        self._settings, self._journal = repeatable(settings), journal
        self._question = _digest(network.model_dump_json(), self._settings.model_dump_json())
        self.asked = self.recalled = self.timed_out = 0

    def answer(self, request: RequestPlan) -> Plan:
        self._question = _digest(
            self._question, json.dumps(list(request.traffic.values())), str(bool(request.previous))
        )
        if (answer := self._recall()) is None:
            answer = self._solve(request)
            self._journal.write(answer.model_dump_json().encode() + b"\n")
            self._journal.flush()
        self.asked += 1
        self.timed_out += answer.timed_out
        return answer.plan

    def _recall(self) -> _Answer | None:
        position, line = self._journal.tell(), self._journal.readline()
        try:
            if line.endswith(b"\n") and (answer := _Answer.model_validate_json(line)).question == self._question:
                self.recalled += 1
                return answer
        except ValidationError:
            pass
        self._journal.seek(position)
        self._journal.truncate()
        return None

    def _solve(self, request: RequestPlan) -> _Answer:
        network, settings = request.network, self._settings
        if (
            self.asked == self.recalled
            and MODELS[settings.model].needs_kernels(settings.method)
            and not cache.is_warm()
        ):
            log.warning(cache.COMPILING)
        try:
            plan = direct.solve(
                network, request.traffic, settings, previous=request.previous, forked=settings.method != "search"
            )
        except SolverError as error:
            plan = no_plan(network, settings, "unknown", str(error))
        timed_out = plan.seconds >= CLOCK_SHARE * settings.time_limit
        if plan.status == "unknown" and settings.method == "search" and not timed_out:
            reason = f"none was found in {settings.iterations:,} moves; a longer --time-limit may find one"
            plan = plan.model_copy(update={"reason": reason})
        plan = as_carried_out(plan, replace(request, settings=settings)).model_copy(update={"seconds": 0})
        return _Answer(question=self._question, timed_out=timed_out, plan=plan)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
