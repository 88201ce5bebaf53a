"""The rules behind `Neighbourhood`. Each gives a sparse matrix in the order of the layer's rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import libpysal, pd, shapely
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import group_labels, row_names
from gis_mrf.core.vectors.points import planar
from gis_mrf.core.weights.borders import Borders, geometry_of

_BYTES_PER_LINK = 150


def centroids(layer: Any) -> Array:
    """On a plane, a row for each unit."""
    return shapely.get_coordinates(shapely.centroid(np.asarray(planar(geometry_of(layer)))))


def _symmetric(size: int, first: Array, second: Array, values: Array) -> Any:
    """The matrix with each value at (first, second) and at (second, first)."""
    half = scipy.sparse.coo_array((values, (first, second)), shape=(size, size))
    return scipy.sparse.csr_array(half + half.T)


def queen(layer: Any, snap: float | None = None) -> Any:
    """Units that share a border or a corner."""
    borders = Borders(layer, snap)
    return _symmetric(len(layer), borders.first, borders.second, np.ones(len(borders.first)))


def _border_lengths(layer: Any, snap: float | None) -> Any:
    borders = Borders(layer, snap)
    return _symmetric(len(layer), borders.first, borders.second, borders.lengths())


def rook(layer: Any, snap: float | None = None) -> Any:
    """Units that share more than a corner."""
    return _border_lengths(layer, snap) > 0


def _border_shares(layer: Any, snap: float | None) -> Any:
    """Each neighbour's share of the border that a unit has with others."""
    lengths = scipy.sparse.coo_array(_border_lengths(layer, snap))
    lengths.data /= lengths.sum(axis=1)[lengths.row]
    return lengths


def cliff_ord(
    layer: Any, snap: float | None = None, power: float = 1, border_power: float = 1
) -> Any:
    """A power of the share of the border, over a power of the distance."""
    shares = _border_shares(layer, snap)
    shares.data = shares.data**border_power * link_lengths(layer, shares, apart=True) ** -power
    return shares


def dacey(layer: Any, snap: float | None = None) -> Any:
    """The share of the border, times the unit's own share of the whole area."""
    shares, areas = _border_shares(layer, snap), planar(layer).area.to_numpy()
    shares.data *= areas[shares.row] / areas.sum()
    return shares


def nearest(layer: Any, neighbours: int = 6) -> Any:
    check_number("neighbours", neighbours, maximum=len(layer) - 1)
    check_memory(
        "The neighbourhood", _BYTES_PER_LINK * neighbours * len(layer), "Take fewer neighbours."
    )
    points = centroids(layer)
    spacings = scipy.spatial.KDTree(points).query(points, k=2)[0][:, 1]
    _check_apart(layer, np.flatnonzero(spacings == 0))
    order = np.lexsort(points.T)  # so that ties in distance do not depend on the order of the rows
    place = np.argsort(order)
    graph = libpysal.graph.Graph.build_knn(points[order], neighbours)
    return scipy.sparse.csr_array(graph.sparse)[place][:, place]


def distance_band(layer: Any, distance: float | None = None) -> Any:
    """By default, the shortest distance that leaves no unit alone."""
    points = centroids(layer)
    tree = scipy.spatial.KDTree(points)
    if distance is None:
        distance = tree.query(points, k=2)[0][:, 1].max() * (1 + 1e-9)
    links = tree.count_neighbors(tree, distance)
    check_memory("The neighbourhood", _BYTES_PER_LINK * links, "Take a shorter distance.")
    first, second = tree.query_pairs(distance, output_type="ndarray").T
    return _symmetric(len(points), first, second, np.ones(len(first)))


def inverse_distance(layer: Any, distance: float | None = None, power: float = 1) -> Any:
    links = scipy.sparse.coo_array(distance_band(layer, distance))
    links.data = link_lengths(layer, links, apart=True) ** -power
    return links


def bodson_peeters(
    layer: Any, distance: float | None = None, channels: Sequence[Sequence[float]] | None = None
) -> Any:
    """The sum over the channels (k, b, c) of k / (1 + b exp(c d)), within the distance."""
    links = scipy.sparse.coo_array(distance_band(layer, distance))
    lengths = link_lengths(layer, links)
    links.data[:] = 0
    decay = 1 / np.median(lengths[lengths > 0]) if lengths.any() else 0
    for channel in channels or [(1, 1, decay)]:
        if len(channel) != 3:
            raise InputError(f"A channel is three numbers k, b, c; got {list(channel)}.")
        for name, value in zip("kbc", channel, strict=True):
            check_number(f"A channel's {name}", value, above=-np.inf if name == "c" else 0)
        links.data += channel[0] * scipy.special.expit(-np.log(channel[1]) - channel[2] * lengths)
    return links


def group(layer: Any, group: str | None = None) -> Any:
    """Units with the same value in a field."""
    if group is None:
        raise InputError("The neighbourhood 'group' needs the name of the field with the groups.")
    labels = group_labels(layer, group)
    size = _BYTES_PER_LINK * int(np.sum(np.bincount(labels) ** 2))
    check_memory("The neighbourhood", size, "Take smaller groups.")
    members = scipy.sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    return members @ members.T - scipy.sparse.eye_array(len(labels))


def graph_ids(graph: Any) -> Any:
    """The units of a libpysal Graph or W; None for anything else."""
    return getattr(graph, "unique_ids", getattr(graph, "id_order", None))


def given(layer: Any, graph: Any) -> Any:
    """A Graph or W, put in the layer's order by its ids; or a matrix that is in that order."""
    ids = graph_ids(graph)
    if ids is None and not scipy.sparse.issparse(graph):
        raise InputError(
            f"weights must be a name, a Neighbourhood, a Graph or a W; got a {type(graph).__name__}."
        )
    matrix = scipy.sparse.csr_array(graph if ids is None else graph.sparse)
    if matrix.shape != (len(layer), len(layer)):
        raise InputError(
            f"The weights are for {matrix.shape[0]:,} units, and the layer has {len(layer):,}."
        )
    if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all() or matrix.diagonal().any():
        raise InputError("Weights must be finite and not negative, and no unit its own neighbour.")
    if ids is None:
        return matrix
    ids = pd.Index(ids)
    place = ids.get_indexer(layer.index)
    if (place < 0).any() or not layer.index.is_unique:
        strangers = layer.index[place < 0]
        place = ids.get_indexer(np.arange(len(ids)))
        if (place < 0).any():
            raise InputError(f"The weights have no unit {listing(strangers)} of the layer's index.")
        warn("The weights' ids are not the layer's index, so they were taken as row numbers.")
    return matrix[place][:, place]


def link_to_nearest(layer: Any, matrix: Any, islands: Array) -> Any:
    """Join each island to the unit with the nearest outline, both ways, with a typical weight."""
    shapes = np.asarray(planar(geometry_of(layer)))
    which, other = shapely.STRtree(shapes).query_nearest(shapes[islands], exclusive=True)
    links = _symmetric(len(shapes), islands[which], other, np.ones(len(other))) > 0
    added = (links.astype(float) - (matrix > 0)) > 0
    return scipy.sparse.csr_array(matrix + added * (np.median(matrix.data) if matrix.nnz else 1.0))


def link_lengths(layer: Any, links: Any, *, apart: bool = False) -> Array:
    """Between centroids, for each entry of a COO matrix. With `apart`, none may be 0."""
    points = centroids(layer)
    lengths = np.hypot(*(points[links.row] - points[links.col]).T)
    if apart:
        _check_apart(layer, np.unique(links.row[lengths == 0]))
    return lengths


def _check_apart(layer: Any, together: Array) -> None:
    """Refuse the units in `together`, which share a centroid with another."""
    if len(together):
        raise InputError(
            f"Some units have the same centroid ({listing(row_names(layer, together))}). Merge "
            "them, or choose the neighbourhood 'distance-band'."
        )
