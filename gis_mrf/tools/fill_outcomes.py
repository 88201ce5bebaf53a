"""Predicted classes as JSON values and as sections of a report."""

from typing import Any

import numpy as np

from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.lazy import is_lazy, preview_step, previews
from gis_mrf.core.rasters.raster import Raster, distance_unit
from gis_mrf.core.text import table
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.results import Prediction, Reconstruction
from gis_mrf.reconstruction.tiling.sheet import GAP
from gis_mrf.reconstruction.validation.agreement import Agreement, class_table
from gis_mrf.reconstruction.validation.scoring import Validation
from gis_mrf.tools.framework.declaration import Outcome


def prediction_values(result: Prediction) -> dict[str, Any]:
    check = result.validation
    validation = check and {
        **scores(check),
        "confusion": check.confusion.round(3),
        "cells": check.cells,
        "coverage": check.coverage,
        "baseline": {**scores(check.baseline), "confusion": check.baseline.confusion.round(3)},
        "candidates": [
            {"method": method.name, "settings": method.settings(), **scores(agreement)}
            for method, agreement in check.candidates
        ],
    }
    return {
        "method": result.method.name,
        "settings": result.method.settings(),
        "parameters": result.parameters,
        "codes": result.codes,
        "covariates": result.covariates,
        "expected_accuracy": result.expected_accuracy,
        "validation": validation,
    }


def fill_values(result: Reconstruction) -> dict[str, Any]:
    return {**prediction_values(result), "filled": result._census.gaps}


def scores(agreement: Agreement) -> dict[str, float]:
    return {"accuracy": agreement.accuracy, "adjusted_rand_index": agreement.adjusted_rand_index}


def prediction_outcome(result: Prediction, values: dict[str, Any], areas: Any) -> Outcome:
    """`areas` is their table, or None."""
    if areas is None:
        return Outcome(result.summary(), values, lambda: prediction_sections(result, result))
    unit = distance_unit(result.classes)
    caption = f"Areas in {unit}s{'' if unit == 'cell' else ' squared'}, with 90% intervals:"
    header, rows = [name.capitalize() for name in areas.columns], areas.to_numpy().tolist()

    def sections() -> list[Any]:
        from gis_mrf.reporting.sections import Section, Table

        why = "The mapped areas overstate common classes. The estimates are means of realisations."
        return [
            *prediction_sections(result, result),
            Section("Areas", [why, caption, Table(header, rows)]),
        ]

    summary = "\n".join([result.summary(), caption, table(header, rows)])
    return Outcome(summary, {**values, "areas": areas.to_dict("records")}, sections)


def prediction_sections(result: Prediction, headline: Any) -> list[Any]:
    """The report, opening with the summary and the plot of `headline`."""
    from gis_mrf.reporting.sections import Section

    sections = [Section("Result", [headline.summary(), headline.plot()])]
    on_grid = isinstance(result.classes, Raster)
    names = class_names(result.classes, result.codes) if on_grid else list(map(str, result.codes))
    if result.validation:
        sections.append(Section("Validation", _validation(result, result.validation, names)))
    if on_grid:
        sections.append(Section("Classes", [_class_sizes(result, names)]))
    return sections


def _validation(result: Prediction, check: Validation, names: list[str]) -> list[Any]:
    from gis_mrf.reporting.plots import confusion_matrices
    from gis_mrf.reporting.sections import Table

    tried = list(check.candidates)
    if all(method != Nearest() for method, _ in tried):
        tried.append((Nearest(), check.baseline))
    rows = [(str(m), f"{a.accuracy:.2%}", f"{a.adjusted_rand_index:.3f}") for m, a in tried]
    matrices = {str(result.method): check.confusion, "nearest known site": check.baseline.confusion}
    return [
        "Known sites were hidden, about as far from other known sites as the predicted ones are, and "
        "each method guessed them. The figures hold as long as what is unknown resembles what is known.",
        Table(("Method", "Accuracy", "Adjusted Rand index"), rows),
        "What became of each class's hidden sites, in percent:",
        confusion_matrices(matrices, result.codes, names),
        Table(*class_table(check, names)),
    ]


def _class_sizes(result: Prediction, names: list[str]) -> Any:
    from gis_mrf.reporting.maps import class_colours
    from gis_mrf.reporting.sections import Swatch, Table

    codes, rasters = result.codes, [result.classes]
    if isinstance(result, Reconstruction):
        rasters.append(result._roles)
    scale = preview_step(result.classes.shape) ** 2 if is_lazy(result.classes) else 1
    raster, *roles = previews(*rasters) if scale > 1 else rasters
    cells = "Cells, about," if scale > 1 else "Cells"
    parts = {f"{cells} filled": own.values == GAP for own in roles} | {
        f"{cells} in all": ~raster.missing
    }
    counts = [
        [scale * np.count_nonzero(values == code) for code in codes]
        for values in map(raster.values.__getitem__, parts.values())
    ]
    swatches = map(Swatch, class_colours(raster, codes))
    return Table(("Class", "Colour", *parts), list(zip(names, swatches, *counts, strict=True)))
