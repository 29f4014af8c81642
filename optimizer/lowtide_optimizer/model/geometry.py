"""Where to draw a network's nodes and links."""

from __future__ import annotations

import math
from collections import defaultdict

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from lowtide_optimizer.model.network import Network

Point = tuple[float, float]
Points = NDArray[np.float64]
Curve = tuple[float, float, float, float, float, float]  # a quadratic one: its start, its control point and its end
MARGIN = 45
ROUNDS, MOST_STRETCH = 150, 1.6
SPACING = 0.42  # between two nodes, as a share of what an even spread would give them
BEND = 26  # between parallel links


def positions(network: Network, width: float, height: float) -> dict[str, Point]:
    """On a page, whose y runs down. The file's positions are used if most nodes have one, and spread where crowded."""
    known = np.array([node.pos is not None for node in network.nodes])
    given = np.array([node.pos or (0.0, 0.0) for node in network.nodes], dtype=float)
    graph = nx.Graph((link.a, link.b) for link in network.links)
    graph.add_nodes_from(ids := [node.id for node in network.nodes])
    if 2 * known.sum() > len(known) and np.ptp(given[known], axis=0).any():
        points = _beside_neighbours(_projected(given, known), known, nx.to_numpy_array(graph, ids))
    else:
        points = _by_hops(graph, ids)
    room = np.array([width, height]) - 2 * MARGIN
    points = _apart(_fitted(points, room), room) + MARGIN
    return {node_id: (x, y) for node_id, (x, y) in zip(ids, points.round(1).tolist(), strict=True)}


def _projected(points: Points, known: NDArray[np.bool_]) -> Points:
    """Longitude and latitude, if they can be; otherwise they are a page's own."""
    if (np.abs(points) <= (180, 90)).all():
        return np.asarray(points * (math.cos(math.radians(points[known, 1].mean())), -1))
    return np.asarray(points / np.abs(points).max())


def _beside_neighbours(points: Points, known: NDArray[np.bool_], adjacent: Points) -> Points:
    points[~known] = points[known].mean(axis=0)
    degrees = adjacent.sum(axis=1)
    loose = ~known & (degrees > 0)
    for _ in range(ROUNDS if loose.any() else 0):
        points[loose] = adjacent[loose] @ points / degrees[loose, None]
    return points


def _by_hops(graph: nx.Graph, ids: list[str]) -> Points:
    """Stress majorization from classical scaling: distances on the page follow hops. networkx's needs SciPy."""
    lengths = dict(nx.all_pairs_shortest_path_length(graph))
    hops = np.array([[lengths[a].get(b, -1) for b in ids] for a in ids], dtype=float)
    hops[hops < 0] = hops.max() + 1
    squares = hops**2
    values, vectors = np.linalg.eigh(-(squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()))
    widest = (vectors * np.sqrt(values.clip(0) / 2))[:, ::-1]
    points = np.pad(widest, ((0, 0), (0, 1)))[:, :2] + np.random.default_rng(0).normal(0, 0.01, (len(ids), 2))
    weights = np.divide(1, squares, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(ROUNDS if len(ids) > 1 else 0):
        offsets, distances = _offsets(points)
        wanted = points[None] + offsets * (hops / distances)[..., None]
        points = (points + (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]) / 2
    return np.asarray(points)


def _offsets(points: Points) -> tuple[Points, Points]:
    offsets = points[:, None] - points[None]
    return offsets, np.hypot(offsets[..., 0], offsets[..., 1]).clip(1e-9)


def _fitted(points: Points, room: Points) -> Points:
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    scales = room / span.clip(1e-9)
    scales = scales.clip(max=MOST_STRETCH * scales.min())
    return np.asarray((points - low) * scales + (room - span * scales) / 2)


def _apart(points: Points, room: Points) -> Points:
    least = SPACING * math.sqrt(room.prod() / max(len(points), 20))
    rng = np.random.default_rng(0)
    for _ in range(2 * ROUNDS):
        offsets, distances = _offsets(
            points := points + rng.normal(0, 0.002, points.shape)
        )  # parts those that coincide
        push = (offsets * ((least - distances).clip(0) / distances)[..., None]).sum(axis=1) / 3
        if np.abs(push).max() < 0.1:
            break
        points = (points + push.clip(-least / 4, least / 4)).clip(0, room)
    return points


def curves(network: Network, places: dict[str, Point]) -> list[Curve]:
    """For each link. Parallel ones bend apart."""
    parallel: dict[frozenset[str], list[str]] = defaultdict(list)
    for link in network.links:
        parallel[frozenset((link.a, link.b))].append(link.id)
    found = []
    for link in network.links:
        (x0, y0), (x1, y1) = (places[end] for end in sorted((link.a, link.b)))
        fellows = parallel[frozenset((link.a, link.b))]
        bend = BEND * (fellows.index(link.id) - (len(fellows) - 1) / 2) / (math.hypot(x1 - x0, y1 - y0) or 1)
        x, y = (x0 + x1) / 2 - bend * (y1 - y0), (y0 + y1) / 2 + bend * (x1 - x0)
        found.append((x0, y0, round(x, 1), round(y, 1), x1, y1))
    return found
