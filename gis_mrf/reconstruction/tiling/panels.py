"""Filling a large map: one model, learned on panels from all over it, and applied tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.reconstruction.domains.domain import GridDomain
from gis_mrf.reconstruction.domains.gappy_map import GappyMap
from gis_mrf.reconstruction.domains.zones import reachable
from gis_mrf.reconstruction.estimating import Estimation, estimate
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor
from gis_mrf.reconstruction.tiling.overview import FAR, FarField, Overview, joined, remoteness
from gis_mrf.reconstruction.tiling.pieces import NOTHING, ByTiles, Piece

#: The cells around a tile that its gaps see. A multiple of the learned method's blocks.
HALO = 3 * FAR
#: The gaps this far around a tile are filled with it, for methods in which gaps affect each other.
_FRINGE = 16
#: How many panels to learn from, the most that rare classes may add, and the cells between them.
_PANELS, _FOR_RARE_CLASSES, _GUTTER = 25, 11, 32


def fill_by_tiles(
    gappy: GappyMap, method: str | Method, *, validated: bool
) -> tuple[ByTiles, Estimation]:
    with stage("Surveying the map", 0.0, 0.1):
        overview = Overview.of(gappy)
    with stage("Choosing panels", 0.1, 0.15):
        mosaic = _mosaic(gappy, _panels(overview, gappy))
    with stage(None, 0.15, 0.8):
        found = estimate(mosaic, method, validated=validated)
    found = replace(found, posterior=replace(NOTHING, parameters=found.posterior.parameters))
    del mosaic
    far = None
    if gappy.totals.gap_count:
        with stage(None, 0.8, 1.0):
            far = FarField.of(overview, method, validated=validated)
    if far and found.expected_accuracy is not None:
        expected = found.expected_accuracy + far.share * (far.accuracy - found.expected_accuracy)
        found = replace(found, expected_accuracy=expected)
    filler, side = _Filler(gappy, found.rule, far), gappy.side
    footprint = (side + 2 * HALO) ** 2 * (gappy.bytes_per_cell + 20 + len(gappy.codes))
    return ByTiles(gappy.raster, side, footprint, filler.piece, filler.everything), found


def _panels(overview: Overview, gappy: GappyMap) -> list[Window]:
    """Spread over the map in proportion to the gaps near known cells; then for classes that they lack."""
    side, block = max(tile_side() // 2, overview.block), overview.block
    windows = squares(gappy.raster.shape, side)
    near = overview.moves() <= 2 * FAR
    counts = np.array(
        [
            overview.counts[index][near[index]].sum(axis=0)
            for index in (own.slices for own in squares(near.shape, side // block))
        ]
    )
    known, gaps = counts[:, :-1], counts[:, -1]
    weights = (gaps + 1e-6) * known.any(axis=1) + 1e-12 * gaps
    # Systematic sampling, in which no panel may be taken twice.
    wanted = min(_PANELS, int(np.count_nonzero(weights)))
    for _ in range(wanted):
        weights = np.minimum(weights, weights.sum() / wanted)
    marks = (np.arange(wanted) + np.random.default_rng([gappy.seed, 5]).random()) / wanted
    chosen = set(np.searchsorted(weights.cumsum() / weights.sum(), marks, "right").tolist())
    for _ in range(_FOR_RARE_CLASSES):
        if len(absent := np.flatnonzero(~known[list(chosen)].any(axis=0))):
            chosen.add(int((known[:, absent] / known[:, absent].sum(axis=0)).sum(axis=1).argmax()))
    return [windows[index] for index in sorted(chosen)]


def _mosaic(gappy: GappyMap, panels: Sequence[Window]) -> GridDomain:
    """The panels side by side, without the gaps that are the overview's."""
    pitch = max(max(panel.shape) for panel in panels) + _GUTTER
    across = int(np.ceil(np.sqrt(len(panels))))
    shape = (pitch * -(-len(panels) // across) - _GUTTER, pitch * across - _GUTTER)

    def join(pieces: list[Array]) -> Array:
        dtype = pieces[0].dtype
        whole = np.full(
            shape, np.nan if dtype.kind == "f" else UNKNOWN * (dtype == np.int16), dtype
        )
        for index, piece in enumerate(pieces):
            top, left = (pitch * place for place in divmod(index, across))
            whole[top : top + piece.shape[0], left : left + piece.shape[1]] = piece
        return whole

    def read(panel: Window) -> GridDomain:
        domain = gappy.domain(panel)
        gaps = domain.gaps & reachable(domain.labels >= 0, domain.zones)
        if (near := gaps & (domain.clearance <= 2 * FAR)).any():
            gaps = near
        return replace(domain, gaps=gaps)

    return joined(list(map_tasks(read, panels, pitch**2 * gappy.bytes_per_cell)), join)


@dataclass(frozen=True, eq=False)
class _Filler:
    gappy: GappyMap
    rule: Predictor
    far: FarField | None

    def piece(self, tile: Window, wanted: Window) -> Piece:
        shape = self.gappy.raster.shape
        layout = self.gappy.layout(wanted)
        if not layout.gaps.any():
            return Piece(layout, NOTHING, np.empty(0, int))
        wide = tile.grown(HALO, shape)
        domain = self.gappy.domain(wide)
        inner, own = np.zeros((2, *wide.shape), bool)
        inner[tile.grown(_FRINGE, shape).within(wide)], own[wanted.within(wide)] = True, layout.gaps
        return Piece(
            layout, self._posterior(replace(domain, gaps=domain.gaps & inner)), np.flatnonzero(own)
        )

    def everything(self) -> tuple[Piece, GridDomain]:
        layout, domain = self.gappy.everything()
        posterior = self._posterior(domain) if len(domain.gap_cells) else NOTHING
        return Piece(layout, posterior, domain.gap_cells), domain

    def _posterior(self, domain: GridDomain) -> Posterior:
        """The model's own near known cells, giving way to the overview's far from them."""
        weights = np.zeros(domain.gaps.size, np.float32)
        if self.far or domain.zones is not None:
            weights[domain.gap_cells] = remoteness(domain, domain.gap_cells)
        if not weights.any():
            return self.rule(domain)
        near = replace(domain, gaps=domain.gaps & (weights < 1).reshape(domain.gaps.shape))
        local = self.rule(near) if len(near.gap_cells) else NOTHING

        def probabilities(cells: Array) -> Array:
            own, result = weights[cells], np.zeros((len(cells), domain.class_count), np.float32)
            if (close := own < 1).any():
                result[close] = (1 - own[close, None]) * local.probabilities(cells[close])
            if (remote := own > 0).any():
                result[remote] += own[remote, None] * self._distant(domain, cells[remote])
            return result

        return Posterior(probabilities)

    def _distant(self, domain: GridDomain, cells: Array) -> Array:
        """Where the overview has no block of a cell's zone, the zone's own proportions serve."""
        zones = None if domain.zones is None else domain.zones.take(cells)
        shares = (
            domain.proportions[None] if zones is None else self.gappy.zone_counts[zones].toarray()
        )
        odds = 1e-6 * shares / shares.sum(axis=1, keepdims=True)
        if self.far:
            odds = odds + self.far.at(domain.places(cells), zones)
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))
