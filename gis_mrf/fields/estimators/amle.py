"""Approximate maximum likelihood by ABC rejection (Bee, Espa and Giuliani 2013)."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.estimators.estimate import Estimate, invert_information
from gis_mrf.fields.estimators.monte_carlo import likelihood_fit
from gis_mrf.fields.estimators.pseudo import pseudo_fit
from gis_mrf.fields.estimators.standard_errors import refitted
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.samplers.replicating import Replicator, Schedule

PILOT_SIMULATIONS = 100
#: The box reaches this many standard deviations of the MPLE each way: its 99.9% interval.
_BOX = 3.29
_BUDGET = 1.5e10
#: With a given tolerance, the most simulations for each draw that is wanted.
_PATIENCE = 2000


def amle_fit(
    replicator: Replicator, tolerance: float | None, sample: int | None, sweeps: int | None
) -> Estimate:
    """Draw θ from a box round the MPLE, keep those whose simulation is like the data, take the mode."""
    replicator.check_size("The method 'amle'")
    law, size = replicator.law, len(replicator.law.names)
    with stage("Finding the box", 0.0, 0.2):
        start = law.feasible(pseudo_fit(law, replicator.state).theta)
        centre, half, precision, schedule = _box(replicator, start, sweeps)
    reduce, units = law.statistics(centre), law.count_units()
    observed = reduce(replicator.state[None])
    metric = precision if tolerance is None or units is None else np.diag(units**-2.0)
    batch = replicator.affordable(schedule, _BUDGET, 600 * size, 6000 * size**2)
    sample = sample or int(np.clip(batch / 10, 100, 500))
    batch = min(batch, 4096) if tolerance else max(batch, 6 * sample)
    kept, tried = np.empty((0, 2 * size + 1)), 0
    while len(kept) < sample:
        thetas = centre + half * replicator.rng.uniform(-1, 1, (batch, size))
        done = 0.2 + 0.8 * len(kept) / sample
        with stage("Simulating", done, 1.0 if tolerance is None else done + (1 - done) / 4):
            excess = replicator.run(thetas, schedule, reduce) - observed
        squares = np.einsum("ri,ij,rj->r", excess, metric, excess)
        distances = np.sqrt(np.nan_to_num(squares, nan=np.inf))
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
    strength = max(map(law.criticality, (start, mode))) if isinstance(law, DiscreteLaw) else 0
    if strength > 1:
        warn(
            f"The map is past the phase transition: its interaction is about {strength:.0%} of the "
            "critical one. Simulations there seldom resemble the data, so do not trust AMLE's estimates "
            "or errors. Use the method 'mple'."
        )
    if (off := _errors_from_peak(replicator.excess(mode, 128, schedule))) > 1 + np.sqrt(size):
        warn(
            f"Simulations at the estimate miss the data by {off:.1f} standard errors. Prefer the method 'mle'."
        )
    return Estimate(mode, np.atleast_2d(np.cov(adjusted.T, ddof=size + 1)), details=details)


def _errors_from_peak(excess: Array) -> float:
    """At the maximum of the likelihood, simulations have the data's statistics on average."""
    mean = excess.mean(axis=0)
    return float(np.sqrt(mean @ np.linalg.pinv(np.atleast_2d(np.cov(excess.T))) @ mean))


def _box(
    replicator: Replicator, centre: Array, sweeps: int | None
) -> tuple[Array, Array, Array, Schedule]:
    """Its centre and half widths, the precision of the statistics there, and how to simulate."""
    law, state = replicator.law, replicator.state
    for moved in (False, True):
        needed = Schedule(sweeps) if sweeps else replicator.schedule(centre)
        fits, simulated = refitted(replicator, centre, PILOT_SIMULATIONS, needed)
        half = _BOX * fits.std(axis=0, ddof=1)
        precision = invert_information(np.atleast_2d(np.cov(simulated.T)), law.names)
        # One Newton step says where the likelihood peaks, and how wide the peak is.
        excess = law.statistics(centre)(state[None])[0] - simulated.mean(axis=0)
        errors = np.sqrt(np.diag(precision))
        if moved:
            half = np.minimum(half, _BOX * errors)
            break
        if (np.abs(precision @ excess) + errors < half).all() and excess @ precision @ excess < 25:
            break
        centre = likelihood_fit(replicator).theta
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
        return np.exp(-np.square(points - at).sum(axis=1) / 2)

    mode = max(points[:500], key=lambda at: weights(at).sum())
    for _ in range(300):
        mode = np.average(points, axis=0, weights=weights(mode))
    return root @ mode * bandwidth
