"""Random numbers for the kernels, which are the search's compiled inner loops.

They come from Numba's generator, which is separate from NumPy's and from Python's. Each thread has its own.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from lowtide_optimizer.search.kernels.compiler import entry_point, kernel
from lowtide_optimizer.search.kernels.tables import Ints


@entry_point
def seed(number: int) -> None:
    """Seed the generator of the calling thread."""
    np.random.seed(number)


@kernel
def uniform() -> float:
    """Return a random number that is at least 0 and less than 1."""
    return np.random.random()


@kernel
def below(limit: int) -> int:
    """Return a random integer from 0 to `limit - 1`. So `below(2)` tosses a coin."""
    return int(uniform() * limit)


@kernel
def shuffle(items: Ints, count: int) -> None:
    """Shuffle the first `count` items in place, by Fisher and Yates's method."""
    for i in range(1, count):
        j = below(i + 1)
        items[i], items[j] = items[j], items[i]


def cumulative_probabilities(percentages: Mapping[int, int]) -> tuple[float, ...]:
    """Turn a table of options, numbered from 0, and their percentages into the form that `choose` takes.

    The percentages must add up to 100. They are whole numbers, so that no rounding error enters their sums.
    """
    in_order = [percentages[option] for option in range(len(percentages))]
    return tuple(total / 100 for total in accumulate(in_order))


@kernel
def choose(thresholds: tuple[float, ...]) -> int:
    """Return the number of a random option, given the options' `cumulative_probabilities`."""
    draw = uniform()
    option = 0
    while draw >= thresholds[option]:
        option += 1
    return option
