"""Monte Carlo maximum likelihood (Geyer and Thompson 1992)."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.progress import stage
from gis_mrf.fields.laws import Estimate, Law, Schedule, invert_information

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


def monte_carlo_fit(law: Law, state: Array, start: Estimate, rng: np.random.Generator) -> Estimate:
    """Take Newton steps until simulations surround the data; then reweight them.

    Near the phase transition a step can overshoot by far. The slopes at its two ends then show that
    the likelihood fell, and it is taken again from the same place with the curvature that they imply.
    """
    check_simulable(law, "mle")
    by_site = np.linalg.inv(start.covariance) / np.count_nonzero(law.sites.present)
    theta, settled = start.theta, False
    step, slope, curvature = np.zeros_like(theta), np.zeros_like(theta), by_site
    for turn in range(_MOST_ROUNDS):
        trial = theta + step
        reduce = law.statistics(trial)
        with stage(None, 1 - 0.85**turn, 1 - 0.85 ** (turn + 1)):
            if settled or turn % 5 == 0:
                schedule = law.schedule(trial, state, rng)
            budget, most = (_BUDGET, 8192) if settled else (_BUDGET / 10, 512)
            count = affordable(law, schedule, budget, 8 * len(theta), most)
            excess = law.replicate(
                np.tile(trial, (count, 1)), state, schedule, rng, reduce
            ) - reduce(state[None])
        # Without the second term, a statistic that no simulation moves would make a step infinite.
        information, reached = (
            np.atleast_2d(np.cov(excess.T)) + 1e-3 * by_site,
            -excess.mean(axis=0),
        )
        near = np.sqrt(reached @ np.linalg.solve(information, reached)) < 0.5 + 2 * np.sqrt(
            len(theta) / count
        )
        if near and settled:
            schedule.warn_unless_mixing()
            return _reweigh(
                trial, excess, law.names, {"simulations": count, "sweeps": schedule.sweeps}
            )
        if near or step @ reached >= -0.5 * step @ slope:
            theta, slope, curvature = trial, reached, information
        else:
            curvature = curvature + np.outer(slope - reached, slope - reached) / (
                step @ (slope - reached)
            )
        step, settled = np.linalg.solve(curvature, slope), near
        step /= max(1.0, float(np.sqrt(step @ by_site @ step)) / _LONGEST_BY_SITE)
    raise InputError(
        "Monte Carlo maximum likelihood did not settle: simulations never resemble the data, as "
        "happens past the phase transition. Use 'mple', or a richer model."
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
