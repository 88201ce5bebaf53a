"""The standard errors of a pseudo-likelihood fit: robust ones, or those of a parametric bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sandwich import HALVINGS, BlockSums, RobustErrors, robust_errors
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.parallel import chunks, map_chunks
from gis_mrf.core.vectors.design import INTERCEPT
from gis_mrf.core.weights.blocks import halved, unit_places
from gis_mrf.fields.estimators import least_squares, pseudo
from gis_mrf.fields.estimators.estimate import Estimate
from gis_mrf.fields.estimators.parts import EachPart
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.specification import Law, Observed
from gis_mrf.fields.samplers.replicating import Replicator, Schedule

#: About how many square blocks a grid is divided into.
_SQUARES = 440
_PIECE = 30_000


def block_errors(found: Estimate, law: Law, parts: EachPart, site_count: int) -> RobustErrors:
    """`found` is the MPLE, with the inverse of the information as its covariance."""
    side = int(np.ceil(np.sqrt(site_count / _SQUARES)))
    sums = BlockSums.joined(list(parts(partial(_block_sums, found.theta, side))))
    regressors = (INTERCEPT in law.names) + len(law.sites.covariates)
    return robust_errors(sums, found.covariance, regressors)


def _block_sums(theta: Array, side: int, part: Observed) -> BlockSums:
    sites, counted = part.law.sites, np.flatnonzero(part.counted)
    locate: Callable[[Array], Array]
    if sites.stencil is None:
        places = unit_places(sites.template, sites.adjacency.matrix())
        locate, keys = places.__getitem__, halved(places[counted], HALVINGS)
    else:
        width = sites.template.shape[1]
        locate = lambda some: np.column_stack(np.divmod(some, width)) + part.corner  # noqa: E731
        keys = (locate(counted) // side) @ (1 << 32, 1)
    order = np.argsort(keys, kind="stable")
    counted, keys = counted[order], keys[order]
    kind = least_squares if isinstance(part.law, NormalLaw) else pseudo
    terms, size = kind.site_terms(theta, part)

    def piece(span: slice) -> BlockSums:
        some, own = counted[span], keys[span]
        return BlockSums.joined(
            [BlockSums.of(own[s], locate(some[s]), *terms(some[s])) for s in chunks(len(own), size)]
        )

    return BlockSums.joined(map_chunks(piece, len(order), _PIECE))


def with_bootstrap_errors(found: Estimate, replicator: Replicator, count: int) -> Estimate:
    """The spread of the MPLEs of maps simulated from the fit."""
    replicator.check_size("The bootstrap", "Leave it out")
    theta = replicator.law.feasible(found.theta)
    schedule = replicator.schedule(theta)
    schedule.warn_unless_mixing()
    fits = refitted(replicator, theta, count, schedule)[0]
    if len(fits) < 0.95 * count:
        warn(
            f"Only {len(fits):,} of {count:,} simulated maps have an estimate, so the bootstrap's "
            "errors are too small."
        )
    covariance = np.atleast_2d(np.cov(fits.T))
    return replace(found, covariance=covariance, details={"bootstrap": len(fits)})


def refitted(
    replicator: Replicator, theta: Array, count: int, schedule: Schedule
) -> tuple[Array, Array]:
    """The MPLEs near θ that exist, and the statistics, of simulations at θ."""
    statistics = replicator.law.statistics(theta)

    def refit(one: Array) -> Array:
        try:
            return pseudo.pseudo_fit(replicator.law, one, near=theta).theta
        except InputError:
            return np.full(len(theta), np.nan)

    def reduce(states: Array) -> Array:
        return np.hstack([[refit(one) for one in states], statistics(states)])

    fits, simulated = np.hsplit(replicator.repeat(theta, count, schedule, reduce), 2)
    fits = fits[np.isfinite(fits).all(axis=1)]
    if len(fits) < count / 4:
        raise InputError(
            "Most simulations of the fitted model are constant or separated; there is too little data."
        )
    return fits, simulated
