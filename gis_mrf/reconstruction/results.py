"""What predicting or cleaning classes returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.conversion import Export, as_raster, exporter
from gis_mrf.core.rasters.lazy import previews
from gis_mrf.core.rasters.raster import Raster, distance_unit
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import count, plain, show, table
from gis_mrf.reconstruction import areas, report
from gis_mrf.reconstruction.domains.covariates import describe_covariates
from gis_mrf.reconstruction.domains.gappy_map import GAP
from gis_mrf.reconstruction.methods import realisations as drawing
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.tiling.pieces import Piece, Work
from gis_mrf.reconstruction.validation.scoring import Validation, validation_values
from gis_mrf.reporting.sections import Section, Table

DEFAULT_REALISATIONS = 30


class Census(NamedTuple):
    """How many sites there are: in all, known, and predicted."""

    size: int
    known: int
    gaps: int


@dataclass(frozen=True, eq=False, repr=False)
class ClassEstimate(ABC):
    """Classes with their uncertainty, which is computed when first asked for.

    Attributes
    ----------
    codes
        The class codes, in the order of the probabilities and of the confusion matrix.
    parameters
        The fitted values of the model.
    """

    _classes: Any
    _work: Work
    codes: Array
    parameters: dict[str, Any]
    _census: Census
    _export: Export = field(default=exporter(None), kw_only=True)

    def __repr__(self) -> str:
        return self.summary()

    @abstractmethod
    def summary(self) -> str: ...

    @cached_property
    def classes(self) -> Any:
        """The likeliest class of each cell, with the input's grid, type, nodata value and legend."""
        return self._export(self._classes)

    @cached_property
    def probabilities(self) -> Any:
        """A band for each class. Cells taken as known have 0 or 1, and cells outside NaN."""
        return self._export(self._probabilities)

    @cached_property
    def _probabilities(self) -> Any:
        return self._work.view(Piece.probabilities)

    @cached_property
    def entropy(self) -> Any:
        """-Σ p log p / log K: 0 where one class is sure, 1 where all are equally likely."""
        return self._export(self._entropy)

    @cached_property
    def _entropy(self) -> Any:
        return self._work.view(Piece.entropy)

    def plot(self) -> Any:
        """A matplotlib figure of the input, the result and the entropy."""
        from gis_mrf.reporting import maps

        entropy, classes, given = previews(
            self._entropy, self._classes, self._work.view(Piece.given)
        )
        figure, (before, after, doubt) = maps.panels(classes, ["Input", "Result", "Entropy"])
        maps.draw_classes(before, given, self.codes)
        maps.draw_classes(after, classes, self.codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        maps.class_legend(figure, classes, self.codes)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class ClassPrediction(ClassEstimate):
    """Classes for sites that had none.

    Attributes
    ----------
    method
        The method that predicted them, with the settings that validation chose.
    validation
        Its accuracy on hidden sites, beside the baseline's. None if there was no validation.
    expected_accuracy
        The share of the predicted sites that should be right: the mean of their calibrated chances.
    covariates
        Whether each covariate was read as "numbers" or as "classes".
    """

    method: Method
    validation: Validation | None
    expected_accuracy: float | None
    covariates: dict[str, str]

    @cached_property
    def _whole(self) -> Any:
        return self._work.whole()

    def draw(self, rng: Seed = None, *, realisations: int = 1) -> Any:
        """Random maps that keep the known classes and have patches like theirs; a band for each.

        Each takes a few times as long as the prediction did. The whole map must fit in memory.
        """
        check_number("realisations", realisations, minimum=1, maximum=10_000, whole=True)
        check_memory("The realisations", 12 * realisations * self._census.size, "Ask for fewer.")
        (piece, domain), seed = self._whole, int(np.random.default_rng(rng).integers(2**63))
        labels = np.zeros((realisations, len(domain.gap_cells)), np.int16)
        if not len(domain.gap_cells) or domain.class_count == 1:
            return self._export(piece.layout.classes(labels))
        with stage("Drawing", 0.0, 0.2):
            rules = domain.remember(
                "draws", lambda: drawing.realisers(self.method, domain, piece.posterior)
            )

        def realise(number: slice) -> None:
            own = np.random.default_rng([seed, number.start])
            labels[number] = rules[(seed + number.start) % len(rules)](own)

        with stage("Drawing", 0.2, 1.0), one_blas_thread():
            map_chunks(realise, realisations, 1)
        return self._export(piece.layout.classes(labels))

    def areas(self, draws: Any = None) -> Any:
        """A DataFrame of each class's area: as `mapped`, and its `estimate` from `lower` to `upper`.

        The likeliest classes overstate the common ones; the estimate comes from the probabilities and
        from realisations, and its interval has 90%. Areas are in the square of the CRS's unit, or in
        square metres if that is the degree. `draws` comes from `draw`; by default 30 are made.
        """
        mapped, classes = self._classes, len(self.codes)
        if not isinstance(mapped, Raster):
            raise InputError(
                "Areas need a grid; give a resolution or a raster in place of targets."
            )
        draws = as_raster(
            self.draw(0, realisations=DEFAULT_REALISATIONS) if draws is None else draws
        )
        if draws.shape != mapped.shape or len(draws.bands) < 2:
            raise InputError("Areas need at least 2 realisations of this map, and 30 serve well.")
        layout, sizes = self._whole[0].layout, areas.cell_areas(mapped)

        def totals(values: Array, cells: Array) -> Array:
            return np.bincount(np.searchsorted(self.codes, values[cells]), sizes[cells], classes)

        known = totals(mapped.values, layout.labels >= 0)
        drawn = np.array([totals(band, layout.gaps) for band in draws.bands])
        expected = areas.expected_areas(self._probabilities, layout.gaps)
        filled = totals(mapped.values, layout.gaps)
        return areas.area_table(layout.names, known, filled, expected, drawn)

    def to_dict(self, areas: pd.DataFrame | None = None) -> dict[str, Any]:
        """The method, its parameters and its validation, and any table from `areas`, for JSON."""
        values: dict[str, Any] = {
            "method": self.method.name,
            "settings": self.method.settings(),
            "parameters": self.parameters,
            "codes": self.codes,
            "covariates": self.covariates,
            "expected_accuracy": self.expected_accuracy,
            "validation": self.validation and validation_values(self.validation),
        }
        if areas is not None:
            values["areas"] = areas.reset_index().to_dict("records")
        return dict(plain(values))

    def report_sections(self, areas: pd.DataFrame | None = None) -> list[Section]:
        """The result, its validation and its classes, and any table from `areas`, for a report."""
        sections = [Section("Result", [self.summary(), self.plot()]), *self._detail_sections()]
        if areas is not None:
            why = "The mapped areas overstate common classes. The estimates are means of realisations."
            sections.append(Section("Areas", [why, *self._area_parts(areas)]))
        return sections

    def area_summary(self, areas: pd.DataFrame) -> str:
        """A table from `areas` as text, under a line that gives its unit."""
        caption, shown = self._area_parts(areas)
        return f"{caption}\n{table(shown.header, shown.rows)}"

    def _area_parts(self, areas: pd.DataFrame) -> tuple[str, Table]:
        unit, flat = distance_unit(self._classes), areas.reset_index()
        caption = f"Areas in {unit}s{'' if unit == 'cell' else ' squared'}, with 90% intervals:"
        return caption, Table(
            [name.capitalize() for name in flat.columns], flat.to_numpy().tolist()
        )

    def _detail_sections(self) -> list[Section]:
        """What follows the opening section of a report."""
        classes, codes, sections = self._classes, self.codes, []
        on_grid = isinstance(classes, Raster)
        names = class_names(classes, codes) if on_grid else list(map(str, codes))
        if self.validation:
            sections.append(report.validation_section(self.validation, codes, names))
        if on_grid:
            sections.append(
                report.classes_section(classes, getattr(self, "_roles", None), codes, names)
            )
        return sections

    def _how_well(self, site: str, hidden: str) -> list[str]:
        check = self.validation
        tried = len(check.candidates) if check else 1
        chosen = f", the most accurate of {tried} tried" if tried > 1 else ""
        beta = f"; beta {show(self.parameters['beta'])}" if "beta" in self.parameters else ""
        rule = f"; rule {self.parameters['rule']}" if "rule" in self.parameters else ""
        lines = [f"Method: {self.method}{chosen}{beta}{rule}."]
        if self.covariates:
            lines.append(f"Read {describe_covariates(self.covariates)}.")
        if check:
            lines += [
                f"On {count(check.cells, f'known {site}')} {hidden}: "
                f"{check.accuracy:.1%} right, adjusted Rand index {check.adjusted_rand_index:.3f} "
                f"(nearest known {site}: {check.baseline.accuracy:.1%}, "
                f"{check.baseline.adjusted_rand_index:.3f}).",
                f"Expected accuracy of the result: {self.expected_accuracy:.1%}.",
            ]
        return lines


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(ClassPrediction):
    """The result of `reconstruct`: `classes`, `probabilities`, `entropy`, `validation` and more."""

    _roles: Raster

    @property
    def filled(self) -> Array:
        """True at the cells that were filled."""
        return np.asarray(self._roles.values == GAP)

    def summary(self) -> str:
        """What was filled, how, and how well."""
        size, known, filled = self._census
        classes = count(len(self.codes), "class", "classes")
        lines = [f"Filled {count(filled, 'cell')} from {known:,} known ones, in {classes}."]
        if outside := size - filled - known:
            lines.append(f"Left {count(outside, 'cell')} outside the area to fill as they were.")
        return "\n".join(lines + (self._how_well("cell", "hidden like the gaps") if filled else []))

    def to_dict(self, areas: pd.DataFrame | None = None) -> dict[str, Any]:
        """The method, its validation, the number of cells `filled` and any `areas`, for JSON."""
        return super().to_dict(areas) | {"filled": self._census.gaps}


@dataclass(frozen=True, eq=False, repr=False)
class Denoising(ClassEstimate):
    """The result of `denoise`. Its `parameters` are `beta` and `error_rate`."""

    @property
    def changed(self) -> Array:
        """True at the cells whose class was changed."""
        layout = self._work.whole()[0].layout
        return np.asarray(layout.gaps & (self._classes.values != layout.template.values))

    def summary(self) -> str:
        """How many cells changed, under which model."""
        changed, total = int(self.changed.sum()), self._census.gaps
        return (
            f"Changed {changed:,} of {count(total, 'cell')} ({changed / total:.1%}).\n"
            f"Beta {show(self.parameters['beta'])}; "
            f"error rate of the input {self.parameters['error_rate']:.1%}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The `codes`, the number of cells `changed` and the `parameters`, for JSON."""
        values = {"codes": self.codes, "changed": self.changed.sum(), "parameters": self.parameters}
        return dict(plain(values))

    def report_sections(self) -> list[Section]:
        """The summary and the plot, for a report."""
        return [Section("Result", [self.summary(), self.plot()])]
