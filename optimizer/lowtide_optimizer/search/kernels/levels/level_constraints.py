"""What levels must satisfy to carry the traffic, as far as has been learnt.

A row asks that the ladders' shares add up to a need. A ladder's share is its coefficient times its room, at most
`clip`, and nothing if that room is under `least`. Rows are scaled so that a cable is worth about 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel, vectorized
from lowtide_optimizer.search.kernels.tables import Fabric, Ints, Singles

ROWS = 512
CLIP, LEAST, NEED, SHORT, WEIGHT, LAST_BROKEN = range(6)
ROUNDING = np.float32(1e-4)


class Rows(NamedTuple):
    coefficients: Singles  # by ladder and row
    figures: Singles  # by kind and row. SHORT is the need less the shares


def rows(ladders: int) -> Rows:
    return Rows(np.zeros((ladders, ROWS), np.float32), np.zeros((6, ROWS), np.float32))


@inlined
def _share(rows: Rows, i: int, r: int, room: np.float32) -> np.float32:
    share = min(rows.coefficients[i, r] * room, rows.figures[CLIP, r])
    return np.float32(share if room >= rows.figures[LEAST, r] else np.float32(0))


@inlined
def _fine(short: np.float32) -> np.float32:
    return short + np.float32(0.5) if short > ROUNDING else np.float32(0)


@vectorized
def fine_for(rows: Rows, i: int, room: np.float32, new_room: np.float32) -> float:
    """How much the weighted fines of the rows would rise."""
    rise = np.float32(0)
    for r in range(ROWS):
        short = rows.figures[SHORT, r]
        then = short + _share(rows, i, r, room) - _share(rows, i, r, new_room)
        rise += rows.figures[WEIGHT, r] * (_fine(then) - _fine(short))
    return float(rise)


@vectorized
def change(rows: Rows, i: int, room: np.float32, new_room: np.float32) -> None:
    for r in range(ROWS):
        rows.figures[SHORT, r] += _share(rows, i, r, room) - _share(rows, i, r, new_room)


@kernel
def recount(rows: Rows, f: Fabric, levels: Ints) -> None:
    for r in range(ROWS):
        rows.figures[SHORT, r] = rows.figures[NEED, r]
    for i, level in enumerate(levels):
        change(rows, i, np.float32(0), np.float32(f.rungs[i, level].room))


@kernel
def learn(rows: Rows, f: Fabric, levels: Ints, weights: Singles, need: float, clip: float, least: float) -> bool:
    """Add a row in place of the stalest, unless the levels satisfy it already."""
    short, cable = need, 0.0
    for i, level in enumerate(levels):
        room = f.rungs[i, level].room
        short -= min(clip, weights[i] * room) if room >= least else 0.0
        cable = max(cable, min(clip, weights[i] * max(least, f.rungs[i, 1].room)))
    if not cable or short <= 2 * ROUNDING * cable:
        return False
    r = 0
    for other in range(ROWS):
        if rows.figures[LAST_BROKEN, other] < rows.figures[LAST_BROKEN, r]:
            r = other
    for i in range(len(levels)):
        rows.coefficients[i, r] = weights[i] / cable
    rows.figures[CLIP, r], rows.figures[LEAST, r] = clip / cable, least
    rows.figures[NEED, r], rows.figures[SHORT, r] = need / cable, short / cable
    rows.figures[WEIGHT, r], rows.figures[LAST_BROKEN, r] = 1, f.run.moves
    return True
