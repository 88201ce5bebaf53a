"""The options that the tools which predict from points share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io.locations import is_vector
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
        from gis_mrf.core.vectors.columns import matching_columns
        from gis_mrf.io.areas import read_named_rasters, read_raster_or_layer
        from gis_mrf.io.layers import read_point_layers
        from gis_mrf.io.rasters import read_raster

        at = self.at
        if bool(at) != is_vector(output):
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
        layer, *others = read_point_layers(
            [points, at] if at else [points], x=self.x, y=self.y, crs=self.crs
        )
        # On the command line, a field may be named as a covariate too.
        fields = [n for n in self.covariate if matching_columns(layer, n) and not Path(n).exists()]
        rasters = read_named_rasters([name for name in self.covariate if name not in fields])
        return layer, {
            "resolution": self.resolution,
            "like": read_raster(self.like, band=1) if self.like else None,
            "at": others[0] if at else None,
            "within": read_raster_or_layer(self.within) if self.within else None,
            "covariates": rasters | {name: name for name in (*fields, *self.covariate_field)},
        }
