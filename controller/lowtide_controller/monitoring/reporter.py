"""Stand between the control loop and all that watches it: HTTP, the change log, the history and the traffic recorder.

Only the control loop's thread may touch the core. So an HTTP thread does not read the core itself. It queues a
*question*, which is a function of the core, and waits for the loop to call it. An operator's commands take the same
course. An answer therefore also shows that the loop is alive.

The *core* is the `Controller`, which holds the state and makes the decisions. A *rollout* is the step-by-step change of
the switches to a new plan, and the plan has *settled* when that is finished.
"""

from __future__ import annotations

import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from lowtide_controller.adapters.recorder import Recorder
from lowtide_controller.core import status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.status_model import LinkHistory, NetworkHistory, Status
from lowtide_controller.driver import Driver
from lowtide_controller.monitoring.change_log import ChangeLog
from lowtide_controller.monitoring.history import History

log = logging.getLogger(__name__)

# How long a question waits for the control loop. Much less would fail during a large rollout. With much more, the few
# HTTP threads would all be stuck, and a health check would not learn that the loop has hung.
ANSWER_TIMEOUT_SECONDS = 5.0

Answer = TypeVar("Answer")
Question = Callable[[Controller], Answer]


class Reporter:
    """Other threads call `ask` and the methods built on it. The control loop calls `advance` after each of its steps.

    `on_rollout` is called with the seconds that each plan took to settle.
    """

    def __init__(
        self, core: Controller, driver: Driver, recorder: Recorder | None, on_rollout: Callable[[float], None]
    ) -> None:
        self._core = core
        self._driver = driver
        self._recorder = recorder
        self._on_rollout = on_rollout
        self._change_log = ChangeLog(core)
        self._history = History(core)
        self._last_reported_rollout = core.stopwatch.last
        self._questions: queue.SimpleQueue[tuple[Question[Any], Future[Any]]] = queue.SimpleQueue()

    # For other threads

    def ask(self, question: Question[Answer]) -> Answer:
        """Have the control loop call `question`, and return its result or raise its exception.

        Raises `concurrent.futures.TimeoutError` if the loop does not get to it in time.
        """
        future: Future[Answer] = Future()
        self._questions.put((question, future))
        self._driver.inbox.put(None)  # ends the loop's wait for events
        try:
            return future.result(ANSWER_TIMEOUT_SECONDS)
        finally:
            future.cancel()  # a command that was reported as failed must not be carried out later

    def status(self) -> Status:
        """Return the controller's status, with the totals that are counted outside the core."""
        return self.ask(self._snapshot)

    def network_history(self) -> NetworkHistory:
        """Return the samples of the whole network's traffic and power."""
        return self.ask(lambda _core: self._history.of_network())

    def link_history(self, link_id: str) -> LinkHistory:
        """Return the samples of one link's load and capacity."""
        return self.ask(lambda _core: self._history.of_link(link_id))

    # For the control loop

    def advance(self, now: float) -> None:
        """Answer the waiting questions, and update the log, history and recording. A bug in these is only logged."""
        self._answer_questions()
        try:
            self._update_records(now)
        except Exception:
            self._driver.exceptions += 1
            log.exception("cannot keep the history or the log, which is a bug in Lowtide")

    def _answer_questions(self) -> None:
        """Answer the questions that are waiting now. Later ones wait a turn, so that they cannot starve the loop.

        The same question several times in a row is worked out once, since many clients may be polling the status. An
        answer is not kept past a different question, which may be a command that changes it.
        """
        waiting = [self._questions.get() for _ in range(self._questions.qsize())]
        last_question: Question[Any] | None = None
        last_answer = None
        for question, future in waiting:
            if not future.set_running_or_notify_cancel():
                continue  # the thread that asked has given up
            try:
                if question != last_question:
                    last_answer = question(self._core)
                    last_question = question
                future.set_result(last_answer)
            except Exception as error:
                self._driver.exceptions += 1
                future.set_exception(error)  # the thread that asked will log it

    def _snapshot(self, core: Controller) -> Status:
        totals = status.Totals(
            joules=self._history.joules,
            joules_all_awake=self._history.joules_all_awake,
            exceptions=self._driver.exceptions,
            frames_dropped=self._driver.inbox.frames_dropped,
        )
        return status.snapshot(core, totals)

    def _update_records(self, now: float) -> None:
        self._change_log.advance(now)
        self._history.advance(now)
        if self._recorder:
            self._recorder.advance(time.time())
        timing = self._core.stopwatch.last
        if timing is not None and timing is not self._last_reported_rollout:
            self._last_reported_rollout = timing
            self._on_rollout(timing.settled_seconds)
