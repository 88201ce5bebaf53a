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
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.geostatistics.variograms.models import VariogramModel, rise
from gis_mrf.geostatistics.variograms.nearby import first_allowed, krige_nearby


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

    def cross_validate(self, hidden: Array) -> Array:
        """The same at the first site in each row of `hidden`, without that row's sites; -1 is no site.

        It is NaN where the other sites cannot tell a term of the mean.
        """
        if self.neighbours is None:
            return self._without(hidden)
        _ = self._trees
        places, drift = self._places[hidden[:, 0]], self.drift[hidden[:, 0]]
        parts = map_chunks(
            lambda p: self._from_nearest(places[p], drift[p], hidden[p]), len(hidden), 2048
        )
        return np.concatenate(parts, axis=1)

    def _without(self, hidden: Array) -> Array:
        """The errors' covariance is the inverse of the hidden sites' block of the inverse."""
        duals = self._inverse[:, : len(self.values)] @ self.values
        basis, found = np.linalg.qr(self.drift)[0], np.full((2, len(hidden)), np.nan)
        with one_blas_thread():
            for index, row in enumerate(hidden):
                own = row[row >= 0]
                if np.sum(basis[own] ** 2) < 0.99 or np.linalg.norm(basis[own], 2) < 1 - 1e-9:
                    first = np.linalg.solve(self._inverse[own[:, None], own], own == own[0])
                    found[:, index] = self.values[own[0]] - first @ duals[own], first[0]
        return found

    @cached_property
    def _places(self) -> Array:
        """The sites in the plane in which the range is 1."""
        return self.coordinates @ self.model._plane

    @cached_property
    def _trees(self) -> list[tuple[int, scipy.spatial.KDTree]]:
        """For each variable, its first site and the search tree of its sites."""
        groups = [np.flatnonzero(self.variables == v) for v in range(self.sills.shape[1])]
        return [(group[0], scipy.spatial.KDTree(self._places[group])) for group in groups]

    def _from_nearest(self, places: Array, drift: Array, hidden: Array | None = None) -> Array:
        """A system for each place, without its row of `hidden` sites."""
        sites, wanted = [], self.neighbours or 0
        for first, tree in self._trees:
            spare = 0 if hidden is None else hidden.shape[1]
            near = first + tree.query(places, range(1, 1 + min(tree.n, wanted + spare)))[1]
            if hidden is not None:
                rows = np.arange(len(places))[:, None] * (len(self.values) + 1)
                near = first_allowed(near, ~np.isin(rows + near, rows + hidden), wanted)
            sites.append(near)
        data = (self._places, self.variables, self.values, self.drift)
        return krige_nearby(self.model._curve, self.sills, *data, np.hstack(sites), places, drift)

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
