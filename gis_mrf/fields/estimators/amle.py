"""Approximate maximum likelihood by ABC rejection (Bee, Espa and Giuliani 2013)."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.estimators.monte_carlo import affordable, check_simulable
from gis_mrf.fields.laws.laws import Estimate, Law, Schedule, invert_information

PILOT_SIMULATIONS = 100
#: The box reaches this many standard deviations of the MPLE each way: its 99.9% interval.
_BOX = 3.29
_BUDGET = 1.5e10
#: With a given tolerance, the most simulations for each draw that is wanted.
_PATIENCE = 2000


def bootstrap(
    law: Law, theta: Array, state: Array, schedule: Schedule, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The MPLEs that exist, and the statistics, of simulations at θ."""
    statistics = law.statistics(theta)

    def refit(one: Array) -> Array:
        try:
            return law.pseudo_fit(one, errors=False).theta
        except InputError:
            return np.full(len(theta), np.nan)

    def reduce(states: Array) -> Array:
        return np.hstack([[refit(one) for one in states], statistics(states)])

    fits, simulated = np.hsplit(
        law.replicate(np.tile(theta, (PILOT_SIMULATIONS, 1)), state, schedule, rng, reduce), 2
    )
    fits = fits[np.isfinite(fits).all(axis=1)]
    if len(fits) < PILOT_SIMULATIONS / 4:
        raise InputError(
            "Most simulations of the fitted model are constant or separated; there is too little data."
        )
    return fits, simulated


def amle_fit(
    law: Law,
    state: Array,
    rng: np.random.Generator,
    *,
    tolerance: float | None,
    sample: int | None,
    sweeps: int | None,
) -> Estimate:
    """Draw θ from a box round the MPLE, keep those whose simulation is like the data, take the mode."""
    check_simulable(law, "amle")
    size = len(law.names)
    with stage("Finding the box", 0.0, 0.2):
        centre, half, precision, schedule = _box(law, state, rng, sweeps)
    reduce, units = law.statistics(centre), law.count_units()
    observed = reduce(state[None])
    metric = precision if tolerance is None or units is None else np.diag(units**-2.0)
    batch = affordable(law, schedule, _BUDGET, 600 * size, 6000 * size**2)
    sample = sample or int(np.clip(batch / 10, 100, 500))
    batch = min(batch, 4096) if tolerance else max(batch, 6 * sample)
    kept, tried = np.empty((0, 2 * size + 1)), 0
    while len(kept) < sample:
        thetas = centre + half * rng.uniform(-1, 1, (batch, size))
        done = 0.2 + 0.8 * len(kept) / sample
        with stage("Simulating", done, 1.0 if tolerance is None else done + (1 - done) / 4):
            excess = law.replicate(thetas, state, schedule, rng, reduce) - observed
        distances = np.sqrt(
            np.nan_to_num(np.einsum("ri,ij,rj->r", excess, metric, excess), nan=np.inf)
        )
        near = np.argsort(distances) if tolerance is None else np.flatnonzero(distances < tolerance)
        accepted = near[: sample - len(kept)]
        kept = np.vstack([kept, np.column_stack([thetas, excess, distances])[accepted]])
        tried += int(accepted[-1]) + 1 if tolerance and len(kept) == sample else batch
        if len(kept) < sample and tried > _PATIENCE * (len(kept) + 3):
            raise InputError(
                f"The tolerance {tolerance:g} accepted {len(kept)} of {tried:,} simulations, too few "
                f"to reach {sample}. One in a hundred came within "
                f"{np.quantile(distances, 0.01):.3g}; raise it, or leave it to the default."
            )
    draws, excess = kept[:, :size], kept[:, size:-1]
    # What the draws owe to the tolerance is not uncertainty about θ (Beaumont and others 2002).
    slopes = np.linalg.lstsq(np.column_stack([np.ones(sample), excess]), draws)[0][1:]
    adjusted = draws - excess @ slopes
    draws = draws if tolerance else adjusted
    details: dict[str, Any] = {
        "sample": draws,
        "simulations": tried,
        "sweeps": schedule.sweeps,
        "tolerance": tolerance or float(kept[:, -1].max()),
        "box": np.array([centre - half, centre + half]),
    }
    mode = law.feasible(kernel_mode(draws))
    if (off := _errors_from_peak(law, mode, state, schedule, rng)) > 1 + np.sqrt(size):
        warn(
            f"Simulations at the estimate miss the data by {off:.1f} standard errors. Prefer the method 'mle'."
        )
    return Estimate(mode, np.atleast_2d(np.cov(adjusted.T, ddof=size + 1)), details=details)


def _errors_from_peak(
    law: Law, theta: Array, state: Array, schedule: Schedule, rng: np.random.Generator
) -> float:
    """At the maximum of the likelihood, simulations have the data's statistics on average."""
    reduce = law.statistics(theta)
    excess = law.replicate(np.tile(theta, (128, 1)), state, schedule, rng, reduce) - reduce(
        state[None]
    )
    mean = excess.mean(axis=0)
    return float(np.sqrt(mean @ np.linalg.pinv(np.atleast_2d(np.cov(excess.T))) @ mean))


def _box(
    law: Law, state: Array, rng: np.random.Generator, sweeps: int | None
) -> tuple[Array, Array, Array, Schedule]:
    """Its centre and half widths, the precision of the statistics there, and how to simulate."""
    centre = law.feasible(law.pseudo_fit(state, errors=False).theta)
    for moved in (False, True):
        needed = Schedule(sweeps) if sweeps else law.schedule(centre, state, rng)
        fits, simulated = bootstrap(law, centre, state, needed, rng)
        half = _BOX * fits.std(axis=0, ddof=1)
        precision = invert_information(np.atleast_2d(np.cov(simulated.T)), law.names)
        # One Newton step says where the likelihood peaks, and how wide the peak is.
        excess = law.statistics(centre)(state[None])[0] - simulated.mean(axis=0)
        errors = np.sqrt(np.diag(precision))
        if moved:
            half = np.minimum(half, _BOX * errors)
        if moved or (
            (np.abs(precision @ excess) + errors < half).all() and excess @ precision @ excess < 25
        ):
            break
        centre = law.likelihood_fit(state, rng).theta
        warn(
            "The likelihood peaks near or past the edge of the box round the MPLE, so the box was moved there."
        )
    needed.warn_unless_mixing()
    return centre, half, precision, needed


def kernel_mode(draws: Array) -> Array:
    """The highest point of a Gaussian kernel density, by mean shift from the densest draw.

    The bandwidth is the normal reference for the density's gradient, which is what finds a mode.
    """
    count, size = draws.shape
    root = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)))
    bandwidth = 1.5 * (4 / ((size + 4) * count)) ** (1 / (size + 6))
    points = np.linalg.solve(root, draws.T).T / bandwidth

    def weights(at: Array) -> Array:
        return np.asarray(np.exp(-np.square(points - at).sum(axis=1) / 2))

    mode = max(points[:500], key=lambda at: weights(at).sum())
    for _ in range(300):
        mode = np.average(points, axis=0, weights=weights(mode))
    return np.asarray(root @ mode * bandwidth)
