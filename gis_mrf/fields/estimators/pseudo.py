"""Maximum pseudo-likelihood (Besag 1975), a piece of the sites at a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing, show
from gis_mrf.fields.estimators.estimate import Estimate, SiteTerms, invert_information
from gis_mrf.fields.estimators.least_squares import least_squares_fit
from gis_mrf.fields.estimators.parts import EachPart, summed, whole
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.potentials import Family
from gis_mrf.fields.laws.specification import Law, Observed
from gis_mrf.fields.pseudo_likelihood import Configurations, distinct, log_conditionals

#: The numbers that one piece of work holds in its largest array.
_PIECE = 600_000
_MOST_STEPS = 60
#: A second peak this near the first, in log pseudo-likelihood, explains the data about as well.
_RIVAL = 2.0


def pseudo_fit(law: Law, state: Array, near: Array | None = None) -> Estimate:
    """The highest peak, or the one that a climb from `near` reaches."""
    return peaks(law, whole(law, state), near)[0]


def peaks(law: Law, parts: EachPart, near: Array | None = None) -> list[Estimate]:
    """The local maxima, the highest first, each with the inverse of the information as its covariance.

    Each part of the data has a law like the one given. Only a curved law can have several.
    """
    if isinstance(law, NormalLaw):
        return [least_squares_fit(law, parts)]
    origin, merged = np.zeros(len(law.names)), None
    if not law.family_at(origin).layout.covariates:  # equal configurations count once
        with stage(None, 0.0, 0.5):
            merged = reduce(lambda *two: distinct(two), parts(partial(_distinct_in_part, origin)))

    def evaluate(theta: Array) -> list[Array]:
        if not merged:
            return summed(parts(partial(_derivatives_of_part, theta)))
        return _derivatives(law.family_at(theta), theta, merged.take, len(merged.labels))

    more = law.other_starts if near is None else None
    with stage(None, 0.5 * bool(merged), 0.2 if more else 1.0):
        found = [_climb(evaluate, origin if near is None else near, law.names)]
    starts = more(found[0].theta) if more else []
    for index, start in enumerate(starts):
        share = 0.2 + 0.8 * np.array([index, index + 1]) / len(starts)
        with stage(None, *share), suppress(InputError, np.linalg.LinAlgError):
            peak = _climb(evaluate, start, law.names, found)
            if not _among(peak.theta, found):
                found.append(peak)
    return sorted(found, key=lambda peak: -peak.height)


def _errors_from(theta: Array, peak: Estimate) -> Array:
    return np.abs(theta - peak.theta) / peak.errors


def _among(theta: Array, found: Sequence[Estimate]) -> bool:
    return any(_errors_from(theta, peak).max() < 0.3 for peak in found)


def warn_of_rival(found: list[Estimate], names: list[str]) -> None:
    """Where the highest of some peaks is hardly higher than the next."""
    if len(found) > 1 and found[0].height - found[1].height < _RIVAL:
        index = int(_errors_from(found[1].theta, found[0]).argmax())
        warn(
            f"A second estimate fits nearly as well, with {names[index]!r} at "
            f"{show(found[1].theta[index])} for {show(found[0].theta[index])}. The standard errors do "
            "not allow for it. The coding 'plus-minus' has only one."
        )


def _climb(
    evaluate: Callable[[Array], list[Array]],
    theta: Array,
    names: list[str],
    found: Sequence[Estimate] = (),
) -> Estimate:
    """Fisher's scoring with step halving. It stops early at a peak that was `found` before."""
    with stage(None, 0.0, 0.1):
        value, gradient, information, count = evaluate(theta)
    covariance = invert_information(information, names)
    # Sizes that compare across parameters: in units of one site's standard error at the start.
    unit = np.sqrt(np.diag(information) / count)
    for turn in range(_MOST_STEPS):
        step = covariance @ gradient
        if np.abs(step * unit).max() < 1e-9 or not np.isfinite(step).all() or _among(theta, found):
            break
        with stage(None, 1 - 0.9 * 0.7**turn, 1 - 0.9 * 0.7 ** (turn + 1)):
            while not (reached := evaluate(theta + step))[0] >= value - 1e-10 * abs(value):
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
    return Estimate(theta, covariance, height=float(value))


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


def site_terms(theta: Array, part: Observed[DiscreteLaw]) -> tuple[SiteTerms, int]:
    """Also how many sites to take at a time."""
    family = part.law.family_at(theta)

    def terms(sites: Array) -> tuple[Array, Array, Array]:
        logs, roots = _centred_terms(family, theta, family.evidence(part.state, sites))
        own, shifts = (np.arange(len(sites)), part.state[sites]), np.empty((len(sites), 0))
        scores, chances = roots[own], np.exp(logs)
        if part.law.sites.covariates:  # a class's label is then what multiplies them
            labels = np.arange(family.layout.classes)
            excess = labels - chances @ labels[:, None]
            loadings = np.einsum("nk,nkp->np", chances * excess, roots)
            shifts = np.c_[excess[own], np.sum(chances * excess**2, axis=1), loadings]
        roots *= np.sqrt(chances)[..., None]
        return scores, roots, shifts

    return terms, _piece_size(family)
