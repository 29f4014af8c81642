"""Where to draw a network's nodes and links, for the dashboard, the replay report and `lowtide plot`.

`positions` places the nodes on a page, and `curves` then gives the line to draw for each link. Lengths are in the
page's units (pixels), and y runs down the page. The same network always gives the same drawing.
"""

from __future__ import annotations

import math
from collections import defaultdict

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from lowtide_optimizer.model.network import Network

Point = tuple[float, float]
FloatArray = NDArray[np.float64]  # an array of points has a row for each node, and the columns x and y
Curve = tuple[float, float, float, float, float, float]  # a quadratic Bézier curve: its start, control point and end

# The empty border of the page, which leaves space for the outermost nodes and their labels.
MARGIN = 45
# How often each iterative step of the layout is repeated. Fewer would leave it unfinished, and more would take longer.
LAYOUT_ROUNDS = 150
# How much more one axis may be stretched than the other, to fill the page. More would distort a map too much.
MAX_STRETCH = 1.6
# The least distance between two nodes, as a share of what they would have if all were spread evenly over the page.
# Less would let labels collide. More would push nodes far from their true positions.
MIN_SPACING_SHARE = 0.42
# A network with fewer nodes is spaced as if it had this many, or its nodes would be pushed right across the page.
MIN_NODES_FOR_SPACING = 20
# Nodes are pushed apart until none would move by this much, which is too little to see.
NEGLIGIBLE_PUSH = 0.1
# The distance between the control points of parallel links, so that each can be seen.
PARALLEL_LINK_GAP = 26
# Stands in for a length of 0 that would be divided by.
TINY_LENGTH = 1e-9
# The standard deviations of the random shifts that part nodes in the same place. Both are too small to see.
LAYOUT_JITTER_HOPS = 0.01
PUSH_JITTER = 0.002


def positions(network: Network, width: float, height: float) -> dict[str, Point]:
    """Return where to draw each node, by id, on a page of this size.

    The network's own positions are used if most nodes have one, and they are not all the same. Otherwise the layout is
    worked out from the links. Either way, nodes that would crowd each other are moved apart.
    """
    node_ids = [node.id for node in network.nodes]
    has_position = np.array([node.pos is not None for node in network.nodes])
    given_points = np.array([node.pos or (0.0, 0.0) for node in network.nodes], dtype=float)
    graph = nx.Graph((link.a, link.b) for link in network.links)
    graph.add_nodes_from(node_ids)

    most_have_positions = 2 * has_position.sum() > len(has_position)
    if most_have_positions and _are_spread_out(given_points[has_position]):
        points = _project(given_points, has_position)
        points = _place_among_neighbours(points, has_position, nx.to_numpy_array(graph, node_ids))
    else:
        points = _layout_by_hops(graph, node_ids)

    area_size = np.array([width, height]) - 2 * MARGIN
    points = _scale_to_fit(points, area_size)
    points = _push_apart(points, area_size) + MARGIN
    return {node_id: (x, y) for node_id, (x, y) in zip(node_ids, points.round(1).tolist(), strict=True)}


def _are_spread_out(points: FloatArray) -> bool:
    """Whether the points are not all in the same place."""
    return bool(np.ptp(points, axis=0).any())


def _project(points: FloatArray, has_position: NDArray[np.bool_]) -> FloatArray:
    """Turn the network's own positions into flat coordinates whose y runs down.

    Positions that could be longitudes and latitudes get an equirectangular projection, with north at the top. Others
    are taken to be a page's coordinates already, and are only scaled down.
    """
    could_be_degrees = (np.abs(points) <= (180, 90)).all()
    if could_be_degrees:
        mean_latitude = points[has_position, 1].mean()
        return np.asarray(points * (math.cos(math.radians(mean_latitude)), -1))
    return np.asarray(points / np.abs(points).max())


def _place_among_neighbours(points: FloatArray, has_position: NDArray[np.bool_], adjacency: FloatArray) -> FloatArray:
    """Move each node that has no position to the mean of its neighbours, or to the centre if it has no links.

    The step is repeated, because those neighbours may have no position either. `points` is changed in place.
    """
    points[~has_position] = points[has_position].mean(axis=0)
    degrees = adjacency.sum(axis=1)
    movable = ~has_position & (degrees > 0)
    if movable.any():
        for _ in range(LAYOUT_ROUNDS):
            points[movable] = adjacency[movable] @ points / degrees[movable, None]
    return points


def _layout_by_hops(graph: nx.Graph, node_ids: list[str]) -> FloatArray:
    """Place the nodes so that the distance between any two is close to the number of hops between them.

    The method is stress majorization, started from classical scaling. It is written out here because the similar layout
    in networkx needs SciPy.
    """
    hops = _hop_counts(graph, node_ids)
    points = _classical_scaling(hops)
    if len(node_ids) <= 1:
        return points
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)  # near nodes matter most
    for _ in range(LAYOUT_ROUNDS):
        offsets, distances = _offsets_and_distances(points)
        # Entry [i, j] is where node i would be at the right distance from node j. Each moves halfway to their mean.
        ideal_points = points[None] + offsets * (hops / distances)[..., None]
        weighted_sums = (weights[..., None] * ideal_points).sum(axis=1)
        mean_ideal_points = weighted_sums / weights.sum(axis=1)[:, None]
        points = (points + mean_ideal_points) / 2
    return np.asarray(points)


def _hop_counts(graph: nx.Graph, node_ids: list[str]) -> FloatArray:
    """Return the hops between every two nodes. Nodes that no path joins count as one hop beyond the farthest pair."""
    lengths = dict(nx.all_pairs_shortest_path_length(graph))
    rows = []
    for source in node_ids:
        rows.append([lengths[source].get(target, -1) for target in node_ids])
    hops = np.array(rows, dtype=float)
    has_no_path = hops < 0
    hops[has_no_path] = hops.max() + 1
    return hops


def _classical_scaling(distances: FloatArray) -> FloatArray:
    """Return points in the plane that are roughly these distances apart, by classical multidimensional scaling."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    eigenvalues, eigenvectors = np.linalg.eigh(-centred)
    axis_lengths = np.sqrt(eigenvalues.clip(0) / 2)
    axes_widest_first = (eigenvectors * axis_lengths)[:, ::-1]
    points = np.pad(axes_widest_first, ((0, 0), (0, 1)))[:, :2]  # the padding gives a lone node its second axis
    jitter = np.random.default_rng(0).normal(0, LAYOUT_JITTER_HOPS, (len(distances), 2))
    return np.asarray(points + jitter)


def _offsets_and_distances(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return, at [i, j], the vector from point j to point i, and its length. No length is quite 0."""
    offsets = points[:, None] - points[None]
    distances = np.hypot(offsets[..., 0], offsets[..., 1]).clip(TINY_LENGTH)
    return offsets, distances


def _scale_to_fit(points: FloatArray, area_size: FloatArray) -> FloatArray:
    """Scale the points to fill an area of this width and height, as far as `MAX_STRETCH` allows, and centre them."""
    corner = points.min(axis=0)
    extent = np.ptp(points, axis=0)
    scales = area_size / extent.clip(TINY_LENGTH)
    scales = scales.clip(max=MAX_STRETCH * scales.min())
    return np.asarray((points - corner) * scales + (area_size - extent * scales) / 2)


def _push_apart(points: FloatArray, area_size: FloatArray) -> FloatArray:
    """Move points that are too close together away from each other, keeping them inside the area."""
    even_spacing = math.sqrt(area_size.prod() / max(len(points), MIN_NODES_FOR_SPACING))
    min_distance = MIN_SPACING_SHARE * even_spacing
    max_step = min_distance / 4  # so that a crowded point does not jump past its neighbours
    rng = np.random.default_rng(0)
    for _ in range(2 * LAYOUT_ROUNDS):
        points = points + rng.normal(0, PUSH_JITTER, points.shape)
        offsets, distances = _offsets_and_distances(points)
        overlaps = (min_distance - distances).clip(0)
        # A point moves by only a third of each overlap, because the other point moves too.
        overlap_vectors = offsets * (overlaps / distances)[..., None]
        pushes = overlap_vectors.sum(axis=1) / 3
        if np.abs(pushes).max() < NEGLIGIBLE_PUSH:
            break
        points = (points + pushes.clip(-max_step, max_step)).clip(0, area_size)
    return points


def curves(network: Network, node_positions: dict[str, Point]) -> list[Curve]:
    """Return the curve to draw for each link, in the order of `network.links`.

    A link is a straight line, unless others join the same two nodes: parallel links bend away from each other.
    """
    links_between: dict[frozenset[str], list[str]] = defaultdict(list)
    for link in network.links:
        links_between[frozenset((link.a, link.b))].append(link.id)

    link_curves = []
    for link in network.links:
        parallel_ids = links_between[frozenset((link.a, link.b))]
        places_from_middle = parallel_ids.index(link.id) - (len(parallel_ids) - 1) / 2
        start, end = sorted((link.a, link.b))  # so that parallel links agree on which side is which
        link_curves.append(_curve(node_positions[start], node_positions[end], PARALLEL_LINK_GAP * places_from_middle))
    return link_curves


def _curve(start: Point, end: Point, sideways: float) -> Curve:
    """Return the curve between two points whose control point is this far to the side of their midpoint."""
    x0, y0 = start
    x1, y1 = end
    length = math.hypot(x1 - x0, y1 - y0) or 1  # the two points may coincide
    bend = sideways / length
    control_x = (x0 + x1) / 2 - bend * (y1 - y0)
    control_y = (y0 + y1) / 2 + bend * (x1 - x0)
    return x0, y0, round(control_x, 1), round(control_y, 1), x1, y1
