"""A reconstruction as JSON values and as sections of a report."""

from typing import Any

import numpy as np

from gis_mrf.core.classes import class_names
from gis_mrf.reconstruction.agreement import Agreement
from gis_mrf.reconstruction.nearest import Nearest
from gis_mrf.reconstruction.results import Reconstruction


def fill_values(result: Reconstruction) -> dict[str, Any]:
    check = result.validation
    validation = check and {
        **_scores(check),
        "confusion": check.confusion.round(3),
        "cells": check.cells,
        "coverage": check.coverage,
        "baseline": {**_scores(check.baseline), "confusion": check.baseline.confusion.round(3)},
        "candidates": [
            {"method": method.name, "settings": method.settings(), **_scores(agreement)}
            for method, agreement in check.candidates
        ],
    }
    return {
        "method": result.method.name,
        "settings": result.method.settings(),
        "parameters": result.parameters,
        "classes": result.codes,
        "filled": result.filled.sum(),
        "validation": validation,
    }


def _scores(agreement: Agreement) -> dict[str, float]:
    return {"accuracy": agreement.accuracy, "adjusted_rand_index": agreement.adjusted_rand_index}


def fill_sections(result: Reconstruction, headline: Any) -> list[Any]:
    """The report, opening with the summary and the plot of `headline`."""
    from gis_mrf.reporting.html import Section, Swatch, Table
    from gis_mrf.reporting.maps import class_colours
    from gis_mrf.reporting.plots import confusion_matrices

    caution = (
        "Entropy shows where the method hesitates. It understates the doubt deep inside wide gaps, "
        "so judge the accuracy by the validation."
    )
    sections = [Section("Result", [headline.summary(), headline.plot(), caution])]
    raster, codes, check = result.classes, result.codes, result.validation
    names = class_names(raster, codes)
    if check:
        tried = list(check.candidates)
        if all(method != Nearest() for method, _ in tried):
            tried.append((Nearest(), check.baseline))
        rows = [(str(m), f"{a.accuracy:.2%}", f"{a.adjusted_rand_index:.3f}") for m, a in tried]
        matrices = {
            str(result.method): check.confusion,
            "nearest known cell": check.baseline.confusion,
        }
        content = [
            "Known cells were hidden, as far from other known cells as the real gaps are, and each "
            "method guessed them. This holds for the gaps as long as what lies under them "
            "resembles the rest of the map.",
            Table(("Method", "Accuracy", "Adjusted Rand index"), rows),
            "What became of each class's hidden cells, in percent:",
            confusion_matrices(matrices, codes, names),
        ]
        sections.append(Section("Validation", content))
    everywhere, filled = raster.values[~raster.missing], raster.values[result.filled]
    classes = [
        (
            name,
            Swatch(colour),
            np.count_nonzero(filled == code),
            np.count_nonzero(everywhere == code),
        )
        for name, colour, code in zip(
            names, class_colours(raster, codes), codes.tolist(), strict=True
        )
    ]
    return [
        *sections,
        Section("Classes", [Table(("Class", "Colour", "Cells filled", "Cells in all"), classes)]),
    ]
