"""Maximum pseudo-likelihood (Besag 1975), a piece of the sites at a time."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import chunks, kernel, map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.fields.estimators.estimate import Estimate, invert_information
from gis_mrf.fields.estimators.least_squares import least_squares_fit
from gis_mrf.fields.estimators.parts import EachPart, summed
from gis_mrf.fields.lattice.links import Links
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.potentials import Family
from gis_mrf.fields.laws.specification import Law, Observed
from gis_mrf.fields.pseudo_likelihood import Configurations, distinct, log_conditionals

#: The numbers that one piece of work holds in its largest array.
_PIECE = 600_000


def pseudo_fit(law: Law, state: Array, *, errors: bool) -> Estimate:
    """With `errors`, the covariance is the sandwich and not the naive one."""
    whole = Observed(law, state, law.sites.present)
    return pseudo_fit_by_parts(law, lambda function: [function(whole)], errors=errors)


def pseudo_fit_by_parts(law: Law, parts: EachPart, *, errors: bool) -> Estimate:
    """The same for data in parts, each with a law like the one given.

    It is Newton's method with step halving. Without covariates, equal configurations count once.
    """
    if isinstance(law, NormalLaw):
        return least_squares_fit(law, parts, errors=errors)
    names, theta, merged = law.names, np.zeros(len(law.names)), None
    if not law.family_at(theta).layout.covariates:
        with stage(None, 0.0, 0.3):
            merged = reduce(lambda *two: distinct(two), parts(partial(_distinct_in_part, theta)))

    def evaluate(theta: Array) -> list[Array]:
        if not merged:
            return summed(parts(partial(_derivatives_of_part, theta)))
        return _derivatives(law.family_at(theta), theta, merged.take, len(merged.labels))

    with stage(None, 0.3 * bool(merged), 0.3):
        value, gradient, information, count = evaluate(theta)
    covariance = invert_information(information, names)
    # Sizes that compare across parameters: in units of one site's standard error at the start.
    unit = np.sqrt(np.diag(information) / count)
    for turn in range(60):
        step = covariance @ gradient
        if np.abs(step * unit).max() < 1e-9:
            break
        with stage(None, 0.6 - 0.3 * 0.7**turn, 0.6 - 0.3 * 0.7 ** (turn + 1)):
            while (reached := evaluate(theta + step))[0] < value - 1e-10 * abs(value):
                step /= 2
        theta, (value, gradient, information, _) = theta + step, reached
        # Under separation the likelihood flattens out while the steps stay long.
        lengths = np.abs(step * unit)
        if max(gradient @ step, step @ information @ step) < 1e-7 and lengths.max() > 1e-3:
            moving = lengths > 0.1 * lengths.max()
            raise InputError(
                f"There is no finite estimate of {listing(np.array(names)[moving].tolist())}: the "
                "neighbours or covariates predict some classes perfectly (separation). Use a "
                "simpler model, merge rare classes, or take a larger area."
            )
        covariance = np.linalg.inv(information)
    if errors:
        with stage(None, 0.6, 1.0):
            covariance = covariance @ sum(parts(partial(_score_variance, theta))) @ covariance
    return Estimate(theta, covariance)


def _piece_size(family: Family) -> int:
    """How many sites make one piece of work."""
    parameters, rows, classes = family.basis.shape
    return 1 + _PIECE // (parameters * classes + rows)


def _configurations(family: Family, part: Observed, sites: Array) -> Configurations:
    """One for each of the sites; of size 0 where the site is not counted."""
    labels, sizes = np.maximum(part.state[sites], 0), part.counted[sites].astype(float)
    return Configurations(family.evidence(part.state, sites), labels, sizes)


def _distinct_in_part(theta: Array, part: Observed[DiscreteLaw]) -> Configurations:
    family = part.law.family_at(theta)

    def piece(span: slice) -> Configurations:
        return distinct([_configurations(family, part, np.r_[span])])

    return distinct(map_chunks(piece, len(part.state), 1 + _PIECE // (len(family.base) + 1)))


def _derivatives_of_part(theta: Array, part: Observed[DiscreteLaw]) -> list[Array]:
    family = part.law.family_at(theta)
    return _derivatives(family, theta, partial(_configurations, family, part), len(part.state))


def _derivatives(
    family: Family, theta: Array, take: Callable[[Array], Configurations], count: int
) -> list[Array]:
    """The log pseudo-likelihood, its gradient, the information, and the number of sites.

    `take` gives some of the `count` configurations, by index.
    """

    def piece(span: slice) -> tuple[Array, ...]:
        evidence, labels, sizes = take(np.r_[span])
        logs, centred = _centred_terms(family, theta, evidence)
        own = np.arange(len(labels)), labels
        weighted = centred * np.sqrt(sizes[:, None] * np.exp(logs))[..., None]
        roots = weighted.reshape(-1, len(theta))
        return sizes @ logs[own], sizes @ centred[own], roots.T @ roots, sizes.sum()

    return summed(map_chunks(piece, count, _piece_size(family)))


def _centred_terms(family: Family, theta: Array, evidence: Array) -> tuple[Array, Array]:
    """Log probabilities (n, K), and their derivatives (n, K, P)."""
    parameters, rows, classes = family.basis.shape
    terms = evidence @ family.basis.transpose(1, 2, 0).reshape(rows, -1)
    return log_conditionals(evidence @ family.tables(theta), terms.reshape(-1, classes, parameters))


def _score_variance(theta: Array, part: Observed[DiscreteLaw]) -> Array:
    """Σ u_i u_j' over each site with itself and its neighbours; other sites' scores are uncorrelated."""
    family = part.law.family_at(theta)
    size, offsets, piece = len(part.state), np.abs(family.links.offsets), _piece_size(family)
    halo = int(np.minimum(offsets, size - offsets).max())

    def scores(sites: Array) -> Array:
        evidence, labels, _ = _configurations(family, part, sites)
        return _centred_terms(family, theta, evidence)[1][np.arange(len(sites)), labels]

    def products(span: slice) -> Array:
        start, stop = span.start, span.stop
        window = np.arange(start - halo, min(stop + halo, start - halo + size)) % size
        own = np.concatenate([scores(window[some]) for some in chunks(len(window), piece)])
        return _neighbour_products(family.links, own, part.counted, int(window[0]), start, stop)

    return np.sum(map_chunks(products, size, max(piece, 8 * halo)), axis=0)


@kernel
def _neighbour_products(
    links: Links, scores: Array, counted: Array, origin: int, first: int, last: int
) -> Array:
    """`scores` starts at the site `origin`, and wraps round past the last site."""
    size, parameters = len(links.pattern), scores.shape[1]
    products, around = np.zeros((parameters, parameters)), np.empty(parameters)
    for site in range(first, last):
        if not counted[site]:
            continue
        own, pattern = (site - origin + size) % size, links.pattern[site]
        for p in range(parameters):
            around[p] = scores[own, p]
        for link in range(links.starts[pattern], links.starts[pattern + 1]):
            other = site + links.offsets[link] - origin
            other += size if other < 0 else 0
            for p in range(parameters):
                around[p] += scores[other, p]
        for p in range(parameters):
            for q in range(parameters):
                products[p, q] += scores[own, p] * around[q]
    return products
