"""The tool that maps classes from survey points."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gis_mrf.core.errors import InputError
from gis_mrf.core.progress import stage
from gis_mrf.io.locations import is_vector
from gis_mrf.tools import shared
from gis_mrf.tools.class_maps import write_estimate
from gis_mrf.tools.class_options import MethodSettings, Realisations, Validate, Zones
from gis_mrf.tools.declaration import Outcome, Parameter, tool

if TYPE_CHECKING:
    from gis_mrf.reconstruction.interpolating import Interpolation


@tool(
    "Map classes from survey points",
    group=shared.CLASS_MAPS,
    numbers=shared.ACCURACY_NUMBERS,
    scalable=True,
)
def interpolate(
    points: Annotated[
        str, Parameter("Survey points", "A point layer or a table of points.", "layer")
    ],
    output: Annotated[
        str,
        Parameter(
            "Predicted classes",
            "A GeoTIFF; or, with targets, a layer or table.",
            "data_output",
            parent="at",
            style="classes:predicted",
        ),
    ],
    *,
    field: Annotated[
        str, Parameter("Class field", "The class of each point: text or whole numbers.", "field")
    ],
    resolution: Annotated[
        float | None,
        Parameter("Cell size", "Predict on a grid of this cell size, in the points' CRS."),
    ] = None,
    like: Annotated[
        str | None, Parameter("Grid of", "Predict on the grid of this raster.", "raster")
    ] = None,
    at: Annotated[
        str | None,
        Parameter(
            "Targets", "Predict at these points, adding the fields predicted and entropy.", "layer"
        ),
    ] = None,
    method: shared.Method = "auto",
    within: Annotated[
        str | None,
        Parameter("Boundary", "Clip to these polygons, or a raster's non-zero cells.", "data"),
    ] = None,
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariates",
            "A raster that helps, on any grid, such as elevation or an image.",
            "raster",
        ),
    ] = (),
    covariate_field: Annotated[
        Sequence[str],
        Parameter(
            "Covariate fields", "A field that both the points and the targets have.", "field"
        ),
    ] = (),
    zones: Zones = None,
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    random: Realisations,
    settings: MethodSettings,
    validate: Validate = True,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Predict classes on a grid, or at other points, from points whose class was surveyed.

    Give one of a cell size, a raster's grid and targets. The method is chosen by cross-validation.
    Text classes become the codes 1, 2 and so on, with their names. Targets also get a probability
    field for each class.
    """
    import gis_mrf
    from gis_mrf.core.columns import matching_columns
    from gis_mrf.io.areas import read_named_rasters, read_raster_or_layer
    from gis_mrf.io.layers import read_point_layers
    from gis_mrf.tools.fill_outcomes import prediction_outcome, prediction_values

    if bool(at) != is_vector(output):
        wanted = (
            "With targets the output is a layer or table"
            if at
            else "On a grid the output is a GeoTIFF"
        )
        raise InputError(f"{wanted}; got {output}.")
    if at and (probabilities or entropy or random.count):
        raise InputError(
            "With targets, probabilities and entropy are fields of the output, and there are no rasters."
        )
    chosen = settings.method(method)
    layer, *others = read_point_layers([points, at] if at else [points], x=x, y=y, crs=crs)
    # On the command line, a field may be named as a covariate too.
    fields = [
        name for name in covariate if matching_columns(layer, name) and not Path(name).exists()
    ]
    layers = read_named_rasters([name for name in covariate if name not in fields])
    targets = others[0] if at else None
    grid = gis_mrf.read_raster(like, band=1) if like else None
    area, parts = (read_raster_or_layer(path) if path else None for path in (within, zones))
    with shared.working_on(points, grid), stage(None, 0.0, random.work_share):
        result = gis_mrf.interpolate(
            layer,
            field=field,
            resolution=resolution,
            like=grid,
            at=targets,
            method=chosen,
            within=area,
            covariates=layers | {name: name for name in (*fields, *covariate_field)},
            zones=parts,
            validate=validate,
            rng=seed,
        )
    values, areas = prediction_values(result), random.write(result, seed)
    if at:
        _write_targets(output, targets, result)
    else:
        values["names"] = result.classes.names
        write_estimate(result, {output: _coloured(result)}, probabilities, entropy)
    return prediction_outcome(result, values, areas)


def _coloured(result: "Interpolation") -> Any:
    """The classes with the report's colours, so that a GIS shows classes and not shades of grey."""
    from gis_mrf.core.lazy import restyled
    from gis_mrf.reporting.maps import class_colours

    colours = [(*colour, 255) for colour in class_colours(result.classes, result.codes).tolist()]
    legend = dict(zip(result.codes.tolist(), colours, strict=True))
    return restyled(result.classes, colours=legend)


def _write_targets(output: str, targets: Any, result: "Interpolation") -> None:
    from gis_mrf.core.columns import with_fields
    from gis_mrf.io.layer_output import write_layer

    chances = {
        f"p_{name}": column.astype(float).round(6) for name, column in result.probabilities.items()
    }
    fields = {
        "predicted": result.classes,
        "entropy": result.entropy.astype(float).round(6),
        **chances,
    }
    write_layer(output, with_fields(targets, fields))
