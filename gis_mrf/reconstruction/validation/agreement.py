"""How well two labellings of the same cells agree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.reporting.sections import Table

#: The attributes that sum up an agreement.
SCORES = ("accuracy", "adjusted_rand_index")


@dataclass(frozen=True, eq=False)
class Agreement:
    """``confusion[i, j]`` cells of true class i were given class j; weights may make it fractional.

    >>> Agreement(np.array([[3, 1], [0, 4]])).accuracy
    0.875
    """

    confusion: Array

    @classmethod
    def of(cls, truth: Array, given: Array, count: int, weights: Array | None = None) -> Self:
        """Tabulate labels that run from 0 to `count` - 1."""
        flat = np.bincount(truth.astype(np.int64) * count + given, weights, minlength=count**2)
        return cls(flat.reshape(count, count))

    @property
    def accuracy(self) -> float:
        """The share of the sites that were given their true class."""
        return float(np.trace(self.confusion) / self.confusion.sum())

    @property
    def recall(self) -> Array:
        """The share of each true class that was found: the producer's accuracy."""
        return self._shares(self.confusion.sum(axis=1))

    @property
    def precision(self) -> Array:
        """The share of each given class that is right: the user's accuracy."""
        return self._shares(self.confusion.sum(axis=0))

    def _shares(self, totals: Array) -> Array:
        """The diagonal over the totals; NaN where a total is 0."""
        return np.diag(self.confusion) / np.where(totals > 0, totals, np.nan)

    @property
    def adjusted_rand_index(self) -> float:
        """Hubert and Arabie's (1985) index: 1 for the same partition, about 0 by chance."""
        table = self.confusion.astype(float)
        both, true, given, pairs = (
            np.sum(n * (n - 1)) for n in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
        )
        expected = true * given / pairs if pairs else 0.0
        room = (true + given) / 2 - expected
        return float((both - expected) / room) if abs(room) > 1e-9 * max(pairs, 1) else 1.0


def class_table(agreement: Agreement, names: Sequence[str]) -> Table:
    """The scores by class."""
    counts = (agreement.confusion.sum(axis=axis).round().astype(int) for axis in (1, 0))
    scores = agreement.recall, agreement.precision
    shares = (["-" if np.isnan(x) else f"{x:.1%}" for x in own] for own in scores)
    rows = [row for row in zip(names, *counts, *shares, strict=True) if row[1] or row[2]]
    return Table(("Class", "True", "Given", "Recall", "Precision"), rows)
