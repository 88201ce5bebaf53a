"""The options that the tools which predict from points share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Parameter
from gis_mrf.tools.options import shared


@dataclass(frozen=True, kw_only=True)
class Where:
    resolution: Annotated[
        float | None,
        Parameter("Cell size", "Predict on a grid of this cell size, in the points' CRS."),
    ] = None
    like: Annotated[
        str | None, Parameter("Grid of", "Predict on the grid of this raster.", "raster")
    ] = None
    at: Annotated[
        str | None, Parameter("Targets", "Predict at these points, adding fields to them.", "layer")
    ] = None
    within: Annotated[
        str | None,
        Parameter("Boundary", "Clip to these polygons, or a raster's non-zero cells.", "data"),
    ] = None
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariates",
            "A raster that helps, on any grid, such as elevation or an image.",
            "raster",
        ),
    ] = ()
    covariate_field: Annotated[
        Sequence[str],
        Parameter(
            "Covariate fields", "A field that both the points and the targets have.", "field"
        ),
    ] = ()
    x: shared.X = None
    y: shared.Y = None
    crs: shared.Crs = None

    def read(self, points: str, output: str, *, rasters_wanted: bool) -> tuple[Any, dict[str, Any]]:
        """The points, and the library's arguments for where to predict."""
        at = self.at
        if bool(at) != io.is_vector(output):
            wanted = (
                "With targets the output is a layer or table"
                if at
                else "On a grid the output is a GeoTIFF"
            )
            raise InputError(f"{wanted}; got {output}.")
        if at and rasters_wanted:
            raise InputError(
                "With targets, all results are fields of the output, and there are no rasters."
            )
        layer, *others = io.read_point_layers(
            [points, at] if at else [points], x=self.x, y=self.y, crs=self.crs
        )
        # On the command line, a field may be named as a covariate too.
        fields = steps.fields_among(self.covariate, layer)
        rasters = io.read_named_rasters([name for name in self.covariate if name not in fields])
        return layer, {
            "resolution": self.resolution,
            "like": io.read_raster(self.like, band=1) if self.like else None,
            "at": others[0] if at else None,
            "within": io.read_raster_or_layer(self.within) if self.within else None,
            "covariates": rasters | {name: name for name in (*fields, *self.covariate_field)},
        }
