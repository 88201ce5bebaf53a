"""The options that say which Markov field, on which sites; shared by `fit` and `simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io.locations import split_layer
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

MARKOV_MODELS = {
    "autologistic": "Autologistic (Ising), for two classes",
    "potts": "Potts, for any number of classes",
    "derin-elliott": "Derin-Elliott, for textures",
    "auto-binomial": "Auto-binomial, for counts",
    "auto-normal": "Auto-normal (CAR), for measurements",
}
_CLASSES = {
    "autologistic": "Autologistic",
    "potts": "Potts",
    "derin-elliott": "DerinElliott",
    "auto-binomial": "AutoBinomial",
    "auto-normal": "AutoNormal",
}
_STENCILS = {
    "rook": "4 cells that share a side (rook)",
    "bishop": "4 diagonal cells (bishop)",
    "queen": "8 cells around (queen)",
    "order-1": "First order: 4 cells",
    "order-2": "Second order: 8 cells",
    "order-3": "Third order: 12 cells",
}
_of_model = partial(Parameter, advanced=True, subject="Form of the model")


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    coding: Annotated[
        Choice | None,
        _of_model(
            "Coding",
            "For autologistic, the values of the two classes; -1 and +1 unless given.",
            choices={
                "plus-minus": "-1 and +1",
                "zero-one": "0 and 1",
                "centred": "0 and 1, centred",
            },
        ),
    ] = None
    interactions: Annotated[
        Choice | None,
        _of_model(
            "Interactions",
            "On a grid, one in all (the default), by direction or by order.",
            choices={
                "single": "One for all neighbours",
                "direction": "One for each direction",
                "order": "One for each order",
            },
        ),
    ] = None
    trend: Annotated[
        int | None,
        _of_model("Trend", "The degree, 1 or 2, of a trend across the map."),
    ] = None
    pairs: Annotated[
        bool,
        _of_model("Class pairs", "For potts, an interaction for each pair of classes."),
    ] = False
    trials: Annotated[
        int | None,
        _of_model("Trials", "For auto-binomial; the largest count unless given."),
    ] = None

    def model(self, name: str, **more: Any) -> Any:
        kind = getattr(gis_mrf, _CLASSES[name])
        given = {
            key: value
            for key, value in vars(self).items()
            if value is not None and value is not False
        }
        if foreign := given.keys() - {item.name for item in fields(kind)}:
            raise InputError(f"--{min(foreign)} does not apply to the model {name}.")
        return kind(**given, **more)


@dataclass(frozen=True)
class SiteData:
    """A Raster or a layer, with what `fit` and `simulate` take beside it."""

    data: Any
    field: str | None
    neighbourhood: Any
    covariates: Any
    #: For points that were put on a grid.
    lattice: Any = None


@dataclass(frozen=True, kw_only=True)
class SiteOptions:
    field: Annotated[
        str | None, Parameter("Field", "For a layer, the field with the values.", "field")
    ] = None
    covariate: Annotated[
        Sequence[str],
        Parameter("Covariate fields", "For a layer, a covariate.", "field", only="numbers"),
    ] = ()
    covariate_raster: Annotated[
        Sequence[str],
        Parameter(
            "Covariate rasters",
            "For a raster, a covariate on the same grid, named after its file.",
            "raster",
        ),
    ] = ()
    stencil: Annotated[
        Choice | None,
        Parameter(
            "Grid neighbours",
            "For a grid; rook, the four nearest cells, unless given.",
            choices=_STENCILS,
        ),
    ] = None
    edges: Annotated[
        Choice | None,
        Parameter(
            "Edges",
            "For a grid: free (the default), or joined into a torus.",
            choices={"free": "Free", "torus": "Joined into a torus"},
            advanced=True,
        ),
    ] = None
    weights: WeightsOptions
    band: shared.Band = None
    nodata: shared.Nodata = None
    x: shared.X = None
    y: shared.Y = None
    crs: shared.Crs = None

    def read(self, location: str) -> SiteData:
        """Points on a regular grid become a raster, unless weights are asked for."""
        if not io.is_vector(location):
            return self.on_grid(io.read_raster(location, band=self.band, nodata=self.nodata))
        if self.covariate_raster:
            raise InputError("The covariates of a layer are its fields; use --covariate.")
        only_table = self.weights.weights_file and not (self.x or self.y)
        layer = (
            io.read_layer(location)
            if only_table
            else io.read_points(location, x=self.x, y=self.y, crs=self.crs)
        )
        rule = self.weights.rule(layer)
        if rule is None and self.field and (lattice := io.Lattice.of(layer)):
            covariates = {name: lattice.raster(name) for name in self.covariate}
            return SiteData(
                lattice.raster(self.field, text_allowed=True),
                None,
                self.stencil,
                covariates,
                lattice,
            )
        if self.stencil:
            raise InputError("--stencil is for grids; a layer's neighbours are set by --weights.")
        return SiteData(layer, self.field, rule, list(self.covariate) or None)

    def on_grid(self, grid: Any) -> SiteData:
        if self.field or self.covariate:
            raise InputError("A raster has no fields. For covariates, use --covariate-raster.")
        kind = self.weights.weights
        if self.weights != WeightsOptions(weights=kind) or kind not in (None, "rook", "queen"):
            raise InputError(
                "The options for weights are for layers; a grid's neighbours are set by --stencil."
            )
        covariates = {
            Path(split_layer(path)[0]).stem: io.read_raster(path) for path in self.covariate_raster
        }
        if len(covariates) < len(self.covariate_raster):
            raise InputError("Two covariate rasters have the same file name; rename one.")
        return SiteData(grid, None, self.stencil or kind, covariates)


def write_on_sites(location: str, values: Any, where: SiteData) -> None:
    """Write a Raster as it is, or add a DataFrame's fields to the layer of the sites."""
    layer = where.data
    if where.lattice and io.names_layer(location):
        layer, values = where.lattice.points, where.lattice.at_points(values)
    if isinstance(values, gis_mrf.Raster):
        io.write_raster(location, values)
        return
    io.write_fields(location, layer, values)
