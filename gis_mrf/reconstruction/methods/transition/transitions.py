"""What the methods share that predict from a transition model."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import inlined, kernel
from gis_mrf.geostatistics.transiograms.fitting import (
    ChainFit,
    TransitionModelName,
    check_model,
    fit_model,
)
from gis_mrf.geostatistics.transiograms.models import (
    SMALLEST_PROBABILITY,
    MarkovChain,
    TransitionModel,
)
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.neighbours import Neighbours
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor

#: The table's steps stop shrinking at this share of the domain's extent.
_FINEST = 1e-5


class TransitionTable(NamedTuple):
    """``matrices[n]`` is at the distance exp(n / density) - 1, in the unit that `plane` gives offsets."""

    matrices: Array
    density: float
    plane: Array


class Transitions:
    """A model, tabulated for the offsets of a domain so that kernels can interpolate it."""

    def __init__(self, model: TransitionModel, domain: Domain) -> None:
        self.model, self._steps, self._extent = model, domain.steps, domain.extent

    @cached_property
    def table(self) -> TransitionTable:
        model, unit = self.model, _FINEST * self._extent
        density = 128.0 if len(model.proportions) <= 16 else 24.0
        last = density * np.log1p(1 / (_FINEST * model.anisotropy.ratio))
        distances = unit * np.expm1(np.arange(last + 2) / density)
        matrices = [model.probabilities(piece) for piece in np.array_split(distances, 8)]
        floored = np.maximum(np.concatenate(matrices), SMALLEST_PROBABILITY).astype(np.float32)
        return TransitionTable(floored, density, self._steps @ model.anisotropy.matrix.T / unit)

    def product(self, found: Neighbours, *, from_nearest: bool = False) -> Array:
        """p_k Π p_{k,k_i}(h_i), normalised; or with the first factor leading from the nearest site."""
        return _product(self.table, self.model.proportions, found, from_nearest)


@inlined
def place_in(table: TransitionTable, first: float, second: float) -> tuple[int, float]:
    """The matrix below an offset's distance, and the weight of the next one."""
    plane = table.plane
    x, y = first * plane[0, 0] + second * plane[1, 0], first * plane[0, 1] + second * plane[1, 1]
    place = min(table.density * np.log1p(np.sqrt(x * x + y * y)), len(table.matrices) - 1.001)
    return int(place), place - int(place)


@inlined
def transition(table: TransitionTable, below: int, weight: float, tail: int, head: int) -> float:
    """The probability from class `tail` to class `head`, at a place from `place_in`."""
    low = table.matrices[below, tail, head]
    return low + weight * (table.matrices[below + 1, tail, head] - low)


@kernel
def _product(table: TransitionTable, shares: Array, found: Neighbours, from_nearest: bool) -> Array:
    sizes, labels, offsets, _, _ = found
    result = np.empty((len(sizes), len(shares)))
    for n in range(len(sizes)):
        row, scale = result[n], 1.0
        for k in range(len(shares)):
            row[k] = shares[k]
        for i in range(sizes[n]):
            below, weight = place_in(table, offsets[n, i, 0], offsets[n, i, 1])
            total = 0.0
            for k in range(len(shares)):
                if from_nearest and i == 0:
                    row[k] = transition(table, below, weight, labels[n, i], k)
                else:
                    row[k] *= scale * transition(table, below, weight, k, labels[n, i])
                total += row[k]
            scale = 1 / total
        for k in range(len(shares)):
            row[k] *= scale
    return result


@dataclass(frozen=True, kw_only=True)
class TransitionMethod(Method):
    """A method that predicts from a transition model. A new one defines `_probabilities`."""

    model: TransitionModelName | TransitionModel = "markov-chain"
    fit: ChainFit | None = None
    anisotropy: bool = False
    sequential: ClassVar[bool] = True
    #: How the Markov chain is fitted unless `fit` says.
    usual_fit: ClassVar[ChainFit] = "mean-length"

    def __post_init__(self) -> None:
        if not isinstance(self.model, TransitionModel):
            check_model(self.model, self.fit)
        elif self.fit or self.anisotropy:
            raise InputError("fit and anisotropy do not apply to a model that is already fitted.")

    @abstractmethod
    def _probabilities(self, transitions: Transitions, domain: Domain, cells: Array) -> Array:
        """A row of class probabilities for each of the cells."""

    def _bound(self, transitions: Transitions, domain: Domain) -> Callable[[Array], Array]:
        """From some of the domain's sites to their probabilities."""
        return partial(self._probabilities, transitions, domain)

    def learn(self, domain: Domain) -> Predictor:
        model = self.fitted_model(domain)
        transitions = domain.remember((model, "table"), lambda: Transitions(model, domain))
        parameters = {"proportions": model.proportions, **model.parameters}
        if self.anisotropy:
            parameters["anisotropy"] = asdict(model.anisotropy)
        return lambda sites: Posterior(self._bound(transitions, sites), parameters)

    def fitted_model(self, domain: Domain) -> TransitionModel:
        model = self.model
        if isinstance(model, str):
            choice = (model, self.fit or (self.usual_fit if model == MarkovChain.name else None))
            return domain.remember(
                (*choice, self.anisotropy),
                lambda: fit_model(domain.pairs, *choice, anisotropy=self.anisotropy)[0],
            )
        if len(model.proportions) != domain.class_count:
            raise InputError(
                f"The model has {len(model.proportions)} classes and the map {domain.class_count}."
            )
        return model
