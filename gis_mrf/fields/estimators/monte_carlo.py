"""Monte Carlo maximum likelihood (Geyer and Thompson 1992)."""

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.estimators.estimate import Estimate, invert_information
from gis_mrf.fields.estimators.exact import exact_fit
from gis_mrf.fields.estimators.pseudo import pseudo_fit
from gis_mrf.fields.laws.discrete import NEAR_CRITICAL, DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.samplers.replicating import Replicator, Schedule

#: About the most site updates in one round of simulations, unless the fewest draws need more.
_BUDGET = 3e9
_MOST_ROUNDS = 50
#: The longest step, in standard errors of a pseudo-likelihood fit to one site.
_LONGEST_BY_SITE = 0.1


def likelihood_fit(replicator: Replicator) -> Estimate:
    """Climb from the MPLE until simulations surround the data; then reweight them.

    The auto-normal likelihood needs no simulation.
    """
    law = replicator.law
    if isinstance(law, NormalLaw):
        return exact_fit(law, replicator.state)
    replicator.check_size("The method 'mle'")
    start = pseudo_fit(law, replicator.state)
    precision = np.linalg.inv(start.covariance)
    by_site = precision / np.count_nonzero(law.sites.present)
    # The MPLE of a smooth map lies far past the phase transition, where simulations say little.
    strength = law.criticality(start.theta) / NEAR_CRITICAL + 0.01
    theta, ridge, share = start.theta / max(1, strength), _ridge(law, start.theta), 0.0
    if strength >= 1 and 0 < ridge.shape[1] < len(theta):
        theta = ridge @ np.linalg.solve(ridge.T @ precision @ ridge, ridge.T @ precision @ theta)
        share = 0.4
        with stage(None, 0.0, share):
            theta = _climb(replicator, theta, by_site, ridge, thorough=False)[0]
    with stage(None, share, 1.0):
        every_way = np.eye(len(theta))
        theta, excess, schedule = _climb(replicator, theta, by_site, every_way, thorough=True)
    schedule.warn_unless_mixing()
    details = {"simulations": len(excess), "sweeps": schedule.sweeps}
    return _reweigh(theta, excess, law.names, details)


def _ridge(law: DiscreteLaw, theta: Array) -> Array:
    """The directions of θ along which the maps of a single class stay equally likely.

    Past the phase transition, the least lean to one class hands it the whole map. The likelihood
    is then a knife's edge along these directions, and a climb that leaves it cannot find it again.
    """
    family = law.family_at(theta)
    labels = np.arange(family.layout.classes)[:, None]
    uniform = family.statistics(np.where(law.sites.present, labels, -1).astype(np.int8))
    return scipy.linalg.null_space(uniform[1:] - uniform[0], rcond=1e-9)


def _climb(
    replicator: Replicator, theta: Array, by_site: Array, directions: Array, *, thorough: bool
) -> tuple[Array, Array, Schedule]:
    """Newton steps to a θ near the peak; also the statistics simulated there, less the data's.

    Near the phase transition a step can overshoot by far. The slopes at its two ends then show that
    the likelihood fell, and it is taken again from the same place with the curvature that they imply.
    """
    by_site, size, settled = directions.T @ by_site @ directions, directions.shape[1], False
    step, slope, curvature = np.zeros(size), np.zeros(size), by_site
    for turn in range(_MOST_ROUNDS):
        trial = theta + directions @ step
        with stage(None, 1 - 0.85**turn, 1 - 0.85 ** (turn + 1)):
            # A long step may cross the phase transition, where the old schedule no longer mixes.
            if settled or turn % 5 == 0 or step @ curvature @ step > 25:
                schedule = replicator.schedule(trial)
            budget, most = (_BUDGET, 8192) if settled else (_BUDGET / 10, 512)
            count = replicator.affordable(schedule, budget, 8 * size, most)
            excess = replicator.excess(trial, count, schedule) @ directions
        # Without the second term, a statistic that no simulation moves would make a step infinite.
        information = np.atleast_2d(np.cov(excess.T)) + 1e-3 * by_site
        reached = -excess.mean(axis=0)
        distance = np.sqrt(reached @ np.linalg.solve(information, reached))
        near = distance < 0.5 + 2 * np.sqrt(size / count)
        if near and (settled or not thorough):
            return trial, excess, schedule
        if near or step @ reached >= -0.5 * step @ slope:
            theta, slope, curvature = trial, reached, information
        else:
            change = slope - reached
            curvature = curvature + np.outer(change, change) / (step @ change)
        step, settled = np.linalg.solve(curvature, slope), near
        step /= max(1.0, float(np.sqrt(step @ by_site @ step)) / _LONGEST_BY_SITE)
    raise InputError(
        "Monte Carlo maximum likelihood did not settle: simulations never resemble the data, as "
        "happens far past the phase transition. Use 'mple', or a richer model."
    )


def _reweigh(theta: Array, excess: Array, names: list[str], details: dict[str, int]) -> Estimate:
    """Minimise the log of the mean of exp(δ · excess), the estimate of -log L(θ + δ)."""
    shift = np.zeros_like(theta)
    for _ in range(20):
        weights = scipy.special.softmax(excess @ shift)
        mean = weights @ excess
        covariance = invert_information((weights * (excess - mean).T) @ (excess - mean), names)
        shift -= covariance @ mean / max(1, np.sqrt(mean @ covariance @ mean))
    return Estimate(theta + shift, covariance, details=details)
