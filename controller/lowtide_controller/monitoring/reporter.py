"""Stand between the thread that owns the core and the rest: the log, the recording, the history and HTTP."""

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
from lowtide_controller.driver import Driver
from lowtide_controller.monitoring.change_log import Narrator
from lowtide_controller.monitoring.history import History

log = logging.getLogger(__name__)
ANSWER_SECONDS = 5.0
Answer = TypeVar("Answer")


class Reporter:
    """Other threads' questions are answered by the one that owns the core, so an answer shows that it is alive."""

    def __init__(
        self, core: Controller, driver: Driver, recorder: Recorder | None, on_rollout: Callable[[float], None]
    ) -> None:
        self._core, self._driver, self._narrator, self._recorder = core, driver, Narrator(core), recorder
        self._history, self._on_rollout, self._timed = History(core), on_rollout, core.stopwatch.last
        self._questions: queue.SimpleQueue[tuple[Callable[[Controller], Any], Future[Any]]] = queue.SimpleQueue()

    def ask(self, question: Callable[[Controller], Answer]) -> Answer:
        answer: Future[Answer] = Future()
        self._questions.put((question, answer))
        self._driver.inbox.put(None)
        try:
            return answer.result(ANSWER_SECONDS)
        finally:
            answer.cancel()  # an order that was reported as failed must not be carried out later

    def status(self) -> dict[str, Any]:
        return self.ask(self._snapshot)

    def history(self, link_id: str | None) -> dict[str, list[float]]:
        return self.ask(lambda _: self._history.series(link_id))

    def _snapshot(self, core: Controller) -> dict[str, Any]:
        history, driver = self._history, self._driver
        return status.snapshot(
            core,
            status.Totals(history.joules, history.joules_all_awake, driver.exceptions, driver.inbox.frames_dropped),
        )

    def advance(self, now: float) -> None:
        asked = [self._questions.get() for _ in range(self._questions.qsize())]
        answers: dict[object, Any] = {}
        for question, answer in (each for each in asked if each[1].set_running_or_notify_cancel()):
            try:
                answers = answers if question in answers else {question: question(self._core)}
                answer.set_result(answers[question])
            except Exception as error:
                self._driver.exceptions += 1
                answer.set_exception(error)  # the thread that asked will log it
        try:
            self._keep_up(now)
        except Exception:
            self._driver.exceptions += 1
            log.exception("cannot keep the history or the log, which is a bug in Lowtide")

    def _keep_up(self, now: float) -> None:
        self._narrator.advance(now)
        self._history.advance(now)
        if self._recorder:
            self._recorder.advance(time.time())
        if (timing := self._core.stopwatch.last) is not None and timing is not self._timed:
            self._timed = timing
            self._on_rollout(timing.settled_seconds)
