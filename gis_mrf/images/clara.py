"""CLARA: k-medoids for large data."""

from typing import Literal, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.images.medoids import assign, find_medoids

_METRICS = {"euclidean": "euclidean", "manhattan": "cityblock"}


class CLARA(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator):
    """Clustering around medoids, on samples (Kaufman and Rousseeuw 1990).

    Each sample holds the best medoids so far and is clustered by FasterPAM (Schubert and Rousseeuw
    2021). The medoids with the least mean distance over all the data win. The arguments are named
    as in scikit-learn-extra. Memory grows with the square of `n_sampling`.

    Parameters
    ----------
    n_clusters
        The number of medoids.
    metric
        "euclidean" or "manhattan".
    max_iter
        The most passes of swaps over a sample.
    n_sampling, n_sampling_iter
        The size of a sample, by default 3,000 or 20 for each cluster, and the number of samples.
    random_state
        As in scikit-learn.

    Attributes
    ----------
    cluster_centers_, medoid_indices_
        The medoids, and their rows in the data.
    labels_, inertia_
        Each row's nearest medoid, and the sum of the distances to it.
    n_iter_
        The passes of swaps over the winning sample.

    References
    ----------
    Kaufman and Rousseeuw (1990); Schubert and Rousseeuw (2021).

    Examples
    --------
    >>> model = CLARA(n_clusters=2, random_state=0).fit([[0], [1], [2], [10], [11], [15]])
    >>> sorted(model.cluster_centers_.ravel().tolist()), model.inertia_
    ([1.0, 11.0], 7.0)
    """

    cluster_centers_: Array
    medoid_indices_: Array
    labels_: Array
    inertia_: float
    n_iter_: int

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: Literal["euclidean", "manhattan"] = "euclidean",
        max_iter: int = 300,
        n_sampling: int | None = None,
        n_sampling_iter: int = 5,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.max_iter = max_iter
        self.n_sampling = n_sampling
        self.n_sampling_iter = n_sampling_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the medoids.

        Parameters
        ----------
        X
            Numbers of shape (rows, features).
        y
            Not used; scikit-learn's pipelines pass it.

        Returns
        -------
        CLARA
            Itself, with its attributes set.
        """
        rows = validate_data(self, X, dtype=np.float64, order="C")
        size = self._sample_size(len(rows))
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        manhattan, rounds = self.metric == "manhattan", self.n_sampling_iter
        best, lowest = np.empty(0, np.int64), np.inf
        for turn in range(rounds):
            drawn = rng.choice(len(rows), size, replace=False)
            sample = np.concatenate([best, drawn[~np.isin(drawn, best)]])[:size]
            with stage(None, turn / rounds, (turn + 1) / rounds):
                found, passes = find_medoids(
                    rows[sample], self.n_clusters, manhattan, self.max_iter, rng
                )
                labels, total = assign(rows, rows[sample[found]], manhattan)
            if total < lowest:
                best, lowest, self.labels_, self.n_iter_ = sample[found], total, labels, passes
        self.medoid_indices_, self.cluster_centers_, self.inertia_ = best, rows[best], lowest
        self._n_features_out = self.n_clusters
        return self

    def _sample_size(self, rows: int) -> int:
        """For so many rows, once the arguments are checked."""
        check_choice("metric", self.metric, _METRICS)
        for name in ("n_clusters", "max_iter", "n_sampling_iter"):
            check_number(name, getattr(self, name), minimum=1, whole=True)
        if rows < self.n_clusters:
            raise InputError(f"n_samples={rows} is fewer than n_clusters={self.n_clusters}.")
        size = max(3000, 20 * self.n_clusters) if self.n_sampling is None else self.n_sampling
        check_number("n_sampling", size, minimum=self.n_clusters, whole=True)
        check_memory("A sample", 8 * min(size, rows) ** 2, "Lower n_sampling.")
        return min(size, rows)

    def predict(self, X: ArrayLike) -> Array:
        """Find the nearest medoid of each row.

        Parameters
        ----------
        X
            Numbers of shape (rows, features).

        Returns
        -------
        numpy.ndarray
            For each row, a place in `cluster_centers_`.
        """
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, order="C", reset=False)
        return assign(rows, self.cluster_centers_, self.metric == "manhattan")[0]

    def transform(self, X: ArrayLike) -> Array:
        """Measure the distance from each row to each medoid.

        Parameters
        ----------
        X
            Numbers of shape (rows, features).

        Returns
        -------
        numpy.ndarray
            Of shape (rows, medoids).
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return scipy.spatial.distance.cdist(X, self.cluster_centers_, _METRICS[self.metric])
