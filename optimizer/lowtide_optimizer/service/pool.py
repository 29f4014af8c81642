"""The optimizer service's worker processes, and the bounded queue in which requests wait for one.

Each request has an HTTP thread of its own. That thread takes a worker, waits for its plan, and hands the worker back.

The "search kernels" are the inner loops of the heuristic search for a plan. Numba compiles them to machine code, which
takes about a minute, and keeps them in a cache on disk. Until they are there, a worker uses the exact solver instead.
"""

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
from lowtide_optimizer.system.processes import ChildProcess

log = logging.getLogger(__name__)
COMPILER_NICENESS = NICENESS + 5  # the workers go first, as they answer requests meanwhile


class Busy(LowtideError):
    """There is no worker for this request. A later one may be served."""


class Pool:
    """A fixed number of workers, which serve requests in their order of arrival. It is safe to use from any thread."""

    def __init__(self, worker_count: int, queue_limit: int) -> None:
        """Start the workers. At most `queue_limit` requests may wait for one of them.

        If the search kernels are not in the cache, this also starts a process that compiles them in the background.
        """
        self._compiler = None
        if not cache.is_warm():
            log.warning("compiling the search kernels, once; for about a minute, --method exact stands in for them")
            self._compiler = ChildProcess(_compile_kernels, stdin=subprocess.DEVNULL, start_new_session=True)
        self.workers = [Worker() for _ in range(worker_count)]
        self._queue_limit = queue_limit
        self._idle = list(self.workers)
        self._waiting: deque[object] = deque()  # a ticket for each waiting request, oldest first
        self._changed = threading.Condition()  # guards `_idle` and `_waiting`

    def solve(
        self, network: Network, traffic: Traffic, settings: Settings, began: float, previous: Plan | None = None
    ) -> Plan:
        """Solve on the next free worker, or raise Busy.

        The time limit runs from `began`, on the clock of time.monotonic, so time spent in the queue counts against it.
        `previous` is the current plan, if there is one, which the search tries to change little.
        """
        worker = self._take_worker(began + settings.time_limit)
        try:
            return worker.solve(network, traffic, settings, began, previous)
        finally:
            with self._changed:
                self._idle.append(worker)
                self._changed.notify_all()

    def _take_worker(self, deadline: float) -> Worker:
        """Wait in turn for an idle worker. Raises Busy if the queue is full, or if the deadline passes first."""
        ticket = object()
        with self._changed:
            # Each idle worker is about to be taken by a request whose thread has not woken yet, or else by this one.
            # Such a request is not waiting for a solve to end, so it does not count against the limit.
            ticket_limit = self._queue_limit + len(self._idle)
            if len(self._waiting) >= ticket_limit:
                raise Busy(f"every worker is solving, and the queue of {self._queue_limit} is full")
            self._waiting.append(ticket)
            got_worker = self._changed.wait_for(lambda: self._is_turn_of(ticket), deadline - time.monotonic())
            self._waiting.remove(ticket)
            self._changed.notify_all()
            if not got_worker:
                raise Busy("the time limit passed before a worker was free")
            return self._idle.pop()

    def _is_turn_of(self, ticket: object) -> bool:
        """Whether a worker is idle, and this ticket is the oldest. The caller must hold `_changed`."""
        return len(self._idle) > 0 and self._waiting[0] is ticket

    def health(self) -> Health:
        """Report how busy the pool is, after replacing any idle worker that has died."""
        with self._changed:
            for worker in self._idle:
                worker.revive()
            solving_count = len(self.workers) - len(self._idle)
            return Health(
                workers=len(self.workers), solving=solving_count, waiting=len(self._waiting), queue=self._queue_limit
            )

    def close(self) -> None:
        """Kill every process that the pool started."""
        for worker in self.workers:
            worker.close()
        if self._compiler:
            self._compiler.kill()


def _compile_kernels() -> None:
    """Compile the search kernels into the cache, where the workers will find them. This runs in a child process."""
    os.nice(COMPILER_NICENESS)
    methods.load_kernels()
