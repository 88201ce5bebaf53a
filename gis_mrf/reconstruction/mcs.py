"""Multinomial categorical simulation: every neighbour is independent evidence for a class."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_memory, check_number
from gis_mrf.core.errors import InputError
from gis_mrf.core.parallel import kernel, map_chunks
from gis_mrf.core.progress import stage
from gis_mrf.geostatistics.transition_fitting import check_model, fit_model
from gis_mrf.geostatistics.transition_models import MarkovChain, TransitionModel
from gis_mrf.reconstruction.scene import Method, Posterior, Scene, softmax

#: Offsets up to this many cells have their own transition matrix. Longer ones are rounded to as
#: many significant steps, which moves them by under 5%.
_EXACT_REACH = 16


@dataclass(frozen=True, kw_only=True)
class MCS(Method):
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
    model, fit, anisotropy
        The transition model, as in `transiogram`; or a model that is already fitted, with the
        classes in the order of their codes. The Markov chain is fitted by "mean-length" unless
        told otherwise, since near neighbours need only the start of the curves.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=MCS(neighbours=2)).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int | Literal["all"] | None = None
    model: str | TransitionModel = "markov-chain"
    fit: str | None = None
    anisotropy: bool = False
    name: ClassVar[str] = "mcs"

    def __post_init__(self) -> None:
        if self.neighbours not in (None, "all"):
            check_number(
                'neighbours, unless "all",', self.neighbours, minimum=1, maximum=256, whole=True
            )
        if not isinstance(self.model, TransitionModel):
            check_model(self.model, self.fit)
        elif self.fit or self.anisotropy:
            raise InputError("fit and anisotropy do not apply to a model that is already fitted.")

    def candidates(self) -> Sequence[Self]:
        return [self] if self.neighbours else [replace(self, neighbours=n) for n in (2, 3, 4)]

    def posterior(self, scene: Scene) -> Posterior:
        with stage(None, 0.0, 0.5):
            model = self._model(scene)
        parameters = {"proportions": model.proportions, **model.parameters()}
        if self.anisotropy:
            parameters["anisotropy"] = asdict(model.anisotropy)
        if isinstance(self.neighbours, str):
            with stage(None, 0.5, 1.0):
                scores = _scores_from_all(scene, model)
            return Posterior(lambda cells: softmax(scores.T[cells]), parameters)
        table, index = scene.remember((model, "table"), lambda: _offset_table(scene, model))
        prior, known, count = (
            np.log(model.proportions),
            scene.known_cells,
            int(self.neighbours or 0),
        )

        def probabilities(cells: Array) -> Array:
            found = known.nearest(cells, count)
            return softmax(_scores(prior, table, index, found.sizes, found.labels, found.offsets))

        return Posterior(probabilities, parameters)

    def _model(self, scene: Scene) -> TransitionModel:
        model = self.model
        if isinstance(model, str):
            choice = (model, self.fit or ("mean-length" if model == MarkovChain.name else None))
            fitted: TransitionModel = scene.remember(
                (*choice, self.anisotropy),
                lambda: fit_model(scene.pairs, *choice, anisotropy=self.anisotropy)[0],
            )
            return fitted
        if len(model.proportions) != scene.class_count:
            raise InputError(
                f"The model has {len(model.proportions)} classes and the map {scene.class_count}."
            )
        return model


def _offset_table(scene: Scene, model: TransitionModel) -> tuple[Array, Array]:
    """The evidence by offset. ``index[level, r, c]`` is for (r, c) - reach, times 2**level."""
    levels = max(1, int(np.ceil(np.log2(max(scene.labels.shape) / _EXACT_REACH))) + 1)
    side = np.arange(-_EXACT_REACH, _EXACT_REACH + 1)
    offsets = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1)
    table, index = model.log_table(
        2 ** np.arange(levels)[:, None, None, None] * offsets @ scene.steps
    )
    return table.astype(np.float32), index


@kernel
def _scores(
    prior: Array, table: Array, index: Array, sizes: Array, labels: Array, offsets: Array
) -> Array:
    scores = np.empty((len(sizes), len(prior)), np.float32)
    for n in range(len(sizes)):
        for k in range(len(prior)):
            scores[n, k] = prior[k]
        for i in range(sizes[n]):
            down, across = float(offsets[n, i, 0]), float(offsets[n, i, 1])
            level = 0
            while max(abs(down), abs(across)) > _EXACT_REACH:
                down, across, level = down / 2, across / 2, level + 1
            lag = index[level, round(down) + _EXACT_REACH, round(across) + _EXACT_REACH]
            for k in range(len(prior)):
                scores[n, k] += table[lag, labels[n, i], k]
    return scores


def _scores_from_all(scene: Scene, model: TransitionModel) -> Array:
    """The log of the product over all known cells, K x cells: a sum of K² convolutions.

    The evidence is the same at opposite lags, so the half of the lags with no step to the left is
    enough, and its transform is real. Only differences matter, so the first class's is left at 0.
    """
    from scipy import fft

    (height, width), count = scene.labels.shape, scene.class_count
    shape = [fft.next_fast_len(2 * side - 1, real=True) for side in (height, width)]
    distinct = height * width * (1 if model.anisotropy.ratio == 1 else 2)
    size = 8 * (distinct * count**2 + shape[0] * shape[1] * (2 * count + 16))
    check_memory("MCS over all known cells", size, "Give a number of neighbours instead.")
    down = np.rint(np.fft.fftfreq(shape[0], 1 / shape[0])).clip(-height, height)
    lags = down[:, None, None] * scene.steps[0] + np.arange(width)[:, None] * scene.steps[1]
    table, index = model.log_table(lags)
    spectra = [_padded_transform(scene.labels == j, shape) for j in range(count)]
    scores = np.zeros((count, height * width))

    def transform(j: int, k: int) -> Array:
        half = (table[:, j, k] - table[:, j, 0]).take(index)
        half[:, 1:] *= 2
        return np.asarray(_padded_transform(half, shape).real)

    def add_up(others: slice) -> None:
        for k in range(others.start + 1, others.stop + 1):
            total = sum(transform(j, k) * spectra[j] for j in range(count))
            rows = fft.ifft(total, axis=0, overwrite_x=True)[:height]
            scores[k] = fft.irfft(rows, shape[1])[:, :width].ravel()

    map_chunks(add_up, count - 1, 1 + 200_000 // scores.size)
    return np.asarray(scores + np.log(model.proportions)[:, None])


def _padded_transform(values: Array, shape: list[int]) -> Array:
    """The two-dimensional transform after padding with zeros, which skips the empty rows."""
    from scipy import fft

    return np.asarray(
        fft.fft(fft.rfft(values.astype(float, copy=False), shape[1]), shape[0], axis=0)
    )
