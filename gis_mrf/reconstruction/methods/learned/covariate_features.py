"""Features of a candidate class from the covariates.

Classifiers predict a site's class from its covariates alone: a table for each covariate of classes, and
one forest for all the numbers. Asked about a hidden site, they answer without its fold. Each also says
how similar the site is to its known neighbours.
"""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import sklearn
from gis_mrf.core.rasters.classes import MAX_CLASSES
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.neighbours import Neighbours

#: The classifier's probability against the class's proportion, and as it is; whether there is a value.
_LOG_RATIO, _PROBABILITY, _PRESENT = range(3)
#: The weight of the similar neighbours that have the class, their share, and the weight of them all.
_SIMILAR, _SIMILAR_SHARE, _ALL_SIMILAR = range(3, 6)
#: For a table on a grid: how right it is at the neighbours, and its probability of the class there and
#: on each of three rings of cells.
_RIGHT_NEARBY, _NEARBY, _RINGS, COUNT = 6, 7, 8, 11
#: The weights before anything is learned: Bayes's rule, a little tempered.
PRIOR_WEIGHTS = np.zeros(COUNT)
PRIOR_WEIGHTS[_LOG_RATIO] = 0.8
_MOST_IN_FOREST = 20_000


class Crosstab:
    """For one covariate of classes: how often each of its values goes with each class."""

    def __init__(self, domain: Domain, column: int, known: Array, folds: Array, count: int) -> None:
        self.column, values = column, domain.covariates.classes[column].take(known)
        counts = np.zeros((count + 1, MAX_CLASSES + 1, domain.class_count), np.float32)
        np.add.at(counts, (folds, values, domain.labels.take(known)), 1)
        counts[:, -1] = 0  # where the covariate is missing
        counts = counts.sum(axis=0) - counts + 2 * domain.proportions.astype(np.float32)
        #: A table without each fold, and a last one of them all.
        self.tables = counts / counts.sum(axis=2, keepdims=True)

    def predict(self, domain: Domain, cells: Array, folds: Array | None) -> tuple[Array, Array]:
        """Probabilities by class, and whether the site has a value."""
        values = domain.covariates.classes[self.column].take(cells)
        return self.tables[-1 if folds is None else folds, values], values >= 0

    def similarity(self, domain: Domain, cells: Array, sites: Array) -> Array:
        """From 0 to 1, for each cell and each site in its row."""
        own, theirs = map(domain.covariates.classes[self.column].take, (cells, sites))
        return (theirs == own[:, None]) & (theirs >= 0)


class Forest:
    """The same for all covariates of numbers, by extremely randomised trees (Geurts and others 2006)."""

    def __init__(self, domain: Domain, known: Array, folds: Array, count: int) -> None:
        self._prior = domain.proportions.astype(np.float32)
        values = domain.covariates.numbers_at(known)
        usable = np.flatnonzero(np.isfinite(values).any(axis=1))
        usable = usable[:: 1 + len(usable) // _MOST_IN_FOREST]
        values, labels, folds = values[usable], domain.labels.take(known[usable]), folds[usable]
        extra_trees = sklearn.ensemble.ExtraTreesClassifier  # loaded here, and not by the threads
        leaf = int(np.clip(len(usable) / 2000, 3 if values.shape[1] < 10 else 1, 10))

        def grow(fold: slice) -> Any:
            rows = (folds != fold.start) | (folds == fold.start).all()
            forest = extra_trees(
                int(np.clip(300_000 / len(usable), 15, 60)),
                min_samples_leaf=leaf,
                max_features=max(0.3, min(1.0, 3 / values.shape[1])),
                random_state=(domain.seed + fold.start) % 2**32,
            )
            return forest.fit(values[rows], labels[rows])

        self._forests = map_chunks(grow, count, 1)
        importance = np.mean([forest.feature_importances_ for forest in self._forests], axis=0)
        spread = np.ma.masked_invalid(values).var(axis=0).filled(0)
        self._metric = (importance / np.where(spread > 0, spread, np.inf)).astype(np.float32)

    def predict(self, domain: Domain, cells: Array, folds: Array | None) -> tuple[Array, Array]:
        values = domain.covariates.numbers_at(cells)
        present = np.asarray(np.isfinite(values).any(axis=1))
        chances = np.where(present[:, None], np.float32(0), self._prior)
        for fold, forest in enumerate(self._forests):
            rows = np.flatnonzero(present if folds is None else present & (folds == fold))
            if len(rows):
                share = 1 / len(self._forests) if folds is None else 1
                chances[np.ix_(rows, forest.classes_)] += share * forest.predict_proba(values[rows])
        return chances, present

    def similarity(self, domain: Domain, cells: Array, sites: Array) -> Array:
        squares = np.zeros(sites.shape, np.float32)
        for weight, values in zip(self._metric, domain.covariates.numbers, strict=True):
            differences = values.take(sites) - values.take(cells)[:, None]
            squares += np.nan_to_num(weight * differences**2, nan=2 / len(self._metric))
        return 1 / (1 + 8 * squares) ** 2


def fit_classifiers(
    domain: Domain, known: Array, folds: Array, count: int
) -> list[Crosstab | Forest]:
    """`known` are sites to learn from, each in one of `count` folds."""
    columns = range(len(domain.covariates.classes))
    forests = [Forest(domain, known, folds, count)] if domain.covariates.numbers else []
    return [*(Crosstab(domain, column, known, folds, count) for column in columns), *forests]


def describe(
    classifier: Crosstab | Forest,
    predicted: tuple[Array, Array],
    domain: Domain,
    cells: Array,
    found: Neighbours,
    prior: Array,
    candidates: Array,
    out: Array,
) -> None:
    """Fill ``out[site, candidate]``, given what the classifier `predicted` for the cells."""
    chances, present = np.take_along_axis(predicted[0], candidates, axis=1), predicted[1][:, None]
    near, sites = _closeness(found)
    alike = near * classifier.similarity(domain, cells, sites)
    total = alike.sum(axis=1, keepdims=True)
    share = np.einsum("ni,nci->nc", alike, found.labels[:, None] == candidates[..., None])
    out[..., _LOG_RATIO] = np.log((chances + 0.01) / (prior[candidates] + 0.01))
    out[..., _PROBABILITY], out[..., _PRESENT] = chances * present, present
    out[..., _SIMILAR], out[..., _SIMILAR_SHARE] = share, share / (total + 0.05)
    out[..., _ALL_SIMILAR], out[..., _RIGHT_NEARBY:] = total, 0
    if isinstance(classifier, Crosstab) and isinstance(domain, GridDomain):
        layer, table = domain.covariates.classes[classifier.column], classifier.tables[-1]
        values = layer.take(sites)
        right = table[values, domain.labels.take(sites)]
        nearby = table[values[:, None], candidates[..., None]]
        out[..., _RIGHT_NEARBY] = np.sum(near * right, axis=1)[:, None]
        out[..., _NEARBY] = np.einsum("ni,nci->nc", near, nearby)
        _ring_means(layer, table, cells, candidates, out[..., _RINGS:])


def _closeness(found: Neighbours) -> tuple[Array, Array]:
    """Weights that sum to one, and the sites, with the undefined ends of the rows made harmless."""
    used = np.arange(found.sites.shape[1]) < found.sizes[:, None]
    squares = np.where(used, found.squared_distances, np.inf)
    near = 1 / np.sqrt(squares + squares[:, :1] + 1e-30)
    return near / near.sum(axis=1, keepdims=True), np.where(used, found.sites, 0)


@kernel
def _ring_means(values: Array, table: Array, cells: Array, candidates: Array, out: Array) -> None:
    """The table's mean probability on the rings 1, 2 and 3 cells away."""
    height, width = values.shape
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        for down in range(-3, 4):
            for across in range(-3, 4):
                ring = max(abs(down), abs(across))
                r, s = min(max(row + down, 0), height - 1), min(max(column + across, 0), width - 1)
                for c in range(candidates.shape[1] if ring else 0):
                    out[n, c, ring - 1] += table[values[r, s], candidates[n, c]] / (8 * ring)
