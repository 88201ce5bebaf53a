"""A class map as the methods see it, and what a method must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.classes import UNKNOWN
from gis_mrf.core.parallel import kernel, map_chunks
from gis_mrf.geostatistics.pairs import GridPairs
from gis_mrf.reconstruction.known_cells import KnownCells

#: Cells in one piece of work: enough to hide the call's cost, few enough to stay in the cache.
CHUNK = 16_384


@dataclass(frozen=True, eq=False)
class Scene:
    """Labels (places in `codes`, or UNKNOWN) on a grid. An unknown cell is a gap or outside."""

    labels: Array
    gaps: Array
    codes: Array
    steps: Array
    _memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def class_count(self) -> int:
        return len(self.codes)

    @cached_property
    def gap_cells(self) -> Array:
        """The flat indices of the gaps."""
        return np.flatnonzero(self.gaps)

    @cached_property
    def known_cells(self) -> KnownCells:
        return KnownCells(self.labels, self.steps)

    @property
    def pairs(self) -> GridPairs:
        return GridPairs(self.labels, self.class_count, self.steps)

    def remember(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Compute something once for all the methods that are tried on this scene."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def window(self, rows: slice, columns: slice) -> "Scene":
        labels, gaps = (np.ascontiguousarray(a[rows, columns]) for a in (self.labels, self.gaps))
        return Scene(labels, gaps, self.codes, self.steps)

    def hiding(self, cells: Array) -> "Scene":
        """The scene with more gaps, where `cells` is true."""
        labels = np.where(cells, np.int16(UNKNOWN), self.labels)
        return Scene(labels, self.gaps | cells, self.codes, self.steps)


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a method believes. `probabilities` maps n flat indices to an n x K array.

    Probabilities are computed on demand, since all of them may not fit in memory. `labels` holds
    the class of every cell, for a method that has it already.
    """

    probabilities: Callable[[Array], Array]
    parameters: dict[str, Any] = field(default_factory=dict)
    labels: Array | None = None

    def reduce(self, cells: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function of probabilities to the cells, piece by piece."""
        parts = map_chunks(
            lambda part: function(self.probabilities(cells[part])), len(cells), CHUNK
        )
        return np.concatenate(parts) if parts else np.empty(0, np.int16)

    def likeliest(self, cells: Array) -> Array:
        if self.labels is not None:
            return self.labels.ravel()[cells]
        return self.reduce(cells, lambda p: p.argmax(axis=1).astype(np.int16))


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way to fill gaps, with its settings as fields. A new one defines `posterior`."""

    name: ClassVar[str]

    @abstractmethod
    def posterior(self, scene: Scene) -> Posterior:
        """Learn from the known cells. Called on the results of `candidates` only."""

    def candidates(self) -> Sequence[Self]:
        """The method with each value worth trying for the settings left open, best guess first."""
        return [self]

    def settings(self) -> dict[str, Any]:
        """The settings that have a value."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {k: getattr(v, "name", v) for k, v in values.items() if v is not None}

    def __str__(self) -> str:
        shown = ", ".join(f"{name} {value}" for name, value in self.settings().items() if value)
        return f"{self.name} ({shown.replace('_', ' ')})" if shown else self.name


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
