"""Random choices. Numba keeps one generator for each thread."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import entry, kernel
from lowtide_optimizer.search.kernels.tables import Ints


@entry
def seed(number: int) -> None:
    np.random.seed(number)


@kernel
def share() -> float:
    return np.random.random()


@kernel
def below(limit: int) -> int:
    return int(share() * limit)


@kernel
def shuffle(items: Ints, count: int) -> None:
    for i in range(1, count):
        j = below(i + 1)
        items[i], items[j] = items[j], items[i]
