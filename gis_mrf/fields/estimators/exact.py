"""Maximum likelihood without simulation."""

from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.estimators.estimate import Estimate
from gis_mrf.fields.estimators.parts import whole
from gis_mrf.fields.estimators.pseudo import peaks, pseudo_fit
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.partition import log_partition
from gis_mrf.fields.laws.specification import Law


def exact_fit(law: Law, state: Array) -> Estimate:
    """Climb from each peak of the pseudo-likelihood."""
    if isinstance(law, NormalLaw):
        return _normal_fit(law, state)
    log_total = log_partition(law.sites, law.family_at(np.zeros(len(law.names))))

    def log_likelihood(theta: Array) -> float:
        family = law.family_at(theta)
        table = family.tables(theta)
        return float(np.sum(family.tallies(state[None]) * table)) - log_total(family, table)

    starts, found = peaks(law, whole(law, state)), list[Estimate]()
    for index, start in enumerate(starts):
        share, errors = np.array([index, index + 1]) / len(starts), [InputError] * bool(found)
        with stage(None, *share), suppress(*errors):
            found.append(_newton(log_likelihood, start.theta, start.covariance))
    return max(found, key=attrgetter("log_likelihood"))


def _normal_fit(law: NormalLaw, state: Array) -> Estimate:
    """Climb the likelihood in β, with γ and σ² at their best for each."""
    x, design = state[law.kept], law.design
    count, free = len(x), slice(design.shape[1], -1)

    def profile(beta: Array) -> tuple[Array, Array]:
        weighted = design - law.neighbours(beta, design)
        inverse = np.linalg.inv(design.T @ weighted)
        gamma = inverse @ (weighted.T @ x)
        r = x - design @ gamma
        return np.r_[gamma, beta, r @ (r - law.neighbours(beta, r)) / count], inverse

    def log_likelihood(beta: Array) -> float:
        if (factor := law.factor(*beta)) is None:
            return -np.inf
        spread = count * (np.log(2 * np.pi * profile(beta)[0][-1]) + 1)
        return float(factor.log_determinant() - spread) / 2

    start = pseudo_fit(law, state)
    peak = _newton(log_likelihood, law.feasible(start.theta)[free], start.covariance[free, free])
    theta, inverse = profile(peak.theta)
    # The others' covariance at a known β, and what they inherit from its uncertainty.
    axes = 0.01 * np.linalg.cholesky(peak.covariance).T
    changes = [profile(peak.theta + axis)[0] - profile(peak.theta - axis)[0] for axis in axes]
    inherited = np.array(changes) / 0.02
    covariance = inherited.T @ inherited
    covariance[: free.start, : free.start] += theta[-1] * inverse
    covariance[-1, -1] += 2 * theta[-1] ** 2 / count
    return Estimate(theta, covariance, peak.log_likelihood)


def _newton(log_likelihood: Callable[[Array], float], start: Array, covariance: Array) -> Estimate:
    """Newton's method with central differences, in steps scaled to the standard errors.

    `log_likelihood` is minus infinity where the law does not exist.
    """
    theta, value, size = start, log_likelihood(start), len(start)
    for turn in range(100):
        axes = 0.01 * np.linalg.cholesky(covariance).T
        with stage(None, 1 - 0.7**turn, 1 - 0.7 ** (turn + 1)):
            up = np.array([log_likelihood(theta + axis) for axis in axes])
            down = np.array([log_likelihood(theta - axis) for axis in axes])
            if not np.isfinite([up, down]).all():
                covariance = covariance / 16
                continue
            curvature = np.diag(2 * value - up - down)
            for i, j in zip(*np.triu_indices(size, 1), strict=True):
                half = (axes[i] + axes[j]) / 2
                bend = 2 * value - (log_likelihood(theta + half) + log_likelihood(theta - half))
                own = (curvature[i, i] + curvature[j, j]) / 2
                curvature[i, j] = curvature[j, i] = 2 * bend - own
        values, vectors = np.linalg.eigh(curvature)
        inverse = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        covariance, slope = axes.T @ inverse @ axes, (up - down) / 2
        step = axes.T @ inverse @ slope
        if slope @ inverse @ slope < 1e-7:
            return Estimate(theta + step, covariance, value)
        while (reached := log_likelihood(theta + step)) < value - 1e-9:
            step /= 2
        theta, value = theta + step, reached
    raise InputError("The likelihood has no maximum inside the range of the parameters.")
