"""Simulated annealing on OSPF weights. An arc with no weight is asleep."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry, kernel, whole
from lowtide_optimizer.search.kernels.load_accounting import is_record, note_record, score
from lowtide_optimizer.search.kernels.tables import BEFORE, BEST, HOME, NOW, Fabric
from lowtide_optimizer.search.kernels.weights.ecmp import ASLEEP, Metric, carry
from lowtide_optimizer.search.kernels.weights.weight_moves import change, reconnect, set_ladder

RISE, FALL = 1.001, 0.99  # of the price of overload, at each move
CHEAPEST, DEAREST = 2.0, 150.0  # that price's range, in cables


@entry
def reweigh(f: Fabric, m: Metric, temperature: float, until_work: int, until_moves: int) -> None:
    """Overload gets dearer while the weights are cheaper than the best plan, and cheaper while they are not."""
    run = f.run
    run.excess_price = min(run.excess_price, DEAREST * run.unit)
    if not _route(f, m, whole(-1)):
        return
    sound, excess, cost = _accept(f, m)
    while run.work < until_work and run.moves < until_moves and len(m.targets):
        run.moves += 1
        factor = RISE if cost < run.best_cost or run.best_excess else FALL
        run.excess_price = min(max(run.excess_price * factor, CHEAPEST * run.unit), DEAREST * run.unit)
        limit = sound + run.excess_price * excess - temperature * np.log(1 - rng.share())
        if _route(f, m, change(f, m)) and _score(f, m) <= limit:
            sound, excess, cost = _accept(f, m)
        else:
            _copy(m, whole(BEFORE), whole(NOW))


@kernel
def _route(f: Fabric, m: Metric, barred: int) -> bool:
    """Wake links, but not the barred one, until every demand has a path."""
    source, target = carry(f, m)
    while source >= 0:
        if not reconnect(f, m, source, target, barred):
            return False
        source, target = carry(f, m)
    return True


@kernel
def _score(f: Fabric, m: Metric) -> float:
    """Links that carry nothing go to sleep, which changes no route."""
    f.run.moved = 0
    for i, ladder in enumerate(f.ladders):
        if not ladder.level:
            set_ladder(f, m, i, whole(ASLEEP))
    for a in range(len(f.arcs)):
        f.run.moved += m.weights[NOW, a] != m.weights[HOME, a]
    return score(f)


@kernel
def _accept(f: Fabric, m: Metric) -> tuple[float, float, float]:
    """Returns the score without its excess, the excess, and the cost. Each arc's `crowd` becomes how full it is."""
    run, total = f.run, _score(f, m)
    _copy(m, whole(NOW), whole(BEFORE))
    for arc in f.arcs:
        arc.crowd = f.arcs[arc.pool].need / f.rungs[arc.ladder, f.ladders[arc.ladder].top].room
    if is_record(run):
        note_record(run)
        _copy(m, whole(NOW), whole(BEST))
    return total - run.excess_price * run.excess, run.excess, run.cost


@kernel
def _copy(m: Metric, source: int, target: int) -> None:
    for a in range(m.weights.shape[1]):
        m.weights[target, a] = m.weights[source, a]
