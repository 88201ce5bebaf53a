"""The covariates and the trend at each site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, Union

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.rasters.lazy import band_count
from gis_mrf.core.rasters.raster import Raster, check_same_grid
from gis_mrf.core.rasters.windows import Shape, Window
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count
from gis_mrf.core.vectors.design import covariate_columns
from gis_mrf.core.weights.rules import centroids
from gis_mrf.fields.lattice.sites import Sites

#: Where a tile lies, and the shape of the whole grid.
Place: TypeAlias = tuple[Window, Shape]
#: Values by name; or for a layer, a table of its own or the names of its fields.
CovariatesLike: TypeAlias = Union[Mapping[str, Any], "pd.DataFrame", str, Sequence[str]]


def with_covariates(
    sites: Sites, covariates: CovariatesLike | None, trend: int, place: Place | None
) -> Sites:
    """A cell where a covariate has no value becomes a hole."""
    template, present, terms = sites.template, sites.present, {}
    if sites.stencil is None:
        terms = _table_covariates(template, covariates)
    else:
        for name, raster in raster_covariates(template, covariates).items():
            terms[name], lacking = raster.values.ravel(), raster.missing.ravel() & present
            report_lacking(name, int(lacking.sum()))
            present = present & ~lacking
    return replace(sites, present=present, covariates=terms | _trend(template, trend, place))


def _table_covariates(template: Any, covariates: CovariatesLike | None) -> dict[str, Array]:
    """From names of the template's fields, or from a table or mapping of their own."""
    if covariates is None or not len(covariates):
        return {}
    if isinstance(covariates, str | list | tuple):
        return covariate_columns(pd.DataFrame(template), covariates, "The layer")
    try:
        table = pd.DataFrame(covariates, index=template.index)
    except ValueError as error:
        raise InputError(
            f"The covariates do not fit the {len(template):,} units: {error}."
        ) from None
    return covariate_columns(table, [str(name) for name in table.columns], "The covariate table")


def raster_covariates(template: Raster, covariates: Any) -> dict[str, Raster]:
    """From a mapping, each checked to be one band on the template's grid."""
    covariates = covariates or {}
    if not isinstance(covariates, Mapping):
        raise InputError("The covariates of a grid are a mapping from names to rasters or arrays.")
    rasters = {name: as_raster(values) for name, values in covariates.items()}
    for name, raster in rasters.items():
        check_same_grid(f"The covariate {name!r}", raster, template)
        if (bands := band_count(raster)) > 1:
            raise InputError(f"The covariate {name!r} has {bands} bands; give one.")
    return rasters


def report_lacking(covariate: str, cells: int) -> None:
    if cells:
        warn(f"Left out {count(cells, 'cell')} where {covariate!r} has no value.")


def _trend(template: Any, degree: int, place: Place | None) -> dict[str, Array]:
    """Powers of the eastward and northward position, each from -1 to 1 over the sites."""
    if not degree:
        return {}
    if isinstance(template, Raster):
        window, shape = place or (Window.whole(template.shape), template.shape)
        y, x = (
            ((2 * np.array(span) - (side - 1)) / max(side - 1, 1)).astype(np.float32)
            for span, side in zip(window, shape, strict=True)
        )
        x, y = np.tile(x, len(y)), np.repeat(-y, len(x))
    else:
        x, y = ((2 * (v - v.min()) - np.ptp(v)) / (np.ptp(v) or 1) for v in centroids(template).T)
    quadratic = {"trend_xx": x * x, "trend_xy": x * y, "trend_yy": y * y} if degree == 2 else {}
    return {"trend_x": x, "trend_y": y, **quadratic}
