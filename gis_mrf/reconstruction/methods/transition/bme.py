"""Bayesian maximum entropy in full, for a few neighbours."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods.transition.transitions import (
    TransitionMethod,
    Transitions,
    TransitionTable,
    place_in,
    transition,
)

#: Up to this many entries, the joint table keeps every class apart.
_MOST_ENTRIES = 1300
_MOST_CYCLES, _TOLERANCE = 300, 1e-5


@dataclass(frozen=True, kw_only=True)
class BME(TransitionMethod):
    """Bayesian maximum entropy for classes (Bogaert 2002).

    It finds the joint law of a site and its neighbours that has the most entropy among those with
    the model's law for every pair of them, and conditions it on the neighbours' classes. Unlike
    `MCS`, it thus discounts neighbours that are close to each other. The law is found by iterative
    proportional fitting, for each site anew, so it suits thousands of sites and not millions.

    Parameters
    ----------
    neighbours
        How many of the nearest known sites to use, up to 5. If the joint table would have over
        1,300 entries, the classes that no neighbour has are pooled in it, and then share their
        probability as in `MCS`.
    model
        The transition model by name, as in `transiogram`; or one that is already fitted, with the
        classes in the order of their codes.
    fit
        How the Markov chain is fitted: "mean-length", "least-squares" or "maximum-entropy". None
        takes "mean-length", since near neighbours need only the start of the curves.
    anisotropy
        Whether to fit a model in which patches may be longer in one direction.

    References
    ----------
    Bogaert (2002)
        Bayesian maximum entropy for classes.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=BME()).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int = 3
    name: ClassVar[str] = "bme"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("neighbours", self.neighbours, minimum=1, maximum=5, whole=True)

    def _probabilities(self, transitions: Transitions, domain: Domain, cells: Array) -> Array:
        found, shares = domain.search.nearest(cells, self.neighbours), transitions.model.proportions
        size = min(self.neighbours, int(found.sizes.min()))
        restricted = transitions.product(found._replace(sizes=np.full_like(found.sizes, size)))
        labels, offsets = found.labels[:, :size], found.offsets[:, :size]
        # On a grid, the same few arrangements of neighbours come again and again.
        cases = np.column_stack([labels, offsets.reshape(len(cells), -1)])
        _, first, case = np.unique(cases, axis=0, return_index=True, return_inverse=True)
        lags = np.pad(offsets[first].astype(float), ((0, 0), (0, 1), (0, 0)))
        pool = len(shares) ** (size + 1) > _MOST_ENTRIES
        solved = _condition(transitions.table, shares, labels[first], lags, restricted[first], pool)
        return solved[case]


@kernel
def _condition(
    table: TransitionTable, shares: Array, labels: Array, lags: Array, restricted: Array, pool: bool
) -> Array:
    """The target is the last of each row of `lags`, and the slowest digit of the joint table."""
    result, classes, sites = np.empty_like(restricted), len(shares), lags.shape[1]
    groups = np.arange(classes)
    for n in range(len(labels)):
        count = classes
        if pool:
            groups[:], count = -1, 0
            for label in labels[n]:
                if groups[label] < 0:
                    groups[label], count = count, count + 1
            for k in range(classes):
                groups[k] = count if groups[k] < 0 else groups[k]
            count = groups.max() + 1
        margins = np.zeros((sites, sites, count, count))
        for a in range(sites):
            for b in range(a):
                first, second = lags[n, a, 0] - lags[n, b, 0], lags[n, a, 1] - lags[n, b, 1]
                below, weight = place_in(table, first, second)
                for i in range(classes):
                    for j in range(classes):
                        half = shares[i] * transition(table, below, weight, i, j) / 2
                        margins[a, b, groups[i], groups[j]] += half
                        margins[a, b, groups[j], groups[i]] += half
        joint, seen = _fit_margins(margins), 0
        for a in range(sites - 1):
            seen += groups[labels[n, a]] * count**a
        pooled, total = np.zeros(count), 0.0
        for k in range(classes):
            pooled[groups[k]] += restricted[n, k]
        for k in range(classes):
            own = joint[seen + groups[k] * count ** (sites - 1)]
            result[n, k] = own * restricted[n, k] / pooled[groups[k]] + 1e-300
            total += result[n, k]
        for k in range(classes):
            result[n, k] /= total
    return result


@kernel
def _fit_margins(margins: Array) -> Array:
    """Iterative proportional fitting to ``margins[a, b]`` for b < a. Site a is the digit a."""
    sites, count = margins.shape[1], margins.shape[2]
    joint, factors = np.ones(count**sites), np.empty((count, count))
    digits = np.empty((sites, len(joint)), np.uint8)
    for entry in range(len(joint)):
        rest = entry
        for a in range(sites):
            rest, digits[a, entry] = divmod(rest, count)
    for _ in range(_MOST_CYCLES):
        worst = 0.0
        for a in range(sites):
            for b in range(a):
                factors[:] = 1e-300
                for entry in range(len(joint)):
                    factors[digits[a, entry], digits[b, entry]] += joint[entry]
                for i in range(count):
                    for j in range(count):
                        worst = max(worst, abs(margins[a, b, i, j] - factors[i, j]))
                        factors[i, j] = margins[a, b, i, j] / factors[i, j]
                for entry in range(len(joint)):
                    joint[entry] *= factors[digits[a, entry], digits[b, entry]]
        if worst < _TOLERANCE:
            break
    return joint
