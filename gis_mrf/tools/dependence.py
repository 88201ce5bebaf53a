"""Tools that test for spatial dependence, and regress in spite of it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, Literal

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io.locations import is_vector
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions, parse_neighbourhood

Kind = Literal["auto", "numbers", "classes"]
Correction = Literal["fdr", "bonferroni", "none"]
Model = Literal[
    "auto", "ols", "autoregression", "lag", "error", "both", "cross-regressive", "car",
    "moving-average",
]  # fmt: skip
Level = Annotated[float, Parameter("Significance level", "Of the tests.", advanced=True)]


@tool(
    "Test for spatial autocorrelation",
    group=shared.DEPENDENCE,
    numbers={"moran": "Moran's I", "geary": "Geary's C", "p_value": "p-value"},
)
def autocorrelation(
    input: Annotated[str, Parameter("Map", "Polygons, points or a raster.", "data")],
    *,
    field: Annotated[str | None, Parameter("Field", "For a layer, what to test.", "field")] = None,
    output: Annotated[
        str | None,
        Parameter(
            "Local clusters",
            "Write the LISA clusters; for a layer, with all the local statistics.",
            "data_output",
            style="classes:cluster",
        ),
    ] = None,
    hot_spots: Annotated[
        str | None,
        Parameter(
            "Hot spots",
            "Write local G's hot and cold spots.",
            "data_output",
            style="classes:hot_spot",
        ),
    ] = None,
    statistics: Annotated[
        str | None,
        Parameter(
            "Local statistics",
            "For a raster, write the local statistics and p-values as bands.",
            "raster_output",
            advanced=True,
        ),
    ] = None,
    kind: Annotated[
        Kind, Parameter("Kind of values", "auto takes text and land-cover rasters for classes.")
    ] = "auto",
    correction: Annotated[
        Correction,
        Parameter("Correction", "For the many local tests; fdr bounds the share of false finds."),
    ] = "fdr",
    level: Level = 0.05,
    alternative: Annotated[
        Sequence[str],
        Parameter(
            "Other neighbourhoods",
            "To compare with, as in rook, nearest:8 or distance-band:5000; or none.",
            advanced=True,
        ),
    ] = (),
    permutations: Annotated[
        int | None, Parameter("Permutations", "For the local tests.", advanced=True, minimum=19)
    ] = None,
    neighbourhood: WeightsOptions,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Test whether neighbours are alike, over the whole map and site by site.

    Numbers get Moran's I, Geary's C and Getis-Ord G, and classes get join counts. The first statistic
    is also given under other neighbourhoods, since that choice is arbitrary.
    """
    import gis_mrf

    is_layer = is_vector(input)
    for path in (output, hot_spots):
        if path and is_vector(path) != is_layer:
            raise InputError(
                f"{path} must be a {'layer' if is_layer else 'GeoTIFF'}, as the input is."
            )
    if statistics and is_layer:
        raise InputError("A layer's local statistics are fields of --output.")
    others = [parse_neighbourhood(text) for text in alternative if text != "none"]
    if is_layer:
        from gis_mrf.io.layers import read_units

        data = read_units(input, x=x, y=y, crs=crs)
    else:
        data = gis_mrf.read_raster(input, band=band, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.autocorrelation(
            data,
            field=field,
            kind=kind,
            weights=neighbourhood.rule(data if is_layer else None),
            alternatives=others if alternative else None,
            level=level,
            correction=correction,
            permutations=permutations,
            rng=seed,
        )
    if hot_spots and result.joins:
        raise InputError(
            "Classes have no hot spots. If the values are amounts, give --kind numbers."
        )
    for path, name in ((output, "cluster"), (hot_spots, "hot_spot")):
        if path and is_layer:
            _write_fields(path, data, result.local)
        elif path:
            gis_mrf.write_raster(path, result.local[name])
    if statistics:
        from gis_mrf.core.rasters.raster import stacked

        gis_mrf.write_raster(statistics, stacked([r for r in result.local.values() if not r.names]))
    found = result.statistics
    values = {
        **{name: statistic.value for name, statistic in found.items()},
        "p_value": next(iter(found.values())).p_value,
        **{name: _plain(getattr(result, name)) for name in ("statistics", "joins", "comparison")},
        "clusters": result.clusters,
    }
    return _outcome(result, values)


@tool(
    "Fit a spatial regression",
    group=shared.DEPENDENCE,
    numbers={"parameters.rho": "Rho", "parameters.lambda": "Lambda", "aic": "AIC"},
)
def regress(
    input: Annotated[str, Parameter("Units", "Polygons or points.", "layer")],
    *,
    response: Annotated[str, Parameter("Response", "The field to explain.", "field")],
    covariate: Annotated[
        Sequence[str], Parameter("Covariates", "A field that explains it.", "field")
    ] = (),
    model: Annotated[
        Model, Parameter("Model", "auto tests the OLS residuals, and says how it chose.")
    ] = "auto",
    regimes: Annotated[
        str | None,
        Parameter(
            "Regimes", "A field of groups whose coefficients may differ (Chow test).", "field"
        ),
    ] = None,
    output: Annotated[
        str | None,
        Parameter(
            "Fitted values",
            "Write the units with the fields fitted, residual and trend.",
            "layer_output",
            style="residual",
        ),
    ] = None,
    method: Annotated[
        Literal["ml", "gmm"],
        Parameter(
            "Method",
            "Maximum likelihood; or moments, which allow unequal variances.",
            advanced=True,
        ),
    ] = "ml",
    rule: Annotated[
        Literal["florax", "anselin-florax"],
        Parameter("Rule", "How auto chooses; the second consults the robust tests.", advanced=True),
    ] = "florax",
    level: Level = 0.05,
    neighbourhood: WeightsOptions,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
) -> Outcome:
    """Regress a field on others, allowing for dependence between neighbours.

    It gives the tests of the OLS residuals, the parameters, and each covariate's direct and indirect
    effects.
    """
    import gis_mrf
    from gis_mrf.io.layers import read_units

    layer = read_units(input, x=x, y=y, crs=crs)
    with shared.working_on(input):
        result = gis_mrf.regress(
            layer,
            response=response,
            covariates=covariate,
            model=model,
            method=method,
            weights=neighbourhood.rule(layer),
            regimes=regimes,
            rule=rule,
            level=level,
        )
    if output:
        _write_fields(output, layer, result.table)
    names = ("model", "method", "decisions", "parameters", "standard_errors", "p_values")
    fit = ("variance", "log_likelihood", "aic", "r_squared")
    values = {
        **{name: getattr(result, name) for name in (*names, *fit)},
        "tests": _plain(result.tests),
        "effects": result.effects.to_dict("index"),
        "regimes": None if result.regimes is None else result.regimes.to_dict("index"),
        "weights": result._weights.values(),
    }
    return _outcome(result, values)


def _plain(tests: dict[str, Any]) -> dict[str, Any]:
    return {name: asdict(test) for name, test in tests.items()}


def _write_fields(path: str, layer: Any, fields: Any) -> None:
    from gis_mrf.core.vectors.columns import with_fields
    from gis_mrf.io.layer_output import write_layer

    write_layer(path, with_fields(layer, dict(fields.items())))


def _outcome(result: Any, values: dict[str, Any]) -> Outcome:
    def sections() -> list[Any]:
        from gis_mrf.reporting.sections import Section, Table

        tables = [Table(*table) for table in result._tables()]
        return [
            Section("Result", [*result._paragraphs(), *tables]),
            Section("Maps", [result.plot()]),
        ]

    return Outcome(result.summary(), values, sections)
