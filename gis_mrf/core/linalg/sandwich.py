"""Standard errors that do not trust the model, from its sites' scores summed by block.

The variance has two parts. A sandwich whose kernel spans many sites (Conley 1999) measures what the
scores share nearby. It is blind to a pattern as wide as the map, since a smooth covariate absorbs that.
So the second part is what an omitted smooth variable would do, given its size in the residuals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.weights.blocks import halved

#: Sites are summed into at most two to this power of blocks.
HALVINGS = 9
#: The omitted variable is fitted to so many of the residuals' widest waves. Shorter ones are the
#: sandwich's, and would mislead the fit where some blocks vary far less than others.
_WAVES = 60
#: The ranges tried for it, over the usual distance between two sites.
_RANGES = (0.12, 0.4, 3.0)
#: What it does to a smooth covariate is known from about so many waves.
_WIDEST_WAVES = 6


class RobustErrors(NamedTuple):
    """By parameter. 1.96 errors each way make a 95% interval, however few blocks inform them."""

    usual: Array
    #: If the omitted variable had three times its estimated variance, as it may on one map.
    wary: Array


class BlockSums(NamedTuple):
    """A row for each block, with sums over its sites."""

    keys: Array
    sizes: Array
    places: Array
    #: The derivatives of the log-likelihood in the parameters, and their expected outer products.
    scores: Array
    information: Array
    #: The residual of the linear predictor, its variance, and its covariance with each score.
    #: It has no columns in a model without covariates.
    shifts: Array

    @classmethod
    def of(
        cls, keys: Array, places: Array, scores: Array, roots: Array, shifts: Array
    ) -> "BlockSums":
        """From a row for each site, sorted by key. A site's information is R'R, for R in `roots`."""
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        stacked = (own.reshape(-1, scores.shape[1]) for own in np.split(roots, starts[1:]))
        information = np.array([own.T @ own for own in stacked])
        rows = np.ones(len(keys)), places, scores, shifts
        sizes, places, scores, shifts = (np.add.reduceat(each, starts) for each in rows)
        return cls(keys[starts], sizes, places, scores, information, shifts)

    @classmethod
    def joined(cls, pieces: Sequence["BlockSums"]) -> "BlockSums":
        """With the rows of equal keys added up."""
        keys, *columns = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        return cls(distinct, *(np.add.reduceat(each[order], starts) for each in columns))

    @property
    def centres(self) -> Array:
        return self.places / self.sizes[:, None]


def robust_errors(sums: BlockSums, bread: Array, regressors: int) -> RobustErrors:
    """`bread` is the inverse of the information. The first `regressors` parameters are the mean's."""
    if len(sums.keys) > 2**HALVINGS:
        sums = BlockSums.joined([sums._replace(keys=halved(sums.centres, HALVINGS))])
    distances = scipy.spatial.distance.cdist(sums.centres, sums.centres)
    near = _widened(*_sandwich(sums, bread, _kernel(distances, sums.sizes)))
    omitted = _omitted(sums.shifts, bread, distances, regressors) if sums.shifts.size else 0 * near
    return RobustErrors(*(np.sqrt(near + _widened(k * omitted, _WIDEST_WAVES)) for k in (1, 3)))


def _widened(variances: Array, freedom: Array | float) -> Array:
    """So that the normal 95% interval is Student's (Bell and McCaffrey 2002)."""
    return variances * (scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)) ** 2


def _kernel(distances: Array, sizes: Array) -> Array:
    """A Gaussian that holds as many sites everywhere, and more on a larger map.

    It is positive definite although its width varies (Paciorek and Schervish 2006).
    """
    total = sizes.sum()
    order = np.argsort(distances, axis=1)
    inside = np.cumsum(sizes[order], axis=1) < total / np.clip(1.4 * np.cbrt(total), 2, 40)
    rows = np.arange(len(sizes))
    radii = distances[rows, order[rows, np.clip(inside.sum(axis=1), 1, len(sizes) - 1)]]
    squares = np.maximum(radii, 1e-6 * distances.max()) ** 2
    means = (squares[:, None] + squares) / 2
    return np.sqrt(np.outer(squares, squares)) / means * np.exp(-(distances**2) / means)


def _sandwich(sums: BlockSums, bread: Array, kernel: Array) -> tuple[Array, Array]:
    """Each parameter's variance, and Satterthwaite's degrees of freedom.

    Fitting makes the scores add up to zero, which takes from their sums under a wide kernel. What it
    would take from independent scores is given back.
    """
    units = np.sqrt(np.diag(bread))
    scaled = bread / units[:, None]
    influences, products = sums.scores @ scaled.T, scaled @ sums.information @ scaled.T
    inverse, squared, rows = np.linalg.pinv(products.sum(axis=0), hermitian=True), kernel**2, []
    for index, influence in enumerate(influences.T):
        # The fitted influences have the covariance diag(own) - shared · lost'.
        own, shared = products[:, index, index], products[:, index]
        lost, smoothed = shared @ inverse, kernel @ shared
        overlap = lost.T @ smoothed
        mean = max(own.sum() - np.trace(overlap), 1e-9 * own.sum())
        spread = own @ (squared @ own - 2 * np.sum(smoothed * (kernel @ lost), axis=1))
        spread += np.sum(overlap * overlap.T)
        variance = abs(influence @ kernel @ influence) * own.sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            rows.append((variance / mean, np.clip(mean**2 / spread, 1, len(own))))
    variances, freedom = np.transpose(rows)
    return variances * units**2, freedom


def _omitted(shifts: Array, bread: Array, distances: Array, regressors: int) -> Array:
    """The variances that an omitted variable with an exponential covariance adds.

    Its sill is fitted to the blocks' residuals by restricted maximum likelihood. Each range counts by its
    likelihood, and so does there being no such variable, at even odds. The waves are the leading
    eigenvectors of Brownian motion's covariance.
    """
    weights = np.maximum(shifts[:, 1], 1e-12 * shifts[:, 1].max())
    roots, shares, loadings = np.sqrt(weights), weights / weights.sum(), shifts[:, 2:]
    mean = np.column_stack([weights, loadings[:, :regressors]]) / roots[:, None]
    fitted = scipy.linalg.orth(mean / np.maximum(np.linalg.norm(mean, axis=0), 1e-300), 1e-9)
    if (count := min(_WAVES, len(weights) - fitted.shape[1])) < 3:
        return np.zeros(len(bread))
    left = distances * np.outer(roots, roots)
    left -= fitted @ (fitted.T @ left)
    left -= left @ fitted @ fitted.T
    waves = scipy.linalg.eigh(left, subset_by_index=(0, count - 1))[1]
    residuals, pulls = waves.T @ (shifts[:, 0] / roots), loadings @ bread
    pulls -= np.outer(shares, pulls.sum(axis=0))  # the variable's mean belongs to the intercept
    waves, usual = waves * roots[:, None], np.sqrt(shares @ distances**2 @ shares)
    heights, variances = [0.0], [np.zeros(len(bread))]
    for reach in _RANGES:
        correlations = np.exp(-distances / (reach * usual))
        values, vectors = np.linalg.eigh(waves.T @ correlations @ waves)
        ratios = np.r_[0, np.geomspace(0.03, 1e3, 80)] / values.max()
        spreads = 1 + np.outer(ratios, np.maximum(values, 0))
        noise = np.mean((vectors.T @ residuals) ** 2 / spreads, axis=1) + 1e-300
        logs = -(np.log(spreads).sum(axis=1) + count * np.log(noise)) / 2
        heights.append(logs.max() - logs[0] - np.log(len(_RANGES)))
        sill = (ratios * noise)[logs.argmax()]
        variances.append(sill * np.sum(pulls * (correlations @ pulls), axis=0))
    return np.maximum(scipy.special.softmax(heights) @ variances, 0)
