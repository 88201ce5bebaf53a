"""A large map in blocks: where its gaps are, and what to say of those too wide for a tile to see across."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.reconstruction.domains.domain import GridDomain
from gis_mrf.reconstruction.domains.gappy_map import GappyMap
from gis_mrf.reconstruction.domains.zones import by_zone, reachable
from gis_mrf.reconstruction.methods.method import Posterior

#: From this many cells away from known ones the overview has a say, and from twice as many the only one.
FAR = 64
#: Blocks times classes.
_MOST_NUMBERS = 12_000_000


def remoteness(domain: GridDomain, cells: Array) -> Array:
    """The weight of the overview at each cell, from 0 to 1."""
    return np.clip(by_zone(domain, cells, _clearance) / np.float32(FAR) - 1, 0, 1)


def _clearance(domain: Any, cells: Array) -> Array:
    return domain.clearance.take(cells)


def joined(domains: Sequence[GridDomain], join: Callable[[list[Array]], Array]) -> GridDomain:
    """One domain from several, with the same function applied to each of their arrays."""
    first, bands = domains[0], zip(*(own.covariates.bands for own in domains), strict=True)
    return replace(
        first,
        labels=join([domain.labels for domain in domains]),
        gaps=join([domain.gaps for domain in domains]),
        zones=None if first.zones is None else join([np.asarray(own.zones) for own in domains]),
        covariates=replace(first.covariates, bands=[join(list(same)) for same in bands]),
        corner=(0, 0),
    )


class Overview:
    """`domain` has one cell of each block: a known one if possible, as near the middle as can be.

    `counts` has each block's cells of each class, and last its gaps.
    """

    def __init__(self, gappy: GappyMap) -> None:
        shape, classes, side = gappy.raster.shape, len(gappy.codes), gappy.side
        blocks = min(tile_side() ** 2, _MOST_NUMBERS / classes)
        block = 2 ** int(np.ceil(np.log2(np.prod(shape, dtype=float) / blocks) / 2))
        block = min(block, side // 2)

        size = np.prod(shape, dtype=float) / block**2 * (12 * classes + 40)
        check_memory("The overview of this map", size, "Fill it in parts.")

        def reduce(tile: Window) -> tuple[GridDomain, Array]:
            domain = gappy.domain(tile)
            counts, chosen = _count_blocks(domain.labels, domain.gaps, block, classes)
            return joined([domain], lambda own: own[0].take(chosen)), counts

        footprint = side**2 * (gappy.bytes_per_cell + 10)
        domains, counts = zip(*map_tasks(reduce, squares(shape, side), footprint), strict=True)
        across = -(-shape[1] // side)

        def join(pieces: Sequence[Array]) -> Array:
            rows = range(0, len(pieces), across)
            return np.concatenate([np.concatenate(pieces[at : at + across], 1) for at in rows])

        domain = joined(domains, join)
        gaps = domain.gaps & reachable(domain.labels >= 0, domain.zones)
        self.domain = replace(domain, gaps=gaps, steps=block * domain.steps, whole=None)
        self.block, self.counts = block, join(counts)

    @cached_property
    def moves(self) -> Array:
        """About how many cells each block's gaps lie from known ones."""
        domain, moves = self.domain, np.zeros(self.domain.labels.shape, np.float32)
        if len(cells := domain.gap_cells):
            moves.put(cells, by_zone(domain, cells, _clearance))
        return moves * self.block

    @property
    def needed(self) -> bool:
        """Whether some gap may be so wide that the overview has a say."""
        return bool(self.moves.max() + self.block > FAR and self.counts[..., -1].any())


@kernel
def _count_blocks(labels: Array, gaps: Array, block: int, classes: int) -> tuple[Array, Array]:
    """The `counts` of an overview, and the flat index of the cell that stands for each block."""
    height, width = labels.shape
    shape = (-(-height // block), -(-width // block))
    counts = np.zeros((*shape, classes + 1), np.int32)
    chosen, best = np.zeros(shape, np.int64), np.full(shape, -block - 1)
    for row in range(height):
        i, down = divmod(row, block)
        for j in range(shape[1]):
            for column in range(j * block, min((j + 1) * block, width)):
                label, gap = labels[row, column], gaps[row, column]
                counts[i, j, label] += label >= 0 or gap
                score = 2 * block * (2 * (label >= 0) + gap) - abs(down - block // 2)
                score -= abs(column - j * block - block // 2)
                if score > best[i, j]:
                    best[i, j], chosen[i, j] = score, row * width + column
    return counts, chosen


@dataclass(frozen=True, eq=False)
class BlockProbabilities:
    """Probabilities by block, with none where the overview has none to give."""

    block: int
    values: Array
    zones: Array | None

    @classmethod
    def of(cls, overview: Overview, posterior: Posterior) -> Self:
        """The known cells' shares; and in blocks without any, the posterior of the overview's gaps."""
        domain, values = overview.domain, overview.counts[..., :-1].astype(np.float32)
        values /= np.maximum(values.sum(axis=2, keepdims=True), 1)
        if len(domain.gap_cells):
            values[domain.gaps] = posterior.reduce(domain.gap_cells, lambda p: p)
        return cls(overview.block, values.astype(np.float16), domain.zones)

    def at(self, places: Array, zones: Array | None) -> Array:
        """Interpolated between the four nearest blocks of the same zone; not normalised."""
        last = np.array(self.values.shape[:2]) - 1
        exact = np.clip((places + 0.5) / self.block - 0.5, 0, last)
        first, result = exact.astype(int), np.zeros((len(places), self.values.shape[2]), np.float32)
        for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
            weights = np.prod(1 - np.abs(first + corner - exact), axis=1) + 1e-3
            index = tuple(np.minimum(first + corner, last).T)
            if self.zones is not None:
                weights *= self.zones[index] == zones
            result += weights[:, None].astype(np.float32) * self.values[index]
        return result
