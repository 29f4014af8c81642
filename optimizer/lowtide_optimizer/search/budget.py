"""How much a search may still do. Work is handed out in slices, between which the caller can look at the clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from lowtide_optimizer.search.kernels.tables import Record

SLICE_WORK = 1_000_000  # about 15 ms
LEAST_SLICES = 20  # so that even a short stretch cools smoothly
ENDLESS = 2**60
Slice = Callable[
    [float, int, int], object
]  # takes the share of the stretch that is done, and the work and move to stop at


class Pace:
    def __init__(self, iterations: int | None, deadline: float) -> None:
        self.deadline = deadline  # on the clock of time.monotonic
        self._timed = iterations is None
        self._moves_left = ENDLESS if iterations is None else min(iterations, ENDLESS)
        self._work, self._seconds = 0, 0.0

    @property
    def is_over(self) -> bool:
        return self._moves_left <= 0 or time.monotonic() >= self.deadline

    def fit(self, work: float) -> float:
        """Stretch or cut a cooling to end with the time. With `--iterations` the clock has no say."""
        left = (
            self._work / self._seconds * (self.deadline - time.monotonic())
            if self._timed and self._seconds
            else math.inf
        )
        return work if left > 3 * work else max(0.8 * left, min(work, SLICE_WORK))

    def spend(self, run: Record, work: float, step: Slice) -> Iterator[None]:
        """Run at least one slice, and yield after each."""
        start, done = int(run.work), 0
        while not done or done < work:
            began, moves = time.monotonic(), int(run.moves)
            step(
                done / max(1, work), start + done + int(min(SLICE_WORK, work / LEAST_SLICES)), moves + self._moves_left
            )
            self._moves_left -= int(run.moves) - moves
            self._work += int(run.work) - start - done
            self._seconds += time.monotonic() - began
            done = max(done + 1, int(run.work) - start)
            yield


def cooling(hot: float, cold: float, done: float) -> float:
    return float(hot * (cold / hot) ** done)
