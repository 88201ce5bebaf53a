"""Features of a candidate class in the pattern of cells around a gap.

Sixteen rays leave the gap. A ray hits the class if its first known cell has it; what lies behind is
the class's share of the next few cells. Nearer hits weigh more.
"""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, vector_kernel

_RAYS, _LOOK_BEHIND, _RADIUS = 16, 8, 2
#: Where three runs of features start: the 5 x 5 cells around the gap, each ray's hit, and what lies
#: behind each ray.
_PATCH, _RAY_HITS = 0, (2 * _RADIUS + 1) ** 2
_RAY_BEHIND, _SUMS = _RAY_HITS + _RAYS, _RAY_HITS + 2 * _RAYS
#: Means over the rays, by their weights, by the squares of those, or alike.
_HITS, _CLOSE_HITS, _BEHIND, _CLOSE_BEHIND, _MEAN_BEHIND = range(_SUMS, _SUMS + 5)
#: Opposite rays that both hit it form a bridge, and both having it behind a line. The last two take
#: only the rays along rows and columns.
_BRIDGES, _BEST_BRIDGE, _BEST_LINE, _AXIS_BEHIND, _AXIS_LINES = range(_SUMS + 5, _SUMS + 10)
#: The same for all classes: how the view was turned, and how evenly known cells surround the gap.
_SWAPPED, _MIRRORED, _ENCLOSURE, COUNT = range(_SUMS + 10, _SUMS + 14)
#: A ray that has met nothing after this many cells gives up.
_REACH = 120
_ANGLES = 2 * np.pi * np.arange(_RAYS) / _RAYS
_UNITS = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
_STRIDES = 1 / np.abs(_UNITS).max(axis=1)
#: The cell at each step of each ray. A step moves one cell along the ray's main axis.
_PATHS = np.rint(
    np.arange(_REACH + 2 * _LOOK_BEHIND + 1)[:, None] * (_UNITS * _STRIDES[:, None])[:, None]
).astype(np.int32)


@inlined
def _label(labels: Array, row: int, column: int) -> int:
    """-1 beyond the grid."""
    inside = 0 <= row < labels.shape[0] and 0 <= column < labels.shape[1]
    return labels[np.uint32(row), np.uint32(column)] if inside else -1


@inlined
def _first_known(clear: Array, row: int, column: int, ray: int) -> int:
    """The step at which a ray meets a known cell, or 0."""
    step = max(1, int(clear[row, column]))
    while step <= _REACH:
        free = _label(clear, row + _PATHS[ray, step, 0], column + _PATHS[ray, step, 1])
        if free <= 0:
            return step if free == 0 else 0
        step += free
    return 0


@vector_kernel
def describe(
    labels: Array, clear: Array, cells: Array, classes: int, candidates: Array, out: Array
) -> None:
    """Fill ``out[cell, candidate]``. `clear` is the domain's clearance."""
    count = candidates.shape[1]
    slots = np.full(classes + 1, count)
    steps, hits = np.empty(_RAYS, np.int64), np.empty(_RAYS, np.int64)
    near, behind = np.empty(_RAYS, np.float32), np.empty((count + 1, _RAYS), np.float32)
    for n in range(len(cells)):
        row, column = divmod(cells[n], labels.shape[1])
        for c in range(count):
            slots[candidates[n, c] + 1] = c
        down, across, closest = 0.0, 0.0, 1e-6
        behind[:] = 0
        for ray in range(_RAYS):
            step = steps[ray] = _first_known(clear, row, column, ray)
            near[ray], hits[ray] = 0, count
            if step == 0:
                continue
            near[ray] = 1 / (step * _STRIDES[ray])
            closest = max(closest, near[ray])
            down += _UNITS[ray, 0] * near[ray] ** 2
            across += _UNITS[ray, 1] * near[ray] ** 2
            total = 0.0
            for more in range(_LOOK_BEHIND):
                at = step + more + max(0, more - 3)
                label = _label(labels, row + _PATHS[ray, at, 0], column + _PATHS[ray, at, 1])
                if more == 0:
                    hits[ray] = slots[label + 1]
                weight = (label >= 0) * (1 - 0.1 * more)
                behind[slots[label + 1], ray] += weight
                total += weight
            for c in range(count):
                behind[c, ray] /= total
        # Mirror and turn the view so that most known cells lie one way; each example then teaches
        # all eight orientations. The last features say which it was, for maps that have a grain.
        flip_down, flip_across, swap = down < 0, across < 0, abs(down) > abs(across)
        for i in range(-_RADIUS, _RADIUS + 1):
            for j in range(-_RADIUS, _RADIUS + 1):
                r, s = (j, i) if swap else (i, j)
                label = _label(
                    labels, row + (-r if flip_down else r), column + (-s if flip_across else s)
                )
                place = _PATCH + (i + _RADIUS) * (2 * _RADIUS + 1) + j + _RADIUS
                for c in range(count):
                    out[n, c, place] = (label == candidates[n, c]) - 0.5 * (label >= 0)
        for c in range(count):
            for j in range(_SUMS, _SWAPPED):
                out[n, c, j] = 0
        weights, squares = 1e-6, 1e-6
        for place in range(_RAYS):
            ray = _RAYS // 4 - place if swap else place
            ray = -ray if flip_down else ray
            ray = (_RAYS // 2 - ray if flip_across else ray) % _RAYS
            weight, facing = near[ray] / closest, (ray + _RAYS // 2) % _RAYS
            root = np.sqrt(weight)
            span = near[ray] * near[facing] / (near[ray] + near[facing] + 1e-9) / closest
            weights, squares = weights + weight, squares + weight * weight
            for c in range(count):
                own, depth = hits[ray] == c, behind[c, ray]
                both = own and hits[facing] == c
                out[n, c, _RAY_HITS + place] = (own - 0.5) * root
                out[n, c, _RAY_BEHIND + place] = depth * root
                out[n, c, _HITS] += own * weight
                out[n, c, _CLOSE_HITS] += own * weight * weight
                out[n, c, _BEHIND] += depth * weight
                out[n, c, _CLOSE_BEHIND] += depth**3 * weight * weight
                out[n, c, _MEAN_BEHIND] += depth / _RAYS
                out[n, c, _BRIDGES] += both * span / 4
                out[n, c, _BEST_BRIDGE] = max(out[n, c, _BEST_BRIDGE], both * span * 2)
                line = depth * behind[c, facing]
                out[n, c, _BEST_LINE] = max(out[n, c, _BEST_LINE], line * np.sqrt(2 * span))
                if ray % 4 == 0:
                    out[n, c, _AXIS_BEHIND] += depth * depth * root / 2
                    out[n, c, _AXIS_LINES] += line * np.sqrt(2 * span) / 2
        for c in range(count):
            slots[candidates[n, c] + 1] = count
            out[n, c, _HITS] /= weights
            out[n, c, _CLOSE_HITS] /= squares
            out[n, c, _BEHIND] /= weights
            out[n, c, _CLOSE_BEHIND] /= squares
            out[n, c, _SWAPPED] = swap - 0.5
            out[n, c, _MIRRORED] = (flip_down == flip_across) - 0.5
            out[n, c, _ENCLOSURE] = weights / _RAYS
