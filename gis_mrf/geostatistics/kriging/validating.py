"""Predicting points that are hidden, from no more than the targets will see."""

from dataclasses import dataclass

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import show
from gis_mrf.geostatistics.kriging.kinds import KrigingModel
from gis_mrf.geostatistics.kriging.systems import KrigingSystem

#: Up to this many targets stand for all, and as many points are hidden at their distances.
SAMPLE = 1000
#: A point hides up to a quarter of a field's sites with it, and no more than this.
_MOST_HIDDEN = 200
#: A radius that holds only its own centre.
_TOUCHING = 1e-100


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Each point predicted from the others.

    Attributes
    ----------
    observed, estimate, variance
        For each point: its value, and what the others give; NaN if a term of the mean rests on it alone.
    baseline
        The root mean square error of taking the nearest other point's value.
    target_rmse, target_coverage
        The root mean square error to expect at the targets, and the share of 90% intervals that hold,
        from points that are hidden with all that is nearer to them than a target's nearest point.
    """

    observed: Array
    estimate: Array
    variance: Array
    baseline: float
    target_rmse: float
    target_coverage: float

    @property
    def rmse(self) -> float:
        """The root mean square error."""
        return _mean((self.estimate - self.observed) ** 2) ** 0.5

    @property
    def bias(self) -> float:
        """The mean of the estimates less the values."""
        return _mean(self.estimate - self.observed)

    @property
    def coverage(self) -> float:
        """The share of the points within their normal 90% interval."""
        return _mean(_held(self.observed, self.estimate, self.variance))


def validated(
    fitted: KrigingModel, values: Array, targets: Array, covariates: Array
) -> CrossValidation:
    """Validate for a random sample of the targets, and warn if that contradicts what is stated.

    Each point takes the part of one target. First it loses its own value, and the secondary ones that
    the target lacks; then all sites that are nearer than the target's nearest.
    """
    system, count = fitted.system, len(values)
    trees = [
        scipy.spatial.KDTree(system.coordinates[system.variables == variable])
        for variable in np.unique(system.variables)
    ]
    places = system.coordinates[:count]
    order = np.lexsort(places.T)[np.random.default_rng(0).permutation(count)]
    radii = np.full((count, len(trees)), _TOUCHING)
    if len(targets):
        gaps = np.column_stack([tree.query(targets)[0] for tree in trees])
        radii[order] = np.resize(gaps, radii.shape)
    own = np.minimum(radii, _TOUCHING)
    estimate, variance = fitted.cross_validate(_hidden(system, trees, np.arange(count), own))[:2]
    held = far_held = _held(values, estimate, variance)
    expected = np.nan
    if len(targets):
        rows = order[:SAMPLE]
        far, spread = fitted.cross_validate(_hidden(system, trees, rows, radii[rows]))[:2]
        far_held, stated = _held(values[rows], far, spread), fitted.predict(targets, covariates)[1]
        expected = (stated.mean() * _mean((far - values[rows]) ** 2) / (_mean(spread) or 1)) ** 0.5
        expected *= expected > 1e-6 * np.std(
            values
        )  # targets on the points have only rounding errors
    nearest = trees[0].query(places, [2])[1][:, 0]
    baseline = _mean((values[nearest] - values) ** 2) ** 0.5
    check = CrossValidation(values, estimate, variance, baseline, float(expected), _mean(far_held))
    _warn_of_intervals(held, far_held, held[estimate >= np.nanquantile(estimate, 0.75)])
    if check.target_rmse > 1.5 * check.rmse:
        warn(
            f"Expect an error of about {show(check.target_rmse)} at the targets, not the "
            f"{show(check.rmse)} of leaving out each point: the points lie closer to each other than "
            "to the targets, or the covariates there are unlike theirs."
        )
    return check


def _hidden(
    system: KrigingSystem, trees: list[scipy.spatial.KDTree], rows: Array, radii: Array
) -> Array:
    """For each of the sites `rows`: itself, then the others within each variable's radius, then -1."""
    found, first = [rows[:, None]], 0
    for tree, radius in zip(trees, radii.T, strict=True):
        most = max(1, min(tree.n // 4, _MOST_HIDDEN)) if radius.max() > _TOUCHING else 1
        reach = max(radius.max(), _TOUCHING)
        gaps, near = tree.query(
            system.coordinates[rows], range(1, 1 + most), distance_upper_bound=reach
        )
        inside = (gaps < radius[:, None] * (1 - 1e-9)) & (first + near != rows[:, None])
        found.append(np.where(inside, first + near, -1)[:, inside.any(axis=0)])
        first += tree.n
    return np.hstack(found)


def _held(values: Array, estimate: Array, variance: Array) -> Array:
    """1 within the normal 90% interval, 0 outside, and NaN without an estimate."""
    return np.where(np.isnan(estimate), np.nan, (estimate - values) ** 2 <= 1.6449**2 * variance)


def _mean(values: Array) -> float:
    """Of those that are not NaN."""
    return float(np.nan if np.isnan(values).all() else np.nanmean(values))


def _warn_of_intervals(alone: Array, far: Array, high: Array) -> None:
    """Each argument is as from `_held`: for single points, at the targets' distances, at high estimates."""

    def beyond(held: Array, limit: float) -> bool:
        """Past the limit, and further from 90% than chance takes one run in 40."""
        hits, trials = np.nansum(held), np.isfinite(held).sum()
        if limit < 0.9:
            return hits < limit * trials and scipy.special.bdtr(hits, trials, 0.9) < 0.025
        return hits > limit * trials and scipy.special.bdtrc(hits - 1, trials, 0.9) < 0.025

    advice = "Compare other variograms; if the values are skewed, krige their logarithm."
    if beyond(far, 0.85) or beyond(alone, 0.85):
        share = min(_mean(far), _mean(alone))
        warn(
            f"The variances are too small: in validation, 90% intervals held {share:.0%}. {advice}"
        )
    elif beyond(high, 0.8):
        warn(
            "The variances are too small where the estimates are high: in their top quarter, 90% "
            f"intervals held {_mean(high):.0%} in validation. Krige the logarithm, or use indicator "
            "kriging."
        )
    elif beyond(far, 0.955):
        warn(f"The 90% intervals are too wide: in validation they held {_mean(far):.0%}. {advice}")
