"""A search on levels alone, which routes only those that pass every row it has learnt.

It holds the levels to a budget just under the best plan's. Each step raises a ladder that helps a broken row, and
lowers those that are missed least until the budget holds again. Rows that stay broken gain weight.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry, kernel, whole
from lowtide_optimizer.search.kernels.levels import cut_learning
from lowtide_optimizer.search.kernels.levels.cut_learning import Draft
from lowtide_optimizer.search.kernels.levels.level_constraints import (
    LAST_BROKEN,
    NEED,
    ROUNDING,
    ROWS,
    SHORT,
    WEIGHT,
    change,
    fine_for,
    recount,
)
from lowtide_optimizer.search.kernels.levels.negotiated_routing import FITS, impose, negotiate
from lowtide_optimizer.search.kernels.load_accounting import score
from lowtide_optimizer.search.kernels.paths.routes import keep_if_best
from lowtide_optimizer.search.kernels.tables import Fabric

CANDIDATES, NOISE, FORGETTING_MOVES = 64, 0.5, 1000


@entry
def design(f: Fabric, draft: Draft, for_fairness: bool, until_work: int, until_moves: int) -> None:
    """The budget is on the worst domain's cost if `for_fairness`, and otherwise on the watts."""
    recount(draft.rows, f, draft.levels)
    _count_watts(f, draft)
    while f.run.work < until_work and f.run.moves < until_moves:
        f.run.moves += 1
        _cut_to_budget(f, draft, for_fairness)
        r = _weigh_broken_rows(f, draft)
        if r >= 0 or not _try_routing(f, draft):
            _raise_for(f, draft, r)


@kernel
def _try_routing(f: Fabric, draft: Draft) -> bool:
    """False if nothing came of it: neither a better plan nor a new row."""
    impose(f, draft.levels)
    if cut_learning.from_cuts(f, draft):
        return True
    outcome = negotiate(f)
    if outcome >= 0:
        return cut_learning.from_reach(f, draft, f.parcels[outcome].mbps)
    if outcome != FITS:
        return cut_learning.from_cuts(f, draft) or cut_learning.from_prices(f, draft)
    records = f.run.records
    score(f)
    keep_if_best(f)
    _count_watts(f, draft)
    return bool(f.run.records > records)


@kernel
def _count_watts(f: Fabric, draft: Draft) -> None:
    for domain in f.domains:
        domain.watts = 0.0
    for node in f.nodes:
        node.drafted = 0
        f.domains[node.domain].watts += node.watts * node.terminal
    for i, level in enumerate(draft.levels):
        _account(f, i, whole(0), level)


@kernel
def _account(f: Fabric, i: int, level: int, new_level: int) -> None:
    woken = int(new_level > 0) - int(level > 0)
    for node in (f.nodes[f.ladders[i].a], f.nodes[f.ladders[i].b]):
        watts = (f.rungs[i, new_level].watts - f.rungs[i, level].watts) / 2
        if not node.terminal:
            watts += node.watts * (int(node.drafted + woken > 0) - int(node.drafted > 0))
        node.drafted += woken
        f.domains[node.domain].watts += watts


@kernel
def _step(f: Fabric, draft: Draft, i: int, by: int) -> None:
    level = draft.levels[i]
    change(draft.rows, i, np.float32(f.rungs[i, level].room), np.float32(f.rungs[i, level + by].room))
    _account(f, i, level, level + by)
    draft.levels[i], f.ladders[i].changed_at = level + by, f.run.moves


@kernel
def _fine_for(f: Fabric, draft: Draft, i: int, by: int) -> float:
    f.run.work += ROWS // 24
    level = draft.levels[i]
    return fine_for(draft.rows, i, np.float32(f.rungs[i, level].room), np.float32(f.rungs[i, level + by].room))


@kernel
def _rung_price(f: Fabric, i: int, level: int, others: int) -> float:
    """A rung's watts, each weighed by its domain. The first bears a part of a node that could sleep."""
    price = 0.0
    for node in (f.nodes[f.ladders[i].a], f.nodes[f.ladders[i].b]):
        watts = (f.rungs[i, level].watts - f.rungs[i, level - 1].watts) / 2
        if level == 1 and not node.terminal:
            watts += node.watts / max(2, node.drafted + others)
        price += watts * f.domains[node.domain].dearness
    return price


@kernel
def _mark_over_budget(f: Fabric, for_fairness: bool) -> bool:
    """Make the domains that must save dear, and the others free."""
    run, total, over = f.run, 0.0, False
    margin = 1e-6 * run.unit
    for domain in f.domains:
        total += domain.watts
        cost = domain.scale * (domain.watts - domain.offset)
        unfair = run.fair and not run.best_excess and cost > run.best_cost + (-margin if for_fairness else margin)
        domain.dearness = 1.0 if domain.watts > domain.cap or unfair else 0.0
        over |= domain.dearness > 0
    if not (over or for_fairness or run.best_excess) and total > run.best_watts - margin:
        for domain in f.domains:
            domain.dearness, over = 1.0, True
    return over


@kernel
def _cut_to_budget(f: Fabric, draft: Draft, for_fairness: bool) -> None:
    count = len(f.ladders)
    while _mark_over_budget(f, for_fairness):
        best, least, seen, start = -1, np.inf, 0, rng.below(count)
        for k in range(count):
            i = (start + k) % count
            if draft.levels[i] > f.ladders[i].floor and seen < CANDIDATES:
                price = _rung_price(f, i, draft.levels[i], whole(0))
                if price > 0:
                    loss = (_fine_for(f, draft, i, whole(-1)) + NOISE * rng.share()) / price
                    loss += 1e12 * (f.run.moves - f.ladders[i].changed_at <= 1)
                    best, least, seen = (i, loss, seen + 1) if loss < least else (best, least, seen + 1)
        if best < 0:
            return
        _step(f, draft, best, whole(-1))


@kernel
def _weigh_broken_rows(f: Fabric, draft: Draft) -> int:
    """Returns one of them at random, or -1."""
    figures, chosen, count = draft.rows.figures, -1, 0
    for r in range(ROWS):
        if figures[SHORT, r] > ROUNDING:
            figures[WEIGHT, r] += 1
            figures[LAST_BROKEN, r] = f.run.moves
            count += 1
            chosen = r if rng.below(count) == 0 else chosen
    if f.run.moves % FORGETTING_MOVES == 0:
        for r in range(ROWS):
            figures[WEIGHT, r] = 1 + (figures[WEIGHT, r] - 1) / 2
    f.run.work += ROWS // 8
    return chosen


@kernel
def _raise_for(f: Fabric, draft: Draft, r: int) -> None:
    """Raise the ladder of a row that gains most for its watts. With no row, raise any."""
    for domain in f.domains:
        domain.dearness = 1.0
    best, most = -1, -np.inf
    for i, ladder in enumerate(f.ladders):
        if draft.levels[i] < ladder.top and (r < 0 or draft.rows.coefficients[i, r] > 0):
            gain = NOISE * rng.share() - (_fine_for(f, draft, i, whole(1)) if r >= 0 else 0.0)
            gain /= _rung_price(f, i, draft.levels[i] + 1, whole(1)) + 1e-3 * f.run.unit
            gain -= 1e12 * (f.run.moves - ladder.changed_at <= 1 + rng.below(3))
            best, most = (i, gain) if gain > most else (best, most)
    if best >= 0:
        _step(f, draft, best, whole(1))
    elif r >= 0:  # no levels satisfy it, so it was a wrong guess
        draft.rows.figures[SHORT, r] = draft.rows.figures[NEED, r] = -np.float32(1e9)
