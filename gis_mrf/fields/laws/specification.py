"""From a model and a user's data to a law and the state that was observed."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeAlias, get_args

import numpy as np
from typing_extensions import TypeVar

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.rasters.classes import count_classes
from gis_mrf.core.rasters.lazy import any_cell, band_count
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, numeric_column
from gis_mrf.fields.lattice.covariates import Place, with_covariates
from gis_mrf.fields.lattice.sites import Edges, Interactions, SiteNeighbourhood, Sites, make_sites
from gis_mrf.fields.lattice.states import raster_state, series_labels
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw

#: A model on particular sites. Both kinds have `sites`, the `names` of the parameters in the order
#: of θ, and the methods `conditional`, `statistics`, `count_units` and `feasible`.
Law: TypeAlias = DiscreteLaw | NormalLaw
LawKind = TypeVar("LawKind", bound=Law, default=Law, covariant=True)


@dataclass(frozen=True, kw_only=True)
class Specification(ABC):
    """A model apart from its sites and the values of its parameters."""

    intercept: bool = True
    interactions: Interactions = "single"
    trend: int = 0
    name: ClassVar[str]
    _has_classes: ClassVar[bool] = True
    _has_cliques: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_choice("intercept", self.intercept, (True, False))
        check_choice("interactions", self.interactions, get_args(Interactions))
        check_number("trend", self.trend, minimum=0, maximum=2, whole=True)

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def _classes(self, found: list[Any] | None) -> list[Any] | None:
        """The model's classes, given the sorted ones in the data, if any. None if it has none."""

    @abstractmethod
    def _law(self, sites: Sites, classes: list[Any]) -> Law:
        """The model on these sites."""


@dataclass(frozen=True, eq=False)
class Observed(Generic[LawKind]):
    """A law with its data. The sites that are not `counted` serve only as neighbours."""

    law: LawKind
    state: Array
    counted: Array
    #: For a tile, the row and column of its first cell in the whole grid.
    corner: tuple[int, int] = (0, 0)


def observe(law: Law, state: Array) -> Observed:
    """The state with holes wherever the law has them, and every other site counted."""
    hole = np.nan if state.dtype.kind == "f" else np.int8(-1)
    return Observed(law, np.where(law.sites.present, state, hole), law.sites.present)


@dataclass(frozen=True, eq=False)
class Setting:
    """A model with its classes and its rule for neighbours: all that a law needs but the sites."""

    model: Specification
    neighbourhood: SiteNeighbourhood | None
    edges: Edges
    classes: list[Any] | None = None

    def law(
        self, template: Any, present: Array, covariates: Any, place: Place | None = None
    ) -> Law:
        """The model on the `present` sites of a template; `place` is where a tile lies."""
        model = self.model
        sites = make_sites(
            template,
            present,
            self.neighbourhood,
            self.edges,
            split=model.interactions,
            cliques=model._has_cliques,
        )
        sites = with_covariates(sites, covariates, model.trend, place)
        if not sites.present.any():
            raise InputError("No site has a value.")
        if not len(sites.links.offsets):
            raise InputError("No site has a neighbour. Choose another neighbourhood.")
        law = model._law(sites, self.classes or [])
        if twice := [name for name, times in Counter(law.names).items() if times > 1]:
            raise InputError(
                f"{listing(twice)} names a parameter of the model; rename that covariate."
            )
        return law

    def read(self, template: Any, field: str | None) -> tuple[Self, Array]:
        """The values as a state, and this setting with classes; those are the data's unless known."""
        if field is None and hasattr(template, "columns"):
            raise InputError("Name the field with the values.")
        if field is not None and not hasattr(template, "columns"):
            raise InputError(f"Only a layer has fields; got {field!r}.")
        if isinstance(template, Raster):
            check_memory("This method", 30.0 * np.prod(template.shape), "Use a smaller area.")
            setting = self.for_raster(template)
            return setting, raster_state(template, setting.classes)
        values = template if field is None else column(template, field, "The layer")
        if not self.model._has_classes:
            table = template if field else values.to_frame("values")
            return self, numeric_column(table, field or "values", "The layer", allow_missing=True)
        labels, found = series_labels(values)
        classes = self._covering(found)
        state = np.array([*map(classes.index, found), -1], np.int8)[labels]
        return replace(self, classes=classes), state

    def for_raster(self, raster: Raster) -> Self:
        """This setting with classes, for which the raster is gone through a tile at a time."""
        if not self.model._has_classes:
            if (bands := band_count(raster)) > 1:
                raise InputError(f"A field has one band; this raster has {bands}.")
            return self
        found = count_classes(raster)[0].tolist() if any_cell(lambda r: ~r.missing, raster) else []
        return replace(self, classes=self._covering(found))

    def _covering(self, found: list[Any]) -> list[Any]:
        """The model's classes, among which must be all those found in the data."""
        classes = self.classes
        if classes is None:
            if not found:
                raise InputError("No site has a value.")
            if len(found) == 1:
                raise InputError(
                    f"Every site has the value {listing(found)}; a constant map fits no model."
                )
            classes = self.model._classes(found) or []
        if strangers := [value for value in found if value not in classes]:
            raise InputError(
                f"The model's classes are {listing(classes)}; the data also hold {listing(strangers)}."
            )
        return classes
