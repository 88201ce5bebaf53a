"""The neighbours and cliques of every site, in one form for grids and graphs.

A site points to a pattern, which lists its neighbours as offsets from the site's own index. On a
graph each site has a pattern of its own. On a grid the whole interior shares one, so no graph of
cells is ever built. A site whose state is negative is a hole, and is skipped.
"""

from collections.abc import Sequence
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.stencils import Stencil
from gis_mrf.core.rasters.windows import Shape
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.core.runtime.resources import check_memory


class Links(NamedTuple):
    """`kinds` says which interaction a link has. A clique lists its other members; 0 is none."""

    pattern: Array
    starts: Array
    offsets: Array
    kinds: Array
    weights: Array
    clique_starts: Array
    cliques: Array


def grid_links(
    shape: Shape, stencil: Stencil, kinds: Sequence[int], *, torus: bool, cliques: bool
) -> Links:
    """Spread a stencil over a grid. `kinds` gives the interaction of each of its offsets."""
    steps, reach = stencil.offsets, stencil.reach
    if torus and min(shape) <= 2 * reach:
        raise InputError(f"A torus needs at least {2 * reach + 1} rows and columns; got {shape}.")
    adjacent = set(map(tuple, steps.tolist()))
    groups = [
        group
        for size in ((2, 3) if cliques else ())
        for group in combinations(range(len(steps)), size)
        if all(tuple(steps[a] - steps[b]) in adjacent for a, b in combinations(group, 2))
    ]
    # Along each axis, every position but those near the ends behaves like the one at `reach`.
    (rows, row_class), (columns, column_class) = (
        np.unique(np.where((at >= reach) & (at < len(at) - reach), reach, at), return_inverse=True)
        for at in map(np.arange, shape)
    )
    links: list[list[tuple[int, int]]] = []
    members: list[list[list[int]]] = []
    for cell in ((row, column) for row in rows for column in columns):
        there = (cell + steps) % shape if torus else cell + steps
        inside: Any = ((there >= 0) & (there < shape)).all(axis=1)
        flat = (there - cell) @ (shape[1], 1)
        links.append([(flat[n], kinds[n]) for n in range(len(steps)) if inside[n]])
        members.append([[*flat[list(g)], 0][:3] for g in groups if inside[list(g)].all()])
    pattern = (row_class * len(columns)).astype(np.int32)[:, None] + column_class.astype(np.int32)
    offsets, types = np.array([*chain.from_iterable(links)], np.int64).reshape(-1, 2).T.copy()
    starts, weights = np.cumsum([0, *map(len, links)]), np.ones(len(offsets))
    return Links(pattern.ravel(), starts, offsets, types, weights, *_packed(members))


def _packed(members: list[list[list[int]]]) -> tuple[Array, Array]:
    """Where each pattern's cliques start, and all the cliques."""
    cliques = np.array([*chain.from_iterable(members)], np.int64).reshape(-1, 3)
    return np.cumsum([0, *map(len, members)]), cliques


def graph_links(matrix: Any, *, cliques: bool) -> Links:
    """From a weights matrix, in which each unit has a pattern of its own."""
    matrix = sparse.csr_array(matrix).sorted_indices()
    size, starts = matrix.shape[0], matrix.indptr.astype(np.int64)
    members: list[list[list[int]]] = [[]] * size
    if cliques:
        if np.diff(starts).max() > 40:
            raise InputError("Cliques are too many where a unit has more than 40 neighbours.")
        around = [set(row.tolist()) for row in np.split(matrix.indices, starts[1:-1])]
        for site, own in enumerate(around):
            pairs = [(a, b) for a in own for b in own & around[a] if a < b]
            triples = [(a, b, c) for a, b in pairs for c in own & around[a] & around[b] if b < c]
            members[site] = [[*(other - site for other in g), 0][:3] for g in pairs + triples]
    offsets = matrix.indices - np.repeat(np.arange(size), np.diff(starts))
    kinds, weights = np.zeros(matrix.nnz, np.int64), matrix.data.astype(float)
    return Links(
        np.arange(size, dtype=np.int32), starts, offsets, kinds, weights, *_packed(members)
    )


class Adjacency(NamedTuple):
    """Every link between sites that are not holes, listed by site, in both senses."""

    starts: Array
    others: Array
    kinds: Array
    weights: Array

    def matrix(self, kind: int | None = None) -> Any:
        """The sparse weights, of all the interactions or of one."""
        weights = self.weights if kind is None else self.weights * (self.kinds == kind)
        size = len(self.starts) - 1
        return sparse.csr_array((weights, self.others, self.starts), shape=(size, size))


def adjacency(links: Links, present: Array) -> Adjacency:
    """Spell the links out, for the algorithms that need a matrix."""
    most = int(np.diff(links.starts)[links.pattern].sum())
    check_memory("Listing the neighbours", 60 * most, "Use a smaller area.")
    return Adjacency(*_spell_out(links, present, most))


@kernel
def _spell_out(links: Links, present: Array, most: int) -> tuple[Array, Array, Array, Array]:
    starts = np.zeros(len(present) + 1, np.int64)
    others, kinds, weights = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for site in range(len(present)):
        pattern = links.pattern[site]
        for link in range(links.starts[pattern], links.starts[pattern + 1]):
            other = site + links.offsets[link]
            if present[site] and present[other]:
                others[count], kinds[count] = other, links.kinds[link]
                weights[count] = links.weights[link]
                count += 1
        starts[site + 1] = count
    return starts, others[:count], kinds[:count], weights[:count]
