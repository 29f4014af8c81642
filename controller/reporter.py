"""Tell the log, the recording and the HTTP threads what the core knows."""

from __future__ import annotations

import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from controller.core import status
from controller.core.loop import Controller
from controller.driver import Driver
from controller.narrator import Narrator
from controller.recorder import Recorder
from optimizer.plan import Plan

log = logging.getLogger(__name__)
ANSWER_SECONDS = 5.0
Answer = TypeVar("Answer")


class Reporter:
    """Other threads' questions are answered by the one that owns the state, so an answer shows that it is alive."""

    def __init__(self, core: Controller, driver: Driver, recorder: Recorder | None) -> None:
        self._core, self._driver, self._narrator, self._recorder = core, driver, Narrator(core), recorder
        self._questions: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def status(self) -> dict[str, Any]:
        return self._ask(self._snapshot)

    def plan(self) -> Plan | None:
        return self._ask(lambda: status.plan_in_force(self._core))

    def _ask(self, question: Callable[[], Answer]) -> Answer:
        answer: Future[Answer] = Future()
        self._questions.put((question, answer))
        self._driver.inbox.put(None)
        return answer.result(ANSWER_SECONDS)

    def _snapshot(self) -> dict[str, Any]:
        snapshot = status.snapshot(self._core)
        snapshot["counts"]["exceptions"] = self._driver.exceptions
        snapshot["counts"]["frames_dropped"] = self._driver.inbox.frames_dropped
        return snapshot

    def advance(self, now: float) -> None:
        questions = [self._questions.get() for _ in range(self._questions.qsize())]
        try:
            self._narrator.advance(now)
            if self._recorder:
                self._recorder.advance(time.time())
            answers = {question: question() for question in dict(questions)}
            for question, answer in questions:
                answer.set_result(answers[question])
        except Exception:
            self._driver.exceptions += 1
            log.exception("cannot report the status, which is a bug in Lowtide")
