"""The options that the tools which predict from points share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared

#: The changes for a task that predicts on a grid, and for one that predicts at targets.
ON_GRID: dict[str, dict[str, Any]] = {
    "points": shared.AS_POINTS,
    "output": {**shared.TO_RASTER, "help": "The map."},
    "extent": {"default": "auto", "help": "By default that of the boundary, or of the points."},
    "resolution": {"help": "By default a round size that gives a few hundred cells a side."},
    "like": {"help": "A raster whose cells replace the extent and the cell size."},
}
AT_TARGETS: dict[str, dict[str, Any]] = {
    "points": shared.AS_POINTS,
    "at": {"required": True},
    "output": {**shared.TO_LAYER, "help": "The targets, with the new fields."},
}


@dataclass(frozen=True, kw_only=True)
class Where:
    resolution: Annotated[
        float | None,
        Parameter(
            "Cell size", "Predict on a grid of this cell size, in the points' CRS.", only="length"
        ),
    ] = None
    extent: Annotated[
        str | None,
        Parameter(
            "Extent",
            "Of the grid, as WEST,SOUTH,EAST,NORTH; or auto, to cover the boundary or the points. "
            "With it, the cell size is chosen unless given.",
            "extent",
        ),
    ] = None
    like: Annotated[
        str | None, Parameter("Use the grid of", "Predict on the grid of this raster.", "raster")
    ] = None
    at: Annotated[
        str | None,
        Parameter(
            "Targets", "Predict at these points, adding fields to them.", "layer", only="shapes"
        ),
    ] = None
    within: Annotated[
        str | None,
        Parameter("Boundary", "Clip to these polygons, or a raster's non-zero cells.", "data"),
    ] = None
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariate rasters",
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
        if bool(at) != io.names_layer(output):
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
        place: dict[str, Any] = {
            "resolution": self.resolution,
            "like": io.read_raster(self.like, band=1) if self.like else None,
            "at": others[0] if at else None,
            "within": io.read_raster_or_layer(self.within) if self.within else None,
            "covariates": rasters | {name: name for name in (*fields, *self.covariate_field)},
        }
        if self.extent and not (self.like or at):
            place |= steps.grid_for_points(layer, self.extent, self.resolution, place["within"])
        elif self.extent not in (None, "auto"):
            raise InputError("--extent is for a new grid, and does not go with --like or --at.")
        return layer, place

    def with_grid(self, outcome: Outcome, result_map: Any) -> Outcome:
        """Say what grid was made, where the user may have left that to us."""
        if not self.extent or self.like or self.at:
            return outcome
        return replace(outcome, summary=f"{outcome.summary}\n{steps.describe_grid(result_map)}")
