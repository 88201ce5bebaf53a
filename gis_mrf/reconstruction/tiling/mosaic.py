"""What to learn from on a large map: panels from all over it, laid side by side."""

from dataclasses import replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.reconstruction.domains.domain import GridDomain
from gis_mrf.reconstruction.domains.gappy_map import GappyMap
from gis_mrf.reconstruction.domains.zones import reachable
from gis_mrf.reconstruction.tiling.overview import FAR, Overview, joined

#: How many panels to learn from, the most that rare classes may add, and the cells between them.
_PANELS, _FOR_RARE_CLASSES, _GUTTER = 25, 11, 32
#: The share of the gaps that may be deep enough to see across a gutter.
_FEW_DEEP = 0.05


def training_mosaic(gappy: GappyMap, overview: Overview) -> GridDomain:
    """The panels side by side, without the gaps that are the overview's."""
    panels = _panels(overview, gappy)
    pitch = max(max(panel.shape) for panel in panels) + _GUTTER
    across = int(np.ceil(np.sqrt(len(panels))))
    shape = (pitch * -(-len(panels) // across) - _GUTTER, pitch * across - _GUTTER)

    def join(pieces: list[Array]) -> Array:
        dtype = pieces[0].dtype
        gutter = np.nan if dtype.kind == "f" else UNKNOWN if dtype == np.int16 else 0
        whole = np.full(shape, gutter, dtype)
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

    domains = list(map_tasks(read, panels, pitch**2 * gappy.bytes_per_cell))
    deep = overview.counts[..., -1][overview.moves > max(_GUTTER / 2, overview.block)]
    if deep.sum() > _FEW_DEEP * gappy.totals.gap_count:
        domains = _apart(domains)
    return joined(domains, join)


def _apart(panels: list[GridDomain]) -> list[GridDomain]:
    """Each in zones of its own. Deep in a gap, a cell would else be guessed from the next panel's land."""
    found, last = [], 0
    for panel in panels:
        zones = np.zeros(panel.labels.shape, np.int32) if panel.zones is None else panel.zones
        found.append(replace(panel, zones=zones.astype(np.int32) + last + 1))
        last += int(zones.max()) + 1
    return found


def _panels(overview: Overview, gappy: GappyMap) -> list[Window]:
    """Spread over the map in proportion to the gaps near known cells; then for classes that they lack."""
    side, block = max(tile_side() // 2, overview.block), overview.block
    windows = squares(gappy.raster.shape, side)
    near = overview.moves <= 2 * FAR
    spans = [own.slices for own in squares(near.shape, side // block)]
    counts = np.array([overview.counts[span][near[span]].sum(axis=0) for span in spans])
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
