"""Small Markov fields by brute force, written from the formulas and sharing no code with the library."""

from itertools import combinations, product
from math import comb

import numpy as np
from scipy.special import expit, logsumexp
from scipy.stats import chi2

OFFSETS = {"rook": {1}, "bishop": {2}, "queen": {1, 2}, "order-3": {1, 2, 4}}
#: A triangle with a tail and a second triangle, with unequal weights.
IRREGULAR = np.zeros((6, 6))
for i, j, weight in [
    (0, 1, 1),
    (0, 2, 0.5),
    (1, 2, 2),
    (2, 3, 1),
    (3, 4, 1.5),
    (1, 3, 1),
    (4, 5, 0.7),
]:
    IRREGULAR[i, j] = IRREGULAR[j, i] = weight


def grid_weights(shape, stencil="rook", torus=False):
    steps = np.abs(np.argwhere(np.ones(shape))[:, None] - np.argwhere(np.ones(shape)))
    steps = np.minimum(steps, shape - steps) if torus else steps
    return np.isin((steps**2).sum(axis=2), list(OFFSETS[stencil])).astype(float)


def all_states(sites, classes):
    return np.array(list(product(range(classes), repeat=sites)))


def log_weights(model, p, states, weights, z=0.0):
    """The exponent for each row of labels. `z` is a covariate, whose parameter is also called so."""
    site = p.get("intercept", 0) + p.get("z", 0) * z + np.zeros(len(weights))
    beta, upper = p.get("interaction", 0), np.triu(weights)
    if model.name in ("autologistic", "auto-binomial"):
        coding = getattr(model, "coding", "zero-one")
        s = 2 * states - 1 if coding == "plus-minus" else states
        site = site - beta * weights @ expit(site) if coding == "centred" else site
        ways = np.log([comb(getattr(model, "trials", 1), k) for k in range(states.max() + 1)])
        return s @ site + beta * np.einsum("ri,ij,rj->r", s, upper, s) + ways[states].sum(axis=1)
    total = np.array([p.get(f"weight_{k}", 0.0) for k in range(states.max() + 1)])[states].sum(
        axis=1
    )
    for i, j in np.argwhere(upper):
        a, b = np.sort(states[:, [i, j]]).T
        if getattr(model, "pairs", False):
            total -= upper[i, j] * np.array(
                [p.get(f"interaction_{k}_{m}", 0) for k, m in zip(a, b, strict=True)]
            )
        else:
            total += upper[i, j] * beta * np.where(a == b, 1, 0 if model.name == "potts" else -1)
    for name, size in (("triple", 3), ("quadruple", 4)):
        for group in combinations(range(len(weights)), size) if name in p else ():
            if all(weights[pair] for pair in combinations(group, 2)):
                total += p[name] * np.where(np.ptp(states[:, group], axis=1) == 0, 1, -1)
    return total


def log_probabilities(model, p, classes, weights, z=0.0):
    exponents = log_weights(model, p, all_states(len(weights), classes), weights, z)
    return exponents - logsumexp(exponents)


def fit_p_value(draws, probabilities, classes):
    """Pearson's test of rows of labels against the probabilities of all states, rare ones pooled."""
    seen = np.bincount(
        draws @ classes ** np.arange(draws.shape[1])[::-1], minlength=len(probabilities)
    )
    assert not seen[probabilities == 0].any()
    expected = len(draws) * probabilities / probabilities.sum()
    order = np.argsort(expected, kind="stable")
    pools = np.unique(np.cumsum(expected[order]) // 10, return_inverse=True)[1].clip(min=1) - 1
    seen, expected = (np.bincount(pools, x[order]) for x in (seen, expected))
    return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(expected) - 1)
