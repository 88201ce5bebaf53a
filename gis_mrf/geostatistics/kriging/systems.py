"""One linear system for simple, ordinary and universal kriging and for cokriging.

Sites i and j, of variables a and b, have the covariance nugget[a, b] · [same place] + sill[a, b] · (1 - f).
A model without a sill gets a valid covariance from differences to one reference site, which changes
nothing as long as the drift holds a constant. The drift has a column for each term of the mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.dense import eliminate
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import inlined, map_chunks, one_blas_thread, vector_kernel
from gis_mrf.geostatistics.variograms.models import Curve, VariogramModel, rise

#: Targets whose systems are solved side by side, so that the arithmetic vectorises.
_LANES = 16


@dataclass(frozen=True, eq=False)
class KrigingSystem:
    """Sites are sorted by variable, and variable 0 is predicted. `sills` is (nugget and sill, a, b).

    `neighbours` is how many sites of each variable a target uses; None for all.
    """

    model: VariogramModel
    sills: Array
    coordinates: Array
    variables: Array
    values: Array
    drift: Array
    neighbours: int | None

    def predict(self, targets: Array, drift: Array) -> Array:
        """The estimates and the variances, as two rows."""
        places = targets @ self.model._plane
        solve = self._from_all if self.neighbours is None else self._from_nearest
        _ = self._inverse if self.neighbours is None else self._trees  # once, before the threads
        with one_blas_thread():
            parts = map_chunks(lambda part: solve(places[part], drift[part]), len(places), 2048)
        found = np.concatenate([np.empty((2, 0)), *parts], axis=1)
        found[1] = np.maximum(found[1], 0)
        return found

    def cross_validate(self) -> Array:
        """The same at each site of variable 0, without that site."""
        own = np.flatnonzero(self.variables == 0)
        if self.neighbours is None:
            precisions = np.maximum(np.diag(self._inverse)[own], 1e-300)
            errors = self._inverse[own, : len(self.values)] @ self.values / precisions
            return np.array([self.values[own] - errors, 1 / precisions])
        _ = self._trees
        places, drift = self._places, self.drift
        parts = map_chunks(lambda p: self._from_nearest(places[p], drift[p], 1), len(own), 2048)
        return np.concatenate(parts, axis=1)

    @cached_property
    def _places(self) -> Array:
        """The sites in the plane in which the range is 1."""
        return self.coordinates @ self.model._plane

    @cached_property
    def _trees(self) -> list[tuple[int, scipy.spatial.KDTree]]:
        """For each variable, its first site and the search tree of its sites."""
        groups = [np.flatnonzero(self.variables == v) for v in range(self.sills.shape[1])]
        return [(group[0], scipy.spatial.KDTree(self._places[group])) for group in groups]

    def _from_nearest(self, places: Array, drift: Array, skipped: int = 0) -> Array:
        """A system for each place. The `skipped` nearest sites of variable 0 are left out."""
        sites = []
        for first, tree in self._trees:
            ranks = range(1 + skipped, 1 + min(tree.n, skipped + (self.neighbours or 0)))
            sites.append(first + tree.query(places, ranks)[1])
            skipped = 0
        data = (self._places, self.variables, self.values, self.drift)
        return _solve(self.model._curve, self.sills, *data, np.hstack(sites), places, drift)

    def _covariances(self, places: Array, variables: Array) -> Array:
        """With every site. For a model without a sill they are generalised covariances."""
        t = scipy.spatial.distance.cdist(places, self._places)
        nugget, sill = self.sills[:, variables[:, None], self.variables]
        return nugget * (t < 1e-12) + sill * (1 - rise(self.model.name, t, self.model.shape))

    @cached_property
    def _inverse(self) -> Array:
        """Of the system with all the sites."""
        terms, covariances = self.drift.shape[1], self._covariances(self._places, self.variables)
        matrix = np.block([[covariances, self.drift], [self.drift.T, np.zeros((terms, terms))]])
        # Balanced, so that the units of the variables do not matter.
        scale = self.sills.sum(axis=0).diagonal()[self.variables] ** -0.5
        scale = np.r_[scale, 1 / np.abs(self.drift * scale[:, None]).max(axis=0, initial=1e-300)]
        matrix *= np.outer(scale, scale)
        with one_blas_thread():
            try:
                inverse = np.linalg.inv(matrix)
            except np.linalg.LinAlgError:
                inverse = np.full_like(matrix, np.inf)
        if not np.abs(inverse).sum(axis=0).max() * np.abs(matrix).sum(axis=0).max() < 1e13:
            raise InputError(
                "The kriging equations cannot be solved reliably: the variogram is too smooth for points "
                "this close. Add a small nugget, or take another model."
            )
        return inverse * np.outer(scale, scale)

    def _from_all(self, places: Array, drift: Array) -> Array:
        """One system, with all the sites, serves every place."""
        wanted = np.hstack([self._covariances(places, np.zeros(1, int)), drift])
        weights = wanted @ self._inverse
        variances = self.sills[:, 0, 0].sum() - np.einsum("ti,ti->t", weights, wanted)
        return np.array([weights[:, : len(self.values)] @ self.values, variances])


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
def _solve(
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
    pivot that vanishes, as for a covariate that is constant nearby, drops its row.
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
