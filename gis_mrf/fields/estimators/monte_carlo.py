"""Monte Carlo maximum likelihood (Geyer and Thompson 1992)."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.laws.laws import Estimate, Law, Schedule, invert_information

#: About the most site updates in one round of simulations, unless the fewest draws need more.
_BUDGET = 3e9
_MOST_ROUNDS = 50
#: The longest step, in standard errors of a pseudo-likelihood fit to one site.
_LONGEST_BY_SITE = 0.1
#: The most sites for which simulation-based fits end in reasonable time.
MOST_SITES = 4_000_000


def check_simulable(law: Law, method: str) -> None:
    if law.sites.size > MOST_SITES:
        raise InputError(
            f"The method {method!r} simulates the whole field many times, and suits up to "
            f"{MOST_SITES:,} sites; there are {law.sites.size:,}. Use 'mple', or a smaller area."
        )


def affordable(law: Law, schedule: Schedule, budget: float, least: int, most: int) -> int:
    """How many draws to make, as a multiple that fills the vector lanes and the threads."""
    draws = budget / (law.sites.size * schedule.sweeps * schedule.cost)
    unit = 256 if schedule.cost == 1 else 64
    return unit * -(-int(np.clip(draws, least, most)) // unit)


def monte_carlo_fit(
    law: Law, state: Array, start: Estimate, rng: np.random.Generator, ridge: Array | None = None
) -> Estimate:
    """Climb until simulations surround the data; then reweight them.

    With `ridge`, whose columns span some directions, the climb first keeps to those.
    """
    check_simulable(law, "mle")
    by_site = np.linalg.inv(start.covariance) / np.count_nonzero(law.sites.present)
    theta, share = start.theta, 0.0 if ridge is None else 0.4
    if ridge is not None:
        with stage(None, 0.0, share):
            theta = _climb(law, state, theta, by_site, ridge, rng, thorough=False)[0]
    with stage(None, share, 1.0):
        theta, excess, schedule = _climb(
            law, state, theta, by_site, np.eye(len(theta)), rng, thorough=True
        )
    schedule.warn_unless_mixing()
    details = {"simulations": len(excess), "sweeps": schedule.sweeps}
    return _reweigh(theta, excess, law.names, details)


def _climb(
    law: Law,
    state: Array,
    theta: Array,
    by_site: Array,
    directions: Array,
    rng: np.random.Generator,
    *,
    thorough: bool,
) -> tuple[Array, Array, Schedule]:
    """Newton steps to a θ near the peak; also the statistics simulated there, less the data's.

    Near the phase transition a step can overshoot by far. The slopes at its two ends then show that
    the likelihood fell, and it is taken again from the same place with the curvature that they imply.
    """
    by_site, size, settled = directions.T @ by_site @ directions, directions.shape[1], False
    step, slope, curvature = np.zeros(size), np.zeros(size), by_site
    for turn in range(_MOST_ROUNDS):
        trial = theta + directions @ step
        reduce = law.statistics(trial)
        with stage(None, 1 - 0.85**turn, 1 - 0.85 ** (turn + 1)):
            # A long step may cross the phase transition, where the old schedule no longer mixes.
            if settled or turn % 5 == 0 or step @ curvature @ step > 25:
                schedule = law.schedule(trial, state, rng)
            budget, most = (_BUDGET, 8192) if settled else (_BUDGET / 10, 512)
            count = affordable(law, schedule, budget, 8 * size, most)
            simulated = law.replicate(np.tile(trial, (count, 1)), state, schedule, rng, reduce)
        excess = (simulated - reduce(state[None])) @ directions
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
    from scipy.special import softmax

    shift = np.zeros_like(theta)
    for _ in range(20):
        weights = softmax(excess @ shift)
        mean = weights @ excess
        covariance = invert_information((weights * (excess - mean).T) @ (excess - mean), names)
        shift -= covariance @ mean / max(1, np.sqrt(mean @ covariance @ mean))
    return Estimate(theta + shift, covariance, details=details)
