"""The rates that `elastic` grants on the ways and levels of the moment.

Every full pool and node has a toll, and a parcel is granted what it asked less the tolls on its path. The tolls carry
over from the last call, so a few sweeps settle them.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.tables import FIRST_ARC, NOW, PATH_END, Fabric, Record

SWEEPS = 12


@kernel
def grant(f: Fabric) -> None:
    for _ in range(SWEEPS):
        _add_up(f)
        change = 0.0
        for a, pool in enumerate(f.arcs):
            if pool.pool == a:
                change += _adjust(pool, f.rungs[pool.ladder, f.ladders[pool.ladder].level].room, pool.need)
        for node in f.nodes:
            change += _adjust(node, node.room, node.load)
        if change < 1e-4 * f.run.shortfall_mbps:
            break
    _add_up(f)
    _trim(f)


@inlined
def _adjust(limit: Record, room: float, asked: float) -> float:
    """A step of the toll that would not overshoot even if every other toll took its own at the same time."""
    before = limit.toll
    limit.toll = max(0.0, before + (limit.granted - room) / max(1.0, limit.crowd)) if asked > room else 0.0
    return float(abs(limit.toll - before))


@kernel
def _add_up(f: Fabric) -> None:
    for arc in f.arcs:
        arc.granted = arc.crowd = 0.0
    for node in f.nodes:
        node.granted = node.crowd = 0.0
    for p, parcel in enumerate(f.parcels):
        way, source = f.ways[NOW, p], f.nodes[parcel.source]
        tolls, full = source.toll, int(source.load > source.room)
        for k in range(FIRST_ARC, way[PATH_END]):
            pool, head = f.arcs[f.arcs[way[k]].pool], f.nodes[f.arcs[way[k]].head]
            tolls += pool.toll + head.toll
            full += (pool.toll > 0) + (head.toll > 0)
        parcel.rate, crowd = max(0.0, parcel.mbps - tolls), max(1, full)
        source.granted, source.crowd = source.granted + parcel.rate, source.crowd + crowd
        for k in range(FIRST_ARC, way[PATH_END]):
            pool, head = f.arcs[f.arcs[way[k]].pool], f.nodes[f.arcs[way[k]].head]
            pool.granted, pool.crowd = pool.granted + parcel.rate, pool.crowd + crowd
            head.granted, head.crowd = head.granted + parcel.rate, head.crowd + crowd
        f.run.work += 2 * way[PATH_END]


@kernel
def _trim(f: Fabric) -> None:
    """Scale each rate down by the fullest pool or node on its path, so that all fit."""
    for p, parcel in enumerate(f.parcels):
        way, fullest = f.ways[NOW, p], max(1.0, f.nodes[parcel.source].granted / f.nodes[parcel.source].room)
        for k in range(FIRST_ARC, way[PATH_END]):
            arc = f.arcs[way[k]]
            room, head = f.rungs[arc.ladder, f.ladders[arc.ladder].level].room, f.nodes[arc.head]
            fullest = max(fullest, f.arcs[arc.pool].granted / room, head.granted / head.room)
        parcel.rate /= fullest
    for node in f.nodes:
        node.granted = min(node.granted, node.room)
