"""Measurements as two classes."""

from typing import Any

import numpy as np

from gis_mrf.core.rasters.lazy import mapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.summaries import mean, median
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.vectors.columns import column, numeric_column


def split_at(data: Any, field: str | None, threshold: float | str) -> Any:
    """A raster, or a layer with its field, that has 1 above the threshold and else 0."""
    if isinstance(data, Raster):
        values = data
    elif field is None:
        raise InputError("Name the field with the values.")
    else:
        values = Raster(numeric_column(data, field, "The layer", allow_missing=True)[None])
    if isinstance(threshold, str) and threshold not in ("mean", "median"):
        raise InputError(f"The threshold must be a number, mean or median; got {threshold!r}.")
    level = (
        {"mean": mean, "median": median}[threshold](values)
        if isinstance(threshold, str)
        else threshold
    )
    binary = mapped(lambda own: Raster(own.values > np.float64(level), mask=own.missing), values)
    if isinstance(data, Raster):
        return binary
    return data.assign(
        **{str(column(data, field or "").name): np.where(binary.missing, np.nan, binary.values)[0]}
    )
