"""Kriging from a few nearby sites, with a small system for each target.

It serves predictions, and the likelihood, which predicts each site from earlier ones.
"""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.dense import eliminate
from gis_mrf.core.runtime.parallel import inlined, vector_kernel
from gis_mrf.geostatistics.variograms.models import Curve

#: Targets whose systems are solved side by side, so that the arithmetic vectorises.
_LANES = 16


def first_allowed(near: Array, allowed: Array, count: int) -> Array:
    """The first `count` allowed sites of each row. A short row repeats its first, which changes nothing."""
    order = np.argsort(~allowed, stable=True)[:, :count]
    near, allowed = np.take_along_axis(near, order, 1), np.take_along_axis(allowed, order, 1)
    return np.where(allowed, near, near[:, :1])


@inlined
def _rise(curve: Curve, t: Array) -> None:
    """In place. The kinds are the places in MODELS."""
    if curve.kind == 0:
        for n in range(_LANES):
            x = min(t[n], 1.0)
            t[n] = x * (1.5 - 0.5 * x * x)
    elif curve.kind <= 2:
        for n in range(_LANES):
            t[n] = 1 - np.exp(-t[n] if curve.kind == 1 else -t[n] * t[n])
    elif curve.kind == 3 and curve.shape in (1.5, 2.5):
        for n in range(_LANES):
            t[n] = 1 - (1 + t[n] + (curve.shape - 1.5) / 3 * t[n] * t[n]) * np.exp(-t[n])
    elif curve.kind == 3:
        for n in range(_LANES):  # cubic interpolation
            x = (np.log(t[n] + 1e-300) - curve.start) * curve.density
            x = min(max(x, 1.0), len(curve.table) - 3.0)
            at = int(x)
            x -= at
            a, b = curve.table[at - 1], curve.table[at]
            c, d = curve.table[at + 1], curve.table[at + 2]
            value = (
                x * (x - 1) * (d * (x + 1) - a * (x - 2)) / 3
                + (x + 1) * (x - 2) * (b * (x - 1) - c * x)
            ) / 2
            t[n] = value if t[n] > 0 else 0.0
    elif curve.kind == 5:
        for n in range(_LANES):
            t[n] = t[n] ** curve.shape


@vector_kernel
def krige_nearby(
    curve: Curve,
    sills: Array,
    places: Array,
    variables: Array,
    values: Array,
    drift: Array,
    sites: Array,
    targets: Array,
    target_drift: Array,
) -> Array:
    """The rows are the neighbours, the drift's terms, the target and the values.

    Once the first two groups are eliminated, what is left holds the variance and minus the estimate. A
    pivot that vanishes, as for a covariate that is constant nearby or a site listed twice, drops its row.
    """
    count, terms = sites.shape[1], drift.shape[1]
    size = count + terms
    result = np.empty((2, len(targets)))
    matrix = np.empty((size + 2, size + 2, _LANES))
    x, y = np.empty((count + 1, _LANES)), np.empty((count + 1, _LANES))
    t, same, level = np.empty(_LANES), np.empty(_LANES), np.zeros((count + 1, _LANES))
    for start in range(0, len(targets), _LANES):
        for n in range(_LANES):
            own = min(start + n, len(targets) - 1)
            x[count, n], y[count, n] = targets[own, 0], targets[own, 1]
            for i in range(count):
                site = sites[own, i]
                x[i, n], y[i, n] = places[site, 0], places[site, 1]
                matrix[size + 1, i, n] = values[site]
                for j in range(terms):
                    matrix[count + j, i, n] = drift[site, j]
            for j in range(terms):
                for i in range(j + 1):
                    matrix[count + j, count + i, n] = 0
                matrix[size, count + j, n], matrix[size + 1, count + j, n] = target_drift[own, j], 0
            matrix[size + 1, size, n] = matrix[size + 1, size + 1, n] = 0
        for i in range(count + 1):
            a, row = (variables[sites[start, i]], i) if i < count else (0, size)
            for j in range(i + 1):
                b, col = (variables[sites[start, j]], j) if j < count else (0, size)
                nugget, sill = sills[0, a, b], sills[1, a, b]
                for n in range(_LANES):
                    t[n] = np.sqrt((x[i, n] - x[j, n]) ** 2 + (y[i, n] - y[j, n]) ** 2)
                    same[n] = t[n] < 1e-12
                _rise(curve, t)
                if j == 0 and curve.kind >= 4:
                    for n in range(_LANES):
                        level[i, n] = t[n]
                for n in range(_LANES):
                    matrix[row, col, n] = nugget * same[n] + sill * (
                        1 + level[i, n] + level[j, n] - t[n]
                    )
        eliminate(matrix, size, size + 2, 1e-11, False)
        for n in range(min(_LANES, len(targets) - start)):
            result[0, start + n] = -matrix[size + 1, size, n]
            result[1, start + n] = matrix[size, size, n]
    return result
