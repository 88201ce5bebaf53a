"""From users' values to states, and back.

A state is an array by site: labels with -1 at holes, or numbers with NaN there.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.fields.lattice.sites import Sites


def is_known(state: Array) -> Array:
    return np.isfinite(state) if state.dtype.kind == "f" else state >= 0


def raster_state(raster: Raster, classes: list[Any] | None) -> Array:
    """Labels among the classes, or without classes the numbers themselves."""
    if classes is None:
        return np.where(raster.missing, np.nan, raster.values.astype(float)).ravel()
    state, known = np.full(raster.shape, -1, np.int8), ~raster.missing
    for label, value in enumerate(classes):
        if not isinstance(value, str):
            np.copyto(state, label, where=known & (raster.values == value))
    return state.ravel()


def series_labels(values: Any) -> tuple[Array, list[Any]]:
    """Each unit's label, and the sorted classes that occur."""
    labels, found = pd.factorize(values, sort=True)
    if fractions := [value for value in found.tolist() if isinstance(value, float) and value % 1]:
        raise InputError(
            f"The values are measurements such as {fractions[0]:g}, not classes. Use auto-normal, "
            "or split them at a threshold."
        )
    return labels, [int(value) if isinstance(value, float) else value for value in found.tolist()]


def write_states(sites: Sites, states: Mapping[str, Array], classes: list[Any] | None) -> Any:
    """States as the user's own classes or numbers, in a Raster or a DataFrame."""
    if classes is None:
        return sites.wrap(states)
    if sites.stencil is None:
        return sites.wrap({name: np.array(classes)[state] for name, state in states.items()})
    named = not all(isinstance(value, int) for value in classes)
    codes = np.arange(len(classes)) if named else np.array(classes, int)
    fits_a_byte = codes.min() >= 0 and codes.max() < 255
    dtype, nodata = (np.uint8, 255) if fits_a_byte else (np.int64, -(2**31))
    bands = {name: codes.astype(dtype)[state] for name, state in states.items()}
    raster, template = sites.wrap(bands, nodata), sites.template
    keeps_legend = len(states) == 1 and set(codes.tolist()) <= {*template.colours, *template.names}
    legend = template if keeps_legend else raster
    return replace(
        raster,
        colours=legend.colours,
        attributes={} if named else legend.attributes,
        names=dict(enumerate(map(str, classes))) if named else legend.names,
    )
