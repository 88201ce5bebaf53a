"""What a way to predict classes must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel, map_chunks, one_blas_thread
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.zones import by_zone, reachable

#: Sites in one piece of work: enough to hide the call's cost, few enough to stay in the cache.
CHUNK = 8192


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a method believes. `probabilities` maps n flat indices to an n x K array.

    Probabilities are computed on demand, since all of them may not fit in memory. `labels` maps the
    indices to classes, for a method that has those already. `shortcut` is a cheaper way to the classes
    that the probabilities favour.
    """

    probabilities: Callable[[Array], Array]
    parameters: dict[str, Any] = field(default_factory=dict)
    labels: Callable[[Array], Array] | None = None
    shortcut: Callable[[Array], Array] | None = None

    def reduce(self, cells: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function of probabilities to the cells, piece by piece."""
        with one_blas_thread():
            parts = map_chunks(
                lambda part: function(self.probabilities(cells[part])), len(cells), CHUNK
            )
        return np.concatenate(parts) if parts else np.empty(0, np.int16)

    def likeliest(self, cells: Array) -> Array:
        if direct := self.labels or self.shortcut:
            return direct(cells)
        return self.reduce(cells, lambda p: p.argmax(axis=1).astype(np.int16))

    def choices(self, cells: Array) -> tuple[Array, Array]:
        """The probabilities of one piece of cells, and their likeliest classes."""
        probabilities = self.probabilities(cells)
        return probabilities, self.labels(cells) if self.labels else probabilities.argmax(axis=1)

    def claims(self, cells: Array) -> tuple[Array, Array]:
        """The likeliest class of each cell, and the highest probability that any class has there."""
        parts = map_chunks(lambda part: self.choices(cells[part]), len(cells), CHUNK // 4)
        highest = [probabilities.max(axis=1) for probabilities, _ in parts]
        return np.concatenate([labels for _, labels in parts]), np.concatenate(highest)


#: A fitted model. It applies to the domain that it came from, to any part of it, and with other
#: sites known. It knows nothing of zones; `predict` does.
Predictor = Callable[[Domain], Posterior]
#: Draws labels for all the gaps of a domain without zones.
Simulator = Callable[[Domain, np.random.Generator], Array]


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way to predict classes, with its settings as fields. A new one defines `learn`."""

    name: ClassVar[str]
    #: Whether its probabilities stay meaningful as drawn sites join the known ones.
    sequential: ClassVar[bool] = False

    @abstractmethod
    def learn(self, domain: Domain) -> Predictor:
        """Fit to the known sites. Called on the results of `candidates` only."""

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        """A predictor that was not fitted to the sites of `domain` that `holdout` hides."""
        return self.learn(holdout)

    def simulator(self, domain: Domain) -> Simulator | None:
        """For a method that has its own way to draw realisations."""
        return None

    def candidates(self) -> Sequence[Self]:
        """The method with each value worth trying for the settings left open, best guess first."""
        return [self]

    def settings(self) -> dict[str, Any]:
        """List the settings that have a value.

        Returns
        -------
        dict
            By name, with a fitted model's name in place of the model.
        """
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {k: getattr(v, "name", v) for k, v in values.items() if v is not None}

    def __str__(self) -> str:
        shown = ", ".join(f"{name} {value}" for name, value in self.settings().items() if value)
        return f"{self.name} ({shown.replace('_', ' ')})" if shown else self.name


def predict(predictor: Predictor, domain: Domain) -> Posterior:
    """Apply a predictor to each zone of the domain apart."""
    if domain.zones is None:
        return predictor(domain)
    within = cache(predictor)
    # A window can cut a zone off from its known sites, and no method can predict that one.
    served = np.flatnonzero(domain.gaps & reachable(domain.labels >= 0, domain.zones))
    first = by_zone(domain, served[:1], lambda part, _: np.array([within(part)]))[0]

    def probabilities(cells: Array) -> Array:
        return by_zone(domain, cells, lambda part, local: within(part).probabilities(local))

    def labels(cells: Array) -> Array:
        return by_zone(domain, cells, lambda part, local: within(part).likeliest(local))

    return Posterior(probabilities, first.parameters, labels if first.labels else None)


@kernel
def softmax(scores: Array) -> Array:
    """Turn rows of log probabilities, known up to a constant, into probabilities, in place."""
    for row in scores:
        highest, total = -np.inf, 0.0
        for score in row:
            highest = max(highest, score)
        for k in range(len(row)):
            row[k] = np.exp(row[k] - highest)
            total += row[k]
        for k in range(len(row)):
            row[k] /= total
    return scores
