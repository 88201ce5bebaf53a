"""Applying one predictor to a large map, a tile at a time."""

from dataclasses import replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import part
from gis_mrf.core.rasters.windows import Window
from gis_mrf.reconstruction.domains.domain import GridDomain
from gis_mrf.reconstruction.domains.gappy_map import GappyMap
from gis_mrf.reconstruction.methods.method import Posterior, Predictor
from gis_mrf.reconstruction.results.maps import NOTHING, Maps, TiledMaps
from gis_mrf.reconstruction.tiling.overview import FAR, BlockProbabilities, remoteness

#: The cells around a tile that its gaps see. A multiple of the learned method's blocks.
HALO = 3 * FAR
#: The gaps this far around a tile are filled with it, for methods in which gaps affect each other.
_FRINGE = 16


def predict_by_tiles(
    gappy: GappyMap, predictor: Predictor, blocks: BlockProbabilities | None
) -> TiledMaps:
    """Nothing is predicted until a tile is read, and a tile without gaps is only copied."""
    shape = gappy.raster.shape

    def of_tile(tile: Window, wanted: Window) -> Maps:
        template, own = part(gappy.raster, wanted), gappy.labelled(wanted)
        if not own.gaps.any():
            return Maps.of(template, own, NOTHING)
        wide = tile.grown(HALO, shape)
        domain = gappy.domain(wide)
        inner, asked = np.zeros((2, *wide.shape), bool)
        inner[tile.grown(_FRINGE, shape).within(wide)], asked[wanted.within(wide)] = True, own.gaps
        domain = replace(domain, gaps=domain.gaps & inner)
        posterior = _blended(gappy, domain, predictor, blocks)
        return Maps(template, own.labels, own.gaps, domain, np.flatnonzero(asked), posterior)

    footprint = (gappy.side + 2 * HALO) ** 2 * (gappy.bytes_per_cell + 20 + len(gappy.codes))
    return TiledMaps(gappy.raster, gappy.side, footprint, of_tile)


def _blended(
    gappy: GappyMap, domain: GridDomain, predictor: Predictor, blocks: BlockProbabilities | None
) -> Posterior:
    """The predictor's own near known cells, giving way to the overview's far from them."""
    weights = np.zeros(domain.gaps.size, np.float32)
    if blocks or domain.zones is not None:
        weights[domain.gap_cells] = remoteness(domain, domain.gap_cells)
    if not weights.any():
        return predictor(domain)
    near = replace(domain, gaps=domain.gaps & (weights < 1).reshape(domain.gaps.shape))
    local = predictor(near) if len(near.gap_cells) else NOTHING

    def distant(cells: Array) -> Array:
        """Where the overview has no block of a cell's zone, the zone's own proportions serve."""
        zones = None if domain.zones is None else domain.zones.take(cells)
        shares = domain.proportions[None] if zones is None else gappy.zone_counts[zones].toarray()
        odds = 1e-6 * shares / shares.sum(axis=1, keepdims=True)
        if blocks:
            odds = odds + blocks.at(domain.places(cells), zones)
        return odds / odds.sum(axis=1, keepdims=True)

    def probabilities(cells: Array) -> Array:
        own, result = weights[cells], np.zeros((len(cells), domain.class_count), np.float32)
        if (close := own < 1).any():
            result[close] = (1 - own[close, None]) * local.probabilities(cells[close])
        if (remote := own > 0).any():
            result[remote] += own[remote, None] * distant(cells[remote])
        return result

    return Posterior(probabilities)
