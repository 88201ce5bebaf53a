"""Monte Carlo maximum likelihood (Geyer and Thompson 1992)."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.progress import stage
from gis_mrf.fields.laws import Estimate, Law, Schedule, invert_information

#: About the most site updates in one round of simulations, unless the fewest draws need more.
_BUDGET = 3e9
_MOST_ROUNDS = 50
_LONGEST_BY_SITE = 0.05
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

    Far off, the curvature is a poor guide, so a step is limited: in standard errors, by a length
    that shrinks when steps turn back; and in its effect on each site.
    """
    check_simulable(law, "mle")
    theta, previous = start.theta, np.zeros_like(start.theta)
    by_site = np.linalg.inv(start.covariance) / np.count_nonzero(law.sites.present)
    longest, settled = 0.02 * np.sqrt(law.sites.size) + 1, False
    for turn in range(_MOST_ROUNDS):
        reduce = law.statistics(theta)
        with stage(None, 1 - 0.85**turn, 1 - 0.85 ** (turn + 1)):
            if settled or turn % 10 == 0:
                schedule = law.schedule(theta, state, rng)
            count = affordable(
                law,
                schedule,
                _BUDGET * (1 if settled else 0.1),
                8 * len(theta),
                8192 if settled else 512,
            )
            excess = law.replicate(
                np.tile(theta, (count, 1)), state, schedule, rng, reduce
            ) - reduce(state[None])
        information = np.atleast_2d(np.cov(excess.T))
        # A statistic that no simulation moves would make the step infinite.
        step = -np.linalg.solve(information + 1e-3 * by_site, excess.mean(axis=0))
        distance = np.sqrt(-step @ excess.mean(axis=0))
        near = distance < 0.5 + 2 * np.sqrt(len(theta) / count)
        if near and settled:
            schedule.warn_unless_mixing()
            return _reweigh(
                theta, excess, law.names, {"simulations": count, "sweeps": schedule.sweeps}
            )
        turned = step @ information @ previous < -0.3 * distance * np.sqrt(
            previous @ information @ previous
        )
        longest = max(0.7, longest * (0.3 if turned else 1.5))
        excesses: Array = np.array([1, distance / longest, np.sqrt(step @ by_site @ step) / _LONGEST_BY_SITE])
        previous = step / np.max(excesses)
        longest = min(longest, 2 * distance / np.max(excesses) + 0.7)
        theta, settled = theta + previous, near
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
