"""The points to krige from, with their covariates and secondary fields."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters import alignment
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.rasters.lazy import band_count
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import matching_columns, numeric_column
from gis_mrf.core.vectors.points import Measurements, averaged


def covariate_values(
    layers: Mapping[str, Any], points: Any, known: Measurements, at: Any
) -> tuple[dict[str, Array], Callable[[Array], Array]]:
    """Their columns at the points, and the function that gives them at the targets."""
    own: dict[str, Array] = {}
    readers: list[Callable[[Array], Array]] = []
    for name, layer in layers.items():
        if not isinstance(layer, str):
            raster = as_raster(layer)
            readers.append(alignment.sampler(f"The covariate {name!r}", raster, known.crs))
            bands = enumerate(readers[-1](known.coordinates).astype(float), 1)
            own |= {
                f"{name}, band {n}" if band_count(raster) > 1 else name: band for n, band in bands
            }
        else:
            own[name] = numeric_column(points, layer, "The layer", allow_missing=True)[known.rows]
            values = numeric_column(at, layer, "The target layer", allow_missing=True)[None]
            readers.append(partial(lambda values, _: values, values))
    return own, lambda targets: np.vstack([targets.T[:0], *(read(targets) for read in readers)]).T


def prepared(
    known: Measurements,
    covariates: dict[str, Array],
    secondary: Sequence[str],
    at: Any,
    places: Any,
) -> tuple[Measurements, dict[str, Array], list[str]]:
    """One row to a place, with all its covariates; the targets' secondary values are added.

    Last come the lines for the summary.
    """
    coordinates, table = known.coordinates, np.column_stack([known.values, *covariates.values()])
    notes = [f"Covariates: {listing(covariates)}."] * bool(covariates)
    for name, values in covariates.items():
        if lacking := int(np.isnan(values).sum()):
            warn(f"Left out {count(lacking, 'point')} where {name!r} has no value.")
    complete = np.isfinite(table[:, known.values.shape[1] :]).all(axis=1)
    coordinates, table = coordinates[complete], table[complete]
    if twins := len(coordinates) - len(np.unique(coordinates, axis=0)):
        warn(f"Averaged {count(twins, 'point')} with others in the same place.")
    also = ""
    if secondary:
        shared = [
            name for name in secondary if hasattr(at, "columns") and matching_columns(at, name)
        ]
        if shared:
            extra = np.full((len(places), table.shape[1]), np.nan)
            for name in shared:
                extra[:, 1 + secondary.index(name)] = numeric_column(
                    at, name, "The target layer", allow_missing=True
                )
            placed = np.isfinite(places).all(axis=1)
            if supplied := int(np.isfinite(extra[placed]).any(axis=1).sum()):
                also = f"; {supplied:,} of {count(len(places), 'target')} supply values"
            coordinates = np.concatenate([coordinates, places[placed]])
            table = np.concatenate([table, extra[placed]])
    coordinates, table = averaged(coordinates, table)
    if secondary:
        counts = np.isfinite(table[:, 1 : 1 + len(secondary)]).sum(axis=0)
        each = [
            f"{name!r} in {count(n, 'place')}" for name, n in zip(secondary, counts, strict=True)
        ]
        notes.append(f"Secondary fields: {', '.join(each)}{also}.")
    if (usable := int(np.isfinite(table[:, 0]).sum())) < 3:
        raise InputError(f"Kriging needs values in at least 3 places; got {usable}.")
    width = known.values.shape[1]
    own = dict(zip(covariates, table[:, width:].T, strict=True))
    return replace(known, coordinates=coordinates, values=table[:, :width]), own, notes
