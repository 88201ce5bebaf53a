"""The parts of a report on predicted classes."""

from __future__ import annotations

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.colours import class_colours
from gis_mrf.core.rasters.ground import area_unit
from gis_mrf.core.rasters.lazy import is_lazy, preview_step, previews
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.reconstruction.domains.gappy_map import GAP
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.validation.agreement import class_table
from gis_mrf.reconstruction.validation.scoring import Validation
from gis_mrf.reporting.sections import Section, Swatch, Table


def validation_section(check: Validation, classes: Raster, codes: Array) -> Section:
    tried, names = list(check.candidates), class_names(classes, codes)
    if all(method != Nearest() for method, _ in tried):
        tried.append((Nearest(), check.baseline))
    rows = [(str(m), f"{a.accuracy:.2%}", f"{a.adjusted_rand_index:.3f}") for m, a in tried]
    matrices = {str(tried[0][0]): check.confusion, "nearest known site": check.baseline.confusion}
    content = [
        "Known sites were hidden, about as far from other known sites as the predicted ones are, and "
        "each method guessed them. They are weighted to match the predicted ones, in the counts below "
        "too. The figures hold as long as what is unknown resembles what is known.",
        Table(("Method", "Accuracy", "Adjusted Rand index"), rows),
        "What became of each class's hidden sites, in percent:",
        reporting.plots.confusion_matrices(matrices, codes, names),
        class_table(check, names),
    ]
    return Section("Validation", content)


def classes_section(classes: Raster, codes: Array, roles: Raster | None) -> Section:
    """The cells of each class, and with `roles` those that were filled. A lazy map is only sampled."""
    rasters = [classes] if roles is None else [classes, roles]
    scale = preview_step(classes.shape) ** 2 if is_lazy(classes) else 1
    raster, *others = previews(*rasters) if scale > 1 else rasters
    cells = "Cells, about," if scale > 1 else "Cells"
    parts = {f"{cells} filled": own.values == GAP for own in others}
    parts[f"{cells} in all"] = ~raster.missing
    counts = [
        [scale * np.count_nonzero(values == code) for code in codes]
        for values in (raster.values[part] for part in parts.values())
    ]
    swatches = map(Swatch, class_colours(raster, codes))
    rows = list(zip(class_names(classes, codes), swatches, *counts, strict=True))
    return Section("Classes", [Table(("Class", "Colour", *parts), rows)])


def area_parts(areas: pd.DataFrame, classes: Raster) -> tuple[str, Table]:
    """A caption and the table."""
    where, flat = " on the ground" if classes.crs else "", areas.reset_index()
    caption = f"Areas in {area_unit(classes)}{where}, with 90% intervals:"
    return caption, Table([name.capitalize() for name in flat.columns], flat.to_numpy().tolist())


def areas_section(areas: pd.DataFrame, classes: Raster) -> Section:
    why = (
        "The mapped areas overstate common classes. The estimates sum each class's probabilities, "
        "corrected by half of what those missed on hidden sites."
    )
    return Section("Areas", [why, *area_parts(areas, classes)])
