"""Maximum pseudo-likelihood for the auto-normal model."""

from functools import partial
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.estimators.estimate import Estimate, SiteTerms, invert_information
from gis_mrf.fields.estimators.parts import EachPart, summed
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.specification import Observed


def least_squares_fit(law: NormalLaw, parts: EachPart) -> Estimate:
    """Least squares of each site on its conditional mean, by Gauss-Newton."""
    theta, first = np.r_[np.zeros(len(law.names) - 1), 1.0], law.design.shape[1]

    def moments(theta: Array) -> list[Array]:
        return summed(parts(partial(_moments, theta)))

    with stage(None, 0.0, 0.2):
        products, pull, total, count = moments(theta)
    if first:
        inverse = invert_information(products[:first, :first], law.names[:first])
        theta[:first] = inverse @ pull[:first]
    with stage(None, 0.2, 0.3):
        products, pull, squares, _ = moments(theta)
    if squares <= 1e-20 * total:
        raise InputError("The values are constant, or the covariates explain them exactly.")
    for turn in range(100):
        inverse = invert_information(products, law.names[:-1])
        step, theta[-1] = inverse @ pull, squares / count
        if step @ pull < 1e-14 * theta[-1] * max(1, count / 1e4):
            break
        with stage(None, 1 - 0.7 ** (turn + 1), 1 - 0.7 ** (turn + 2)):
            while (reached := moments(theta + np.r_[step, 0]))[2] > squares * (1 + 1e-12):
                step /= 2
        theta[:-1] += step
        products, pull, squares, _ = reached
    if squares <= 1e-20 * total:
        raise InputError("The values are constant, or their neighbours explain them exactly.")
    variance = theta[-1]
    return Estimate(theta, scipy.linalg.block_diag(variance * inverse, 2 * variance**2 / count))


def _regression(theta: Array, part: Observed[NormalLaw]) -> tuple[Array, Array]:
    """Each site's departure from its conditional mean, and that mean's slopes in γ and β."""
    law, state = part.law, part.state
    (mean, beta, _), design = law.split(theta), law.design
    around = np.column_stack([w @ (state[law.kept] - mean) for w in law.weights])
    slopes = np.column_stack([design - law.neighbours(beta, design), around])
    return state[law.kept] - mean - around @ beta, slopes


def _moments(theta: Array, part: Observed[NormalLaw]) -> tuple[Any, ...]:
    """X'X, X'r and r'r of the regression, and the number of sites."""
    residuals, slopes = (a[part.counted[part.law.kept]] for a in _regression(theta, part))
    return slopes.T @ slopes, slopes.T @ residuals, residuals @ residuals, len(residuals)


def site_terms(theta: Array, part: Observed[NormalLaw]) -> tuple[SiteTerms, int]:
    """Those of the conditional normal densities; and how many sites to take at a time."""
    (residuals, slopes), variance = _regression(theta, part), theta[-1]

    def terms(sites: Array) -> tuple[Array, Array, Array]:
        rows = np.searchsorted(part.law.kept, sites)
        own, roots = residuals[rows], np.zeros((len(rows), 2, len(theta)))
        roots[:, 0, :-1], roots[:, 1, -1] = slopes[rows] / np.sqrt(variance), 0.5**0.5 / variance
        scores = np.c_[slopes[rows] * own[:, None], (own**2 / variance - 1) / 2] / variance
        shifts = np.c_[own, np.ones(len(rows)), slopes[rows], np.zeros(len(rows))] / variance
        return scores, roots, shifts if part.law.sites.covariates else shifts[:, :0]

    return terms, len(residuals)
