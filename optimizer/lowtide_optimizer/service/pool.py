"""A fixed number of workers behind a bounded queue."""

from __future__ import annotations

import logging
import os
import subprocess
import threading
import time
from collections import deque

from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.service.schemas import Health
from lowtide_optimizer.solving import methods
from lowtide_optimizer.solving.worker import NICENESS, Worker
from lowtide_optimizer.system.processes import Child

log = logging.getLogger(__name__)


class Busy(LowtideError):
    """There is no worker for this request. A later one may be served."""


class Pool:
    def __init__(self, workers: int, queue: int) -> None:
        self._compiler = None
        if not cache.is_warm():
            log.warning("compiling the search kernels, once; for about a minute, --method exact stands in for them")
            self._compiler = Child(_compile, stdin=subprocess.DEVNULL, start_new_session=True)
        self.workers = [Worker() for _ in range(workers)]
        self.queue = queue
        self._idle = list(self.workers)
        self._waiting: deque[object] = deque()
        self._changed = threading.Condition()

    def solve(
        self, network: Network, traffic: Traffic, settings: Settings, began: float, previous: Plan | None = None
    ) -> Plan:
        """Time spent in the queue counts against the time limit."""
        worker = self._take(began + settings.time_limit)
        try:
            return worker.solve(network, traffic, settings, began, previous)
        finally:
            with self._changed:
                self._idle.append(worker)
                self._changed.notify_all()

    def _take(self, deadline: float) -> Worker:
        ticket = object()
        with self._changed:
            if len(self._waiting) >= self.queue + len(self._idle):
                raise Busy(f"every worker is solving, and the queue of {self.queue} is full")
            self._waiting.append(ticket)
            served = self._changed.wait_for(
                lambda: self._idle and self._waiting[0] is ticket, deadline - time.monotonic()
            )
            self._waiting.remove(ticket)
            self._changed.notify_all()
            if not served:
                raise Busy("the time limit passed before a worker was free")
            return self._idle.pop()

    def health(self) -> Health:
        with self._changed:
            for worker in self._idle:
                worker.revive()
            solving = len(self.workers) - len(self._idle)
            return Health(workers=len(self.workers), solving=solving, waiting=len(self._waiting), queue=self.queue)

    def close(self) -> None:
        for worker in self.workers:
            worker.close()
        if self._compiler:
            self._compiler.kill()


def _compile() -> None:
    os.nice(NICENESS + 5)
    methods.load_kernels()
