"""Where the values of the predicted sites go: into a raster's cells, or a table's rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.raster import Raster, on_grid_of, with_cells


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """`template` has the shape of `gaps` and `labels`. Sites with a label were known all along."""

    template: Any
    gaps: Array
    codes: Array
    labels: Array

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of the classes."""

    @abstractmethod
    def classes(self, labels: Array) -> Any:
        """The known classes with those of the gaps; or with several rows of them."""

    @abstractmethod
    def surfaces(self, values: Array, names: Sequence[str]) -> Any:
        """Named numbers for every site, with NaN outside."""


class RasterLayout(Layout):
    @property
    def names(self) -> list[str]:
        return class_names(self.template, self.codes)

    def classes(self, labels: Array) -> Raster:
        base, unwritten = self.template, (self.labels >= 0) & self.template.missing
        if unwritten.any():
            base = with_cells(base, unwritten, self.codes[self.labels[unwritten]])
        maps = [with_cells(base, self.gaps, self.codes[row]) for row in np.atleast_2d(labels)]
        if len(maps) == 1:
            return maps[0]
        names = tuple(f"realisation {n + 1}" for n in range(len(maps)))
        return replace(maps[0], values=np.array([each.values for each in maps]), band_names=names)

    def surfaces(self, values: Array, names: Sequence[str]) -> Raster:
        return on_grid_of(self.template, values, nodata=np.nan, band_names=tuple(names))


class TableLayout(Layout):
    """`codes` may be text."""

    @property
    def names(self) -> list[str]:
        return [str(code) for code in self.codes]

    def classes(self, labels: Array) -> Any:
        import pandas as pd

        rows = np.tile(self.labels, (len(np.atleast_2d(labels)), 1))
        rows[:, self.gaps] = labels
        codes = pd.array(self.codes)
        names = (
            [f"realisation_{n + 1}" for n in range(len(rows))] if len(rows) > 1 else ["predicted"]
        )
        columns = {
            name: codes.take(row, allow_fill=True) for name, row in zip(names, rows, strict=True)
        }
        return pd.DataFrame(columns, self.template.index).squeeze(axis=1)

    def surfaces(self, values: Array, names: Sequence[str]) -> Any:
        import pandas as pd

        frame = pd.DataFrame(values.T, self.template.index, list(names))
        return frame["entropy"] if list(names) == ["entropy"] else frame
