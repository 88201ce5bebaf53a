"""Multinomial categorical simulation: every neighbour is independent evidence for a class."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.geostatistics.transiograms.models import TransitionModel
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.methods.method import softmax
from gis_mrf.reconstruction.methods.transition.transitions import (
    TransitionMethod,
    Transitions,
)


@dataclass(frozen=True, kw_only=True)
class MCS(TransitionMethod):
    """The Markovian-type prediction of Allard, D'Or and Froidevaux (2011).

    A cell has class k with probability proportional to p_k Π_i p_{k,k_i}(h_i), over known cells i
    of class k_i at lag h_i.

    Parameters
    ----------
    neighbours
        How many of the nearest known cells to use, with any that are as near as the last. None
        lets validation choose. "all" is the published form. It counts correlated cells as
        independent, so on a dense map it errs more than copying the nearest cell does; its memory
        grows with the cells times the square of the number of classes.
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
    Allard, D'Or and Froidevaux (2011)
        The product of transition probabilities.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=MCS(neighbours=2)).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int | Literal["all"] | None = None
    name: ClassVar[str] = "mcs"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_neighbours(self.neighbours, or_all=True)

    def candidates(self) -> Sequence[Self]:
        return [self] if self.neighbours else [replace(self, neighbours=n) for n in (2, 3, 4)]

    def _bound(self, transitions: Transitions, domain: Domain) -> Callable[[Array], Array]:
        if self.neighbours != "all" or not isinstance(domain, GridDomain):
            return super()._bound(transitions, domain)
        if domain.whole:
            raise InputError(
                "MCS over all cells takes up to 4 million. Give a number of neighbours."
            )
        scores = _scores_from_all(domain, transitions.model)
        return lambda cells: softmax(scores.T[cells])

    def _probabilities(self, transitions: Transitions, domain: Domain, cells: Array) -> Array:
        count = self.neighbours
        wanted = int(count) if isinstance(count, int | np.integer) else domain.known_count
        pieces = np.array_split(cells, 1 + len(cells) * wanted // 1_000_000)
        found = (domain.search.nearest(piece, wanted) for piece in pieces)
        return np.concatenate([transitions.product(each) for each in found])


def _scores_from_all(domain: Domain, model: TransitionModel) -> Array:
    """The log of the product over all known cells, K x cells: a sum of K² convolutions.

    The evidence is the same at opposite lags, so the half of the lags with no step to the left is
    enough, and its transform is real. Only differences matter, so the first class's is left at 0.
    """
    (height, width), count = domain.labels.shape, domain.class_count
    shape = [scipy.fft.next_fast_len(2 * side - 1, real=True) for side in (height, width)]
    distinct = height * width * (1 if model.anisotropy.ratio == 1 else 2)
    size = 8 * (distinct * count**2 + shape[0] * shape[1] * (2 * count + 16))
    check_memory("MCS over all known cells", size, "Give a number of neighbours instead.")
    down = np.rint(np.fft.fftfreq(shape[0], 1 / shape[0])).clip(-height, height)
    lags = down[:, None, None] * domain.steps[0] + np.arange(width)[:, None] * domain.steps[1]
    table, index = model.log_table(lags)
    spectra = [_padded_transform(domain.labels == j, shape) for j in range(count)]
    scores = np.zeros((count, height * width))

    def transform(j: int, k: int) -> Array:
        half = (table[:, j, k] - table[:, j, 0]).take(index)
        half[:, 1:] *= 2
        return _padded_transform(half, shape).real

    def add_up(others: slice) -> None:
        for k in range(others.start + 1, others.stop + 1):
            total = sum(transform(j, k) * spectra[j] for j in range(count))
            rows = scipy.fft.ifft(total, axis=0, overwrite_x=True)[:height]
            scores[k] = scipy.fft.irfft(rows, shape[1])[:, :width].ravel()

    map_chunks(add_up, count - 1, 1 + 200_000 // scores.size)
    return scores + np.log(model.proportions)[:, None]


def _padded_transform(values: Array, shape: list[int]) -> Array:
    """The two-dimensional transform after padding with zeros, which skips the empty rows."""
    rows = scipy.fft.rfft(values.astype(float, copy=False), shape[1])
    return scipy.fft.fft(rows, shape[0], axis=0)
