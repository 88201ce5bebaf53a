"""What covariates say for each candidate class.

A witness has an opinion of a site's class from its covariates alone, and says how like the site
each known neighbour is. Asked about a hidden site, it answers as if it had never seen that fold.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import MAX_CLASSES
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.reconstruction.domains.covariates import Covariates
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.neighbours import Neighbours

FEATURES = 11
#: The weights before anything is learned: Bayes's rule, a little tempered.
GUESS = np.zeros(FEATURES)
GUESS[0] = 0.8
_MOST_IN_FOREST = 20_000


class Witness(ABC):
    def __init__(self, domain: Domain) -> None:
        self._prior = domain.proportions.astype(np.float32)

    @abstractmethod
    def opinion(
        self, covariates: Covariates, cells: Array, folds: Array | None
    ) -> tuple[Array, Array]:
        """Probabilities by class, and whether the site has a value."""

    @abstractmethod
    def likeness(self, covariates: Covariates, cells: Array, sites: Array) -> Array:
        """From 0 to 1, for each cell and each site in its row."""

    def describe(
        self,
        domain: Domain,
        cells: Array,
        found: Neighbours,
        said: tuple[Array, Array],
        candidates: Array,
        out: Array,
    ) -> None:
        opinion, present = np.take_along_axis(said[0], candidates, axis=1), said[1][:, None]
        near, sites = _closeness(found)
        alike = near * self.likeness(domain.covariates, cells, sites)
        total = alike.sum(axis=1, keepdims=True)
        share = np.einsum("ni,nci->nc", alike, found.labels[:, None] == candidates[..., None])
        out[..., 0] = np.log((opinion + 0.01) / (self._prior[candidates] + 0.01))
        out[..., 1] = opinion * present
        out[..., 2] = present
        out[..., 3] = share
        out[..., 4] = share / (total + 0.05)
        out[..., 5] = total
        out[..., 6:] = 0


def _closeness(found: Neighbours) -> tuple[Array, Array]:
    """Weights that sum to one, and the sites, with the undefined ends of the rows made harmless."""
    used = np.arange(found.sites.shape[1]) < found.sizes[:, None]
    squares = np.where(used, found.squared_distances, np.inf)
    near = 1 / np.sqrt(squares + squares[:, :1] + 1e-30)
    return near / near.sum(axis=1, keepdims=True), np.where(used, found.sites, 0)


class Crosstab(Witness):
    """For one covariate of classes: how often each of its values goes with each class."""

    def __init__(self, domain: Domain, column: int, known: Array, folds: Array, count: int) -> None:
        super().__init__(domain)
        self._column = column
        values = self._values(domain.covariates)
        counts = np.zeros((count + 1, MAX_CLASSES + 1, domain.class_count), np.float32)
        np.add.at(counts, (folds, values[known], domain.labels.ravel()[known]), 1)
        counts[:, -1] = 0  # where the covariate is missing
        # A table without each fold, and a last one of them all.
        counts = counts.sum(axis=0) - counts + 2 * self._prior
        self._tables = counts / counts.sum(axis=2, keepdims=True)

    def _values(self, covariates: Covariates) -> Array:
        return covariates.classes[self._column].ravel()

    def opinion(
        self, covariates: Covariates, cells: Array, folds: Array | None
    ) -> tuple[Array, Array]:
        values = self._values(covariates)[cells]
        return self._tables[-1 if folds is None else folds, values], values >= 0

    def likeness(self, covariates: Covariates, cells: Array, sites: Array) -> Array:
        values = self._values(covariates)
        return np.asarray((values[sites] == values[cells, None]) & (values[sites] >= 0))

    def describe(
        self,
        domain: Domain,
        cells: Array,
        found: Neighbours,
        said: tuple[Array, Array],
        candidates: Array,
        out: Array,
    ) -> None:
        """Also how well it does at the neighbours, and on a grid what it says of the cells around."""
        super().describe(domain, cells, found, said, candidates, out)
        if isinstance(domain, GridDomain):
            (near, sites), table = _closeness(found), self._tables[-1]
            values = self._values(domain.covariates)[sites]
            out[..., 6] = np.sum(near * table[values, domain.labels.take(sites)], axis=1)[:, None]
            out[..., 7] = np.einsum(
                "ni,nci->nc", near, table[values[:, None], candidates[..., None]]
            )
            _window_means(
                domain.covariates.classes[self._column], table, cells, candidates, out[..., 8:]
            )


@kernel
def _window_means(values: Array, table: Array, cells: Array, candidates: Array, out: Array) -> None:
    """The mean opinion on the rings 1, 2 and 3 cells away."""
    height, width = values.shape
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        for down in range(-3, 4):
            for across in range(-3, 4):
                ring = max(abs(down), abs(across))
                value = values[
                    min(max(row + down, 0), height - 1), min(max(column + across, 0), width - 1)
                ]
                for c in range(candidates.shape[1] if ring else 0):
                    out[n, c, ring - 1] += table[value, candidates[n, c]] / (8 * ring)


class Forest(Witness):
    """For all the covariates of numbers together: extremely randomised trees (Geurts and others 2006)."""

    def __init__(self, domain: Domain, known: Array, folds: Array, count: int) -> None:
        from sklearn.ensemble import ExtraTreesClassifier

        super().__init__(domain)
        values = domain.covariates.numbers_at(known)
        usable = np.flatnonzero(np.isfinite(values).any(axis=1))
        usable = usable[:: 1 + len(usable) // _MOST_IN_FOREST]
        values, labels, folds = values[usable], domain.labels.ravel()[known[usable]], folds[usable]

        def grow(fold: slice) -> Any:
            rows = (folds != fold.start) | (folds == fold.start).all()
            forest = ExtraTreesClassifier(
                int(np.clip(300_000 / len(usable), 15, 60)),
                min_samples_leaf=int(
                    np.clip(len(usable) / 2000, 3 if values.shape[1] < 10 else 1, 10)
                ),
                max_features=max(0.3, min(1.0, 3 / values.shape[1])),
                random_state=(domain.seed + fold.start) % 2**32,
            )
            return forest.fit(values[rows], labels[rows])

        self._forests = map_chunks(grow, count, 1)
        importance = np.mean([forest.feature_importances_ for forest in self._forests], axis=0)
        spread = np.ma.masked_invalid(values).var(axis=0).filled(0)
        self._metric = (importance / np.where(spread > 0, spread, np.inf)).astype(np.float32)

    def opinion(
        self, covariates: Covariates, cells: Array, folds: Array | None
    ) -> tuple[Array, Array]:
        values = covariates.numbers_at(cells)
        present = np.asarray(np.isfinite(values).any(axis=1))
        opinion = np.where(present[:, None], np.float32(0), self._prior)
        for fold, forest in enumerate(self._forests):
            rows = np.flatnonzero(present if folds is None else present & (folds == fold))
            if len(rows):
                share = 1 / len(self._forests) if folds is None else 1
                opinion[np.ix_(rows, forest.classes_)] += share * forest.predict_proba(values[rows])
        return opinion, present

    def likeness(self, covariates: Covariates, cells: Array, sites: Array) -> Array:
        squares = np.zeros(sites.shape, np.float32)
        for weight, values in zip(self._metric, covariates.numbers, strict=True):
            differences = values.take(sites) - values.take(cells)[:, None]
            squares += np.nan_to_num(weight * differences**2, nan=2 / len(self._metric))
        return np.asarray(1 / (1 + 8 * squares) ** 2)


def call_witnesses(domain: Domain, known: Array, folds: Array, count: int) -> list[Witness]:
    """`known` are sites to learn from, each in one of `count` folds."""
    columns = range(len(domain.covariates.classes))
    tables: list[Witness] = [Crosstab(domain, column, known, folds, count) for column in columns]
    return [*tables, Forest(domain, known, folds, count)] if domain.covariates.numbers else tables
