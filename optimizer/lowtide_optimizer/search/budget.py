"""How much a search may still do, and the schedule by which its annealing cools.

A search is measured in *work*: a rough count of the steps of its inner loops, which those loops (the compiled
*kernels*) keep in `run.work`. Unlike seconds, work is the same on every run, so a search that is limited by
`--iterations` repeats exactly. Work is handed out in short *slices*, between which the caller can look at the clock and
report progress. A *phase* is one run of slices, such as one cooling from hot to cold, and a *move* is one step of a
search.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from lowtide_optimizer.search.kernels.tables import Record

# About 15 ms. Longer slices would overrun the deadline, and shorter ones would spend their time in calling the kernels.
MAX_SLICE_WORK = 1_000_000
# The temperature changes only between slices, so even a short phase has this many, to cool smoothly.
MIN_SLICES = 20
UNLIMITED_MOVES = 2**60  # more than any search makes, and yet safe to add to in 64 bits
# A phase is the last one if the time that is left would not hold it this many times. The next would be longer, and one
# that is stopped while it is still hot is wasted.
LAST_PHASE_FACTOR = 3
# The last phase gets this share of the work that is estimated to fit before the deadline, to leave a margin.
LAST_PHASE_SHARE = 0.8

# Runs one slice. It is given the share of the phase that is done, and the `run.work` and `run.moves` to stop at.
RunSlice = Callable[[float, int, int], object]


class WorkBudget:
    """The moves and the time that are left to a solve. All its searches draw on the same budget."""

    def __init__(self, iterations: int | None, deadline: float) -> None:
        self.deadline = deadline  # on the clock of time.monotonic
        self._goes_by_clock = iterations is None
        self._moves_left = UNLIMITED_MOVES if iterations is None else min(iterations, UNLIMITED_MOVES)
        self._work_spent = 0
        self._seconds_spent = 0.0

    @property
    def is_exhausted(self) -> bool:
        """Whether the moves or the time have run out."""
        return self._moves_left <= 0 or time.monotonic() >= self.deadline

    def fit_to_deadline(self, work: float) -> float:
        """Return the work to give a phase of annealing that would like `work`.

        The last phase is stretched or cut so that it has cooled by the deadline. With `--iterations` nothing may depend
        on the clock, so every phase gets what it asks for. So does the first, before any speed has been measured.
        """
        is_speed_known = self._seconds_spent != 0
        if not (self._goes_by_clock and is_speed_known):
            return work
        work_per_second = self._work_spent / self._seconds_spent
        work_left = work_per_second * (self.deadline - time.monotonic())
        if work_left > LAST_PHASE_FACTOR * work:
            return work
        return max(LAST_PHASE_SHARE * work_left, min(work, MAX_SLICE_WORK))

    def spend(self, run: Record, work: float, run_slice: RunSlice) -> Iterator[None]:
        """Do a phase of `work` in slices, at least one, and yield after each. `run` has the kernels' counters.

        It does not stop when the budget is exhausted. The caller checks that between slices.
        """
        start_work = int(run.work)
        slice_work = int(min(MAX_SLICE_WORK, work / MIN_SLICES))
        work_done = 0
        while work_done == 0 or work_done < work:
            began = time.monotonic()
            moves_before = int(run.moves)
            work_before = start_work + work_done
            run_slice(work_done / max(1, work), work_before + slice_work, moves_before + self._moves_left)
            self._moves_left -= int(run.moves) - moves_before
            self._work_spent += int(run.work) - work_before
            self._seconds_spent += time.monotonic() - began
            work_done = max(work_done + 1, int(run.work) - start_work)  # even a slice that does nothing must count
            yield


def cooled_temperature(start: float, end: float, progress: float) -> float:
    """Return the temperature on a geometric cooling schedule, where `progress` runs from 0 to 1."""
    return float(start * (end / start) ** progress)
