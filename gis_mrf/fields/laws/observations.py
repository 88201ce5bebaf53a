"""From users' values to states, and back."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import count_classes
from gis_mrf.core.rasters.lazy import any_cell, band_count
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, numeric_column
from gis_mrf.core.vectors.design import check_independent
from gis_mrf.fields.lattice.sites import Place, Sites, make_sites
from gis_mrf.fields.laws.laws import Law
from gis_mrf.fields.models.definitions import AutoNormal, Model


@dataclass(frozen=True, eq=False)
class Observed:
    """If these are only a tile of the data, `whole` gives the raster and its covariates."""

    law: Law
    state: Array
    whole: tuple[Raster, Any] | None = None


def read_state(
    model: Model, template: Any, field: str | None, classes: list[Any] | None
) -> tuple[Array, list[Any] | None]:
    """The values as a state, with the model's classes; those are found in the data unless given."""
    if hasattr(template, "columns") != (field is not None):
        raise InputError(
            "Name the field with the values."
            if field is None
            else f"Only a layer has fields; got {field!r}."
        )
    values = template if field is None else column(template, field, "The layer")
    if isinstance(values, Raster):
        check_memory("This method", 30.0 * values.shape[0] * values.shape[1], "Use a smaller area.")
        classes = raster_classes(model, values, classes)
        return raster_state(values, classes), classes
    if isinstance(model, AutoNormal):
        table = template if field else values.to_frame("values")
        return numeric_column(table, field or "values", "The layer", allow_missing=True), None
    labels, found = _labels(values)
    classes = _model_classes(model, found, classes)
    return np.array([*map(classes.index, found), -1], np.int8)[labels], classes


def raster_classes(model: Model, raster: Raster, classes: list[Any] | None) -> list[Any] | None:
    if isinstance(model, AutoNormal):
        if (bands := band_count(raster)) > 1:
            raise InputError(f"A field has one band; this raster has {bands}.")
        return None
    empty = not any_cell(lambda own: ~own.missing, raster)
    return _model_classes(model, [] if empty else count_classes(raster)[0].tolist(), classes)


def raster_state(raster: Raster, classes: list[Any] | None) -> Array:
    if classes is None:
        return np.where(raster.missing, np.nan, raster.values.astype(float)).ravel()
    state, known = np.full(raster.shape, -1, np.int8), ~raster.missing
    for label, value in enumerate(classes):
        if not isinstance(value, str):
            np.copyto(state, label, where=known & (raster.values == value))
    return state.ravel()


def _model_classes(model: Model, found: list[Any], classes: list[Any] | None) -> list[Any]:
    if classes is None and not found:
        raise InputError("No site has a value.")
    if classes is None and len(found) == 1:
        raise InputError(
            f"Every site has the value {listing(found)}; a constant map fits no model."
        )
    classes = model._classes(found) or [] if classes is None else classes
    if strangers := [value for value in found if value not in classes]:
        raise InputError(
            f"The model's classes are {listing(classes)}; the data also hold {listing(strangers)}."
        )
    return classes


def _labels(values: Any) -> tuple[Array, list[Any]]:
    import pandas as pd

    labels, found = pd.factorize(values, sort=True)
    if fractions := [value for value in found.tolist() if isinstance(value, float) and value % 1]:
        raise InputError(
            f"The values are measurements such as {fractions[0]:g}, not classes. Use auto-normal, "
            "or split them at a threshold."
        )
    return labels, [int(value) if isinstance(value, float) else value for value in found.tolist()]


def is_known(state: Array) -> Array:
    return np.isfinite(state) if state.dtype.kind == "f" else state >= 0


def bind(
    model: Model,
    template: Any,
    present: Array,
    classes: list[Any] | None,
    neighbourhood: Any,
    edges: str,
    covariates: Any,
    place: Place | None = None,
) -> Law:
    """The model on these sites."""
    options: dict[str, Any] = {
        "interactions": model.interactions,
        "trend": model.trend,
        "cliques": model._cliques,
        "place": place,
    }
    sites = make_sites(template, present, neighbourhood, edges, covariates, **options)
    if not sites.present.any():
        raise InputError("No site has a value.")
    if not len(sites.links.offsets):
        raise InputError("No site has a neighbour. Choose another neighbourhood.")
    law = model._law(sites, classes or [])
    if twice := [name for name, times in Counter(law.names).items() if times > 1]:
        raise InputError(f"{listing(twice)} names a parameter of the model; rename that covariate.")
    return law


def observe(law: Law, state: Array) -> Observed:
    """The state with holes wherever the law has them."""
    return Observed(
        law, np.where(law.sites.present, state, np.nan if state.dtype.kind == "f" else np.int8(-1))
    )


def check_covariates(law: Law) -> None:
    sites = law.sites
    if sites.covariates:
        rows = sites.design[sites.present]
        constant = ["intercept"] if "intercept" in law.names else []
        check_independent(
            np.column_stack([np.ones((len(rows), len(constant))), rows]),
            [*constant, *sites.covariates],
        )


def write_states(sites: Sites, states: Mapping[str, Array], classes: list[Any] | None) -> Any:
    """States as the user's own classes or numbers, in a Raster or a DataFrame."""
    if classes is None:
        return sites.wrap(states)
    if sites.stencil is None:
        return sites.wrap({name: np.array(classes)[state] for name, state in states.items()})
    named = not all(isinstance(value, int) for value in classes)
    codes = np.arange(len(classes)) if named else np.array(classes, int)
    dtype, nodata = (
        (np.uint8, 255) if codes.min() >= 0 and codes.max() < 255 else (np.int64, -(2**31))
    )
    raster = sites.wrap(
        {name: codes.astype(dtype)[state] for name, state in states.items()}, nodata
    )
    legend = (
        sites.template
        if len(states) == 1
        and set(codes.tolist()) <= {*sites.template.colours, *sites.template.names}
        else raster
    )
    return replace(
        raster,
        colours=legend.colours,
        attributes={} if named else legend.attributes,
        names=dict(enumerate(map(str, classes))) if named else legend.names,
    )
