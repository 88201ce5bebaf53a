"""Laying sites out in lanes: many chains on a small field, or one chain on a large grid."""

from functools import partial

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.stencils import Stencil
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.potentials import PottsForm
from gis_mrf.fields.samplers.lanes import LANES, Lanes, random_streams, sweep_lanes
from gis_mrf.fields.samplers.updates import in_pieces


def fits_lanes(sites: Sites, form: PottsForm) -> bool:
    """Lanes count neighbours in bytes, and hold probabilities in single precision."""
    degree = np.diff(sites.links.starts).max()
    return bool(
        (sites.links.weights == 1).all()
        and degree < 128
        and degree * np.abs(form.couplings).max() < 25
    )


def _lane_fields(fields: Array) -> Array:
    """From (..., K) to what `sweep_lanes` takes."""
    if fields.shape[-1] == 2:
        return np.asarray(fields[..., 1:] - fields[..., :1], np.float32)
    return np.asarray(fields - fields.max(axis=-1, keepdims=True), np.float32)


def _with_spares(runs: Array) -> Array:
    """Flat bytes with a spare one at each end, as `Lanes` holds them."""
    return np.pad(runs.astype(np.int8, copy=False).ravel(), 1)


class LaneBatch:
    """Runs up to LANES independent chains at once, each with its own parameters."""

    def __init__(self, sites: Sites) -> None:
        links, kinds = sites.adjacency, len(sites.interactions)
        groups = np.repeat(np.arange(sites.size), np.diff(links.starts)) * kinds + links.kinds
        starts = np.r_[0, np.cumsum(np.bincount(groups, minlength=sites.size * kinds))]
        self._links = starts, 1 + LANES * links.others[np.argsort(groups, kind="stable")]

    def run(
        self, form: PottsForm, starts: Array, free: Array, sweeps: int, rng: np.random.Generator
    ) -> Array:
        """From one start, or one for each replica, to the states after some sweeps."""
        count, size = len(form.couplings), len(free)
        replica = np.arange(LANES) % count
        fields = np.ascontiguousarray(np.moveaxis(_lane_fields(form.fields)[replica], 0, -1))
        couplings = np.ascontiguousarray(form.couplings[replica].T, np.float32)
        state = _with_spares(np.broadcast_to(starts, (count, size))[replica].T)
        lanes = Lanes(state, _with_spares(np.repeat(free, LANES)), *self._links, fields, couplings)
        sweep = partial(sweep_lanes, lanes, range(size), random_streams(rng))
        in_pieces(sweeps, size * LANES / 20, sweep)
        return np.ascontiguousarray(state[1:-1].reshape(size, LANES)[:, :count].T)


class StripChain:
    """One large grid, read row by row as a line of cells and cut into a strip for each lane.

    Holes pad each row and both ends, so that a neighbour is always the same distance along the
    line. Threads take every second block of places in the strips, and then the others.
    """

    def __init__(
        self,
        sites: Sites,
        stencil: Stencil,
        form: PottsForm,
        start: Array,
        free: Array,
        rng: np.random.Generator,
    ) -> None:
        self._shape, pad = sites.template.shape, stencil.reach
        self._width = self._shape[1] + pad
        self._margin = pad * (self._width + 1)
        self._length = length = -(-(self._shape[0] * self._width + 2 * self._margin) // LANES)
        steps = stencil.offsets @ (self._width, 1)
        kinds, steps = np.transpose(sorted(zip(sites.stencil_kinds, steps, strict=True)))
        strip, place = np.divmod(np.arange(length)[:, None] + steps, length)
        by_class = [
            self._to_lanes(f, 0) if len(f) > 1 else np.full((1, LANES), f[0])
            for f in _lane_fields(form.fields[0]).T
        ]
        self._lanes = Lanes(
            _with_spares(self._to_lanes(start, -1)),
            _with_spares(self._to_lanes(free, 0)),
            np.r_[0, np.cumsum(np.tile(np.bincount(kinds), length))],
            (1 + place * LANES + strip).ravel(),
            np.ascontiguousarray(np.stack(by_class, axis=1)),
            np.repeat(form.couplings[0, :, None], LANES, axis=1).astype(np.float32),
        )
        blocks = 2 * min(length // (2 * self._margin), sites.size // 500_000, 8) or 1
        bounds = np.linspace(0, length, blocks + 1).astype(int).tolist()
        self._blocks = [(range(*bounds[b : b + 2]), random_streams(rng)) for b in range(blocks)]

    def _line(self, line: Array) -> Array:
        """The view of a padded line that is the grid."""
        rows = line[self._margin : self._margin + self._shape[0] * self._width]
        return rows.reshape(-1, self._width)[:, : self._shape[1]]

    def _to_lanes(self, values: Array, hole: int) -> Array:
        """Values by cell as runs x lanes, with `hole` in the padding."""
        line = np.full(LANES * self._length, hole, values.dtype)
        self._line(line)[:] = values.reshape(self._shape)
        return line.reshape(LANES, -1).T

    def _update(self, blocks: list[tuple[range, Array]], part: slice) -> None:
        runs, streams = blocks[part.start]
        sweep_lanes(self._lanes, runs, streams, 1)

    def run(self, sweeps: int) -> None:
        for sweep in range(sweeps):
            with stage(None, sweep / sweeps, (sweep + 1) / sweeps):
                for blocks in (self._blocks[::2], self._blocks[1::2]):
                    map_chunks(partial(self._update, blocks), len(blocks), 1)

    def state(self) -> Array:
        return self._line(self._lanes.state[1:-1].reshape(-1, LANES).T.ravel()).ravel()
