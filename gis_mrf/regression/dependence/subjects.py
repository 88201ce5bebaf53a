"""The map whose dependence is tested: a layer's field, or a raster."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import MAX_CLASSES, class_names, encode_classes, holds_classes
from gis_mrf.core.rasters.lazy import band_count
from gis_mrf.core.rasters.raster import Raster, cell_steps, on_grid_of
from gis_mrf.core.runtime.errors import GisMrfWarning, InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.vectors.columns import column, group_labels, holds_numbers, numeric_column
from gis_mrf.core.weights.neighbourhoods import (
    Neighbourhood,
    NeighbourhoodLike,
    resolve,
    usual_rule,
)
from gis_mrf.regression.dependence.local import COLOURS, LABELS
from gis_mrf.regression.dependence.operators import MatrixOperator, StencilOperator, WeightsOperator

ValueKind = Literal["auto", "numbers", "classes"]
_BYTES_PER_CELL = 150


class Subject(ABC):
    """`values` are numbers; or, if there are `classes`, places among those."""

    data: Any
    name: str
    site: str
    values: Array
    classes: list[str] | None = None
    #: Permutations for the local tests, unless the user says.
    draws: int

    @abstractmethod
    def operator(self, weights: NeighbourhoodLike | None) -> tuple[WeightsOperator, str]:
        """The weights, and their description."""

    @abstractmethod
    def usual_alternatives(self) -> list[Neighbourhood]:
        """The other weights to compare with, unless the user says."""

    @abstractmethod
    def placed(self, fields: Mapping[str, Array]) -> Any:
        """Values by site, in the form of the input."""

    def other_operators(self, alternatives: Any) -> list[tuple[WeightsOperator, str]]:
        """Of the usual alternatives, those that do not suit this map are left out."""
        if alternatives is not None:
            several = isinstance(alternatives, list | tuple)
            return [self.operator(rule) for rule in (alternatives if several else [alternatives])]
        found = []
        with warnings.catch_warnings(action="ignore", category=GisMrfWarning):
            for rule in self.usual_alternatives():
                with suppress(InputError):
                    found.append(self.operator(rule))
        return found


class LayerSubject(Subject):
    """A field of a layer."""

    site, draws = "unit", 9_999

    def __init__(self, layer: pd.DataFrame, field: str | None, kind: ValueKind) -> None:
        if field is None:
            raise InputError("Name the field to test.")
        series = column(layer, field, "The layer")
        self.data, self.name = layer, f"The field {series.name!r}"
        if kind == "numbers" or (kind == "auto" and holds_numbers(series)):
            self.values = numeric_column(layer, field, "The layer")
            return
        self.values = group_labels(layer, field)
        self.classes = sorted(set(series.astype(str)))
        if len(self.classes) > min(MAX_CLASSES, max(len(layer) - 1, 1)):
            raise InputError(
                f"{self.name} has {len(self.classes):,} distinct values, too many for classes. "
                "Is it the right field?"
            )

    def operator(self, weights: NeighbourhoodLike | None) -> tuple[WeightsOperator, str]:
        found = resolve(self.data, weights, standardise=True)
        if self.classes:  # a join counts once, whatever its weight
            found = replace(found, name=f"binary {found.name}", standardised=False)
        return MatrixOperator(found.matrix), str(found)

    def usual_alternatives(self) -> list[Neighbourhood]:
        near = [Neighbourhood("nearest", neighbours=count) for count in (4, 8, 16)]
        return [Neighbourhood("queen"), Neighbourhood("rook"), *near]

    def placed(self, fields: Mapping[str, Array]) -> pd.DataFrame:
        named = {k: np.array(LABELS[k])[v] if k in LABELS else v for k, v in fields.items()}
        return pd.DataFrame(named, self.data.index)


class RasterSubject(Subject):
    """The cells of one band that are not missing."""

    site, draws, name = "cell", 999_999, "The raster"

    def __init__(self, raster: Raster, kind: ValueKind) -> None:
        if (bands := band_count(raster)) > 1:
            raise InputError(f"The raster has {bands} bands; choose one.")
        check_memory("This raster", _BYTES_PER_CELL * raster.shape[0] * raster.shape[1], "Clip it.")
        self.data, self._present = raster, ~raster.missing
        if kind == "numbers" or (kind == "auto" and not holds_classes(raster)):
            self.values = raster.values[self._present].astype(float)
        else:
            codes, labels = encode_classes(raster, self._present)
            self.values, self.classes = labels[self._present], class_names(raster, codes)

    def operator(self, weights: NeighbourhoodLike | None) -> tuple[WeightsOperator, str]:
        rule = usual_rule(None, weights)
        found = StencilOperator.of(self.data, rule)
        name = f"{rule.name} weights" + ", row-standardised" * (rule.standardise is not False)
        name = f"binary {rule.name} weights" if self.classes else name
        return found, f"{name}, {found.sizes.max()} neighbours a cell"

    def usual_alternatives(self) -> list[Neighbourhood]:
        wide = Neighbourhood("distance-band", distance=3 * np.hypot(*cell_steps(self.data).T).max())
        return [Neighbourhood("queen"), Neighbourhood("rook"), wide]

    def placed(self, fields: Mapping[str, Array]) -> dict[str, Raster]:
        return {name: self._raster(name, values) for name, values in fields.items()}

    def _raster(self, name: str, values: Array) -> Raster:
        blank = 255 if name in LABELS else np.nan
        grid = np.full(self._present.shape, blank, np.uint8 if name in LABELS else np.float32)
        grid[self._present] = values
        raster = on_grid_of(self.data, grid, nodata=blank, band_names=(name,))
        if name not in LABELS:
            return raster
        colours = {n: (*bytes.fromhex(text[1:]), 255) for n, text in enumerate(COLOURS[name])}
        return replace(raster, names=dict(enumerate(LABELS[name])), colours=colours)
