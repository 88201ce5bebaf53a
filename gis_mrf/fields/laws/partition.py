"""The exact normalising constant of a discrete field, where it can be had."""

from collections.abc import Callable
from itertools import product

import numpy as np
import scipy
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.stencils import Stencil
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.core.runtime.progress import advance
from gis_mrf.fields.lattice.links import Links
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.potentials import Family, Frame, gather, score

#: The most sites times joint states of the recursion's window, and the most such states.
_MOST_WORK, _MOST_STATES = 4e8, 2**20


def log_partition(sites: Sites, family: Family) -> Callable[[Family, Array], float]:
    """A function from a family and a table to log Z; or an error, at once, if it would be slow."""
    if _is_plain_ising_torus(sites, family):
        shape = sites.template.shape
        return lambda family, table: _kaufman(shape, family.layout.pairs_of(table)[0, 0, 0])
    classes, width = family.layout.classes, np.inf
    if sites.size * classes <= _MOST_WORK / 100:
        links = sites.adjacency.matrix().tocoo()
        orders = [
            np.arange(sites.size),
            sparse.csgraph.reverse_cuthill_mckee(links.tocsr(), symmetric_mode=True),
        ]
        if sites.stencil:
            orders.append(np.arange(sites.size).reshape(sites.template.shape).T.ravel())
        orders = [order[sites.present[order]].astype(np.int64) for order in orders]
        places = np.zeros((len(orders), sites.size), np.int64)
        for place, order in zip(places, orders, strict=True):
            place[order] = np.arange(len(order))
        widths = [np.abs(place[links.row] - place[links.col]).max(initial=1) for place in places]
        best = int(np.argmin(widths))
        width, order, place = widths[best], orders[best], places[best]
    if width * np.log(classes) > np.log(min(_MOST_STATES, _MOST_WORK / sites.size)) + 1e-9:
        raise InputError(
            "The lattice is too wide for the exact likelihood, which suits about 16 cells across "
            "with two classes and fewer with more, or on a torus. Use the method 'mle'."
        )
    digits = np.indices((classes,) * int(width), np.uint8).reshape(int(width), -1)[::-1].copy()

    def recursion(family: Family, table: Array) -> float:
        advance(0.0)
        return _recursion(sites.links, family.frame, table, order, place, digits)

    return recursion


@kernel
def _recursion(
    links: Links, frame: Frame, table: Array, order: Array, place: Array, digits: Array
) -> float:
    """Add the sites one by one, summing out each as it leaves the window (Reeves and Pettitt 2004).

    ``digits[d, s]`` is the class, in the window's state s, of the site added d + 1 steps ago. Sites
    to come are holes, so that every pair and clique counts once, when its last member is added.
    """
    classes, count = frame.classes, digits.shape[1]
    state = np.full(len(links.pattern), -1, np.int8)
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    sums, following, cases = np.zeros(count), np.empty(count), np.empty(count, np.uint32)
    sums[0], log_total, kept = 1.0, 0.0, count // classes
    for site in order:
        pattern = links.pattern[site]
        around = site + links.offsets[links.starts[pattern] : links.starts[pattern + 1]]
        earlier = around[state[around] >= 0]
        factors = np.empty((classes ** len(earlier), classes))
        for case in range(len(factors)):
            for n in range(len(earlier)):
                state[earlier[n]] = case // classes**n % classes
            size = gather(links, frame, state, site, rows, values)
            for k in range(classes):
                factors[case, k] = score(table, rows, values, size, k)
        highest = factors.max()
        factors = np.exp(factors - highest)
        cases[:] = 0
        for n in range(len(earlier)):
            own, unit = digits[place[site] - place[earlier[n]] - 1], np.uint32(classes**n)
            for s in range(count):
                cases[s] += own[s] * unit
        total = 0.0
        for s in range(kept):
            for k in range(classes):
                term = 0.0
                for leaving in range(classes):
                    old = np.uint64(s + leaving * kept)
                    term += sums[old] * factors[cases[old], k]
                following[np.uint64(s * classes + k)] = term
                total += term
        for s in range(count):
            sums[s] = following[s] * (1 / total)
        log_total += highest + np.log(total)
        state[site] = 0
    return log_total


def _is_plain_ising_torus(sites: Sites, family: Family) -> bool:
    """Whether Kaufman's formula applies: one interaction of rook neighbours, and nothing else."""
    rook = sites.stencil and np.array_equal(sites.stencil.offsets, Stencil.named("rook").offsets)
    if not (rook and sites.torus and family.layout.classes == 2):
        return False
    only = family.layout.pair(0, np.array([[1, -1], [-1, 1]]))[None]
    return bool(
        sites.present.all() and np.array_equal(family.basis, only) and not family.base.any()
    )


def _kaufman(shape: tuple[int, int], beta: float) -> float:
    """Kaufman's (1949) log Z, as four Pfaffians so that it holds for either sign of β."""
    t, logs, signs = np.tanh(beta), [], []
    for shifts in product((0, 0.5), repeat=2):
        down, across = (
            np.cos(2 * np.pi * (np.arange(n) + s) / n) for n, s in zip(shape, shifts, strict=True)
        )
        cosines = down[:, None] + across
        squares = (1 + t * t) ** 2 - 2 * t * (1 - t * t) * cosines
        logs.append(np.log(np.maximum(squares, 1e-300)).sum() / 2)
        # Only the modes at (0, 0) and (π, π) have no twin, and each changes sign at a transition.
        lone = 1 - t * t - t * cosines[np.abs(cosines) > 2 - 1e-14]
        signs.append(np.prod(np.sign(lone)) * (1 if any(shifts) else -1))
    return float(
        scipy.special.logsumexp(logs, b=signs)
        - np.log(2)
        + shape[0] * shape[1] * np.log(2 * np.cosh(beta) ** 2)
    )
