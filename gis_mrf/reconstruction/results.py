"""What predicting or cleaning classes returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_memory, check_number
from gis_mrf.core.errors import InputError
from gis_mrf.core.parallel import map_chunks, one_blas_thread
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster
from gis_mrf.core.text import count, show
from gis_mrf.reconstruction import areas, sequential
from gis_mrf.reconstruction.layouts import Layout
from gis_mrf.reconstruction.method import CHUNK, Method, Posterior
from gis_mrf.reconstruction.scene import Scene
from gis_mrf.reconstruction.validation import Validation

DEFAULT_REALISATIONS = 30


@dataclass(frozen=True, eq=False, repr=False)
class ClassEstimate(ABC):
    """Classes with their uncertainty, which is computed when first asked for.

    Attributes
    ----------
    classes
        The likeliest class of each cell, with the input's grid, type, nodata value and legend.
    """

    classes: Any
    _layout: Layout
    _scene: Scene
    _posterior: Posterior

    def __repr__(self) -> str:
        return self.summary()

    @abstractmethod
    def summary(self) -> str: ...

    @property
    def codes(self) -> Array:
        """The class codes, in the order of the probabilities and of the confusion matrix."""
        return self._layout.codes

    @property
    def parameters(self) -> dict[str, Any]:
        """The fitted values of the model."""
        return self._posterior.parameters

    @cached_property
    def probabilities(self) -> Any:
        """A band for each class. Cells taken as known have 0 or 1, and cells outside NaN."""
        layout, cells, classes = self._layout, self._scene.gap_cells, len(self.codes)
        check_memory(
            "The probabilities", 4 * classes * layout.gaps.size, "Ask for the entropy instead."
        )
        bands = np.array([layout.labels == label for label in range(classes)], np.float32)
        bands[:, layout.labels < 0] = np.nan
        flat, places, size = bands.reshape(classes, -1), np.flatnonzero(layout.gaps), 32 * CHUNK
        for start in range(0, len(cells), size):
            with stage(None, start / len(cells), min(1, (start + size) / len(cells))):
                part = slice(start, start + size)
                flat[:, places[part]] = self._posterior.reduce(cells[part], lambda p: p).T
        return layout.surfaces(bands, layout.names)

    @cached_property
    def entropy(self) -> Any:
        """-Σ p log p / log K: 0 where one class is sure, 1 where all are equally likely."""
        from scipy.special import entr

        layout = self._layout
        values = np.where(layout.labels < 0, np.float32(np.nan), np.float32(0))
        if isinstance(ready := vars(self).get("probabilities"), Raster):
            entropy = sum(entr(band[layout.gaps]) for band in ready.bands)
        else:
            entropy = self._posterior.reduce(self._scene.gap_cells, lambda p: entr(p).sum(axis=1))
        values[layout.gaps] = np.clip(entropy / np.log(max(len(self.codes), 2)), 0, 1)
        return layout.surfaces(values[None], ["entropy"])

    def plot(self) -> Any:
        """A matplotlib figure of the input, the result and the entropy."""
        from gis_mrf.reporting import maps

        figure, (before, after, doubt) = maps.panels(self.classes, ["Input", "Result", "Entropy"])
        given = replace(self._layout.template, mask=self._layout.labels < 0)
        maps.draw_classes(before, given, self.codes)
        maps.draw_classes(after, self.classes, self.codes)
        maps.draw_surface(doubt, self.entropy, limits=(0, 1))
        maps.class_legend(figure, self.classes, self.codes)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(ClassEstimate):
    """Classes for sites that had none.

    Attributes
    ----------
    method
        The method that predicted them, with the settings that validation chose.
    validation
        Its accuracy on hidden sites, beside the baseline's. None if there was no validation.
    expected_accuracy
        The share of the predicted sites that should be right: the mean of their calibrated chances.
    """

    method: Method
    validation: Validation | None
    expected_accuracy: float | None

    @property
    def covariates(self) -> dict[str, str]:
        """Whether each covariate was read as "numbers" or as "classes"."""
        return dict(self._scene.covariates.kinds)

    def draw(self, rng: Seed = None, *, realisations: int = 1) -> Any:
        """Random maps that keep the known classes and have patches like theirs; a band for each.

        Each takes a few times as long as the prediction did.
        """
        check_number("realisations", realisations, minimum=1, maximum=10_000, whole=True)
        check_memory(
            "The realisations", 12 * realisations * self._layout.gaps.size, "Ask for fewer."
        )
        scene, seed = self._scene, int(np.random.default_rng(rng).integers(2**63))
        if not len(scene.gap_cells) or scene.class_count == 1:
            return self._layout.classes(np.zeros((realisations, len(scene.gap_cells)), int))
        with stage("Drawing", 0.0, 0.2):
            rules = scene.remember(
                "draws", lambda: sequential.conditionals(self.method, scene, self._posterior)
            )

        def realise(number: slice) -> Array:
            own = np.random.default_rng([seed, number.start])
            return sequential.realise(scene, rules[(seed + number.start) % len(rules)], own)

        with stage("Drawing", 0.2, 1.0), one_blas_thread():
            return self._layout.classes(np.array(map_chunks(realise, realisations, 1)))

    def areas(self, draws: Raster | None = None) -> Any:
        """A DataFrame of each class's area: as `mapped`, and its `estimate` from `lower` to `upper`.

        The likeliest classes overstate the common ones; the estimate is the mean of realisations, and
        its interval has 90%. Areas are in the square of the CRS's unit, or in square metres if that is
        the degree. `draws` comes from `draw`; by default 30 are made.
        """
        layout, classes = self._layout, len(self.codes)
        if not isinstance(self.classes, Raster):
            raise InputError(
                "Areas need a grid; give a resolution or a raster in place of targets."
            )
        draws = self.draw(0, realisations=DEFAULT_REALISATIONS) if draws is None else draws
        if draws.shape != self.classes.shape or len(draws.bands) < 2:
            raise InputError("Areas need at least 2 realisations of this map, and 30 serve well.")
        sizes = areas.cell_areas(self.classes)

        def totals(values: Array, cells: Array) -> Array:
            return np.bincount(np.searchsorted(self.codes, values[cells]), sizes[cells], classes)

        known = totals(self.classes.values, layout.labels >= 0)
        drawn = np.array([totals(band, layout.gaps) for band in draws.bands])
        return areas.area_table(
            layout.names, known, totals(self.classes.values, layout.gaps), drawn
        )

    def _how_well(self, site: str, hidden: str) -> list[str]:
        check = self.validation
        tried = len(check.candidates) if check else 1
        chosen = f", the most accurate of {tried} tried" if tried > 1 else ""
        beta = f"; beta {show(self.parameters['beta'])}" if "beta" in self.parameters else ""
        lines = [f"Method: {self.method}{chosen}{beta}."]
        if self._scene.covariates:
            lines.append(f"Read {self._scene.covariates}.")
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
class Reconstruction(Prediction):
    """The result of `reconstruct`: `classes`, `probabilities`, `entropy`, `validation` and more."""

    @property
    def filled(self) -> Array:
        """True at the cells that were filled."""
        return self._scene.gaps

    def summary(self) -> str:
        """What was filled, how, and how well."""
        filled, known = len(self._scene.gap_cells), int(np.count_nonzero(self._scene.labels >= 0))
        classes = count(len(self.codes), "class", "classes")
        lines = [f"Filled {count(filled, 'cell')} from {known:,} known ones, in {classes}."]
        if outside := self.filled.size - filled - known:
            lines.append(f"Left {count(outside, 'cell')} outside the area to fill as they were.")
        return "\n".join(lines + (self._how_well("cell", "hidden like the gaps") if filled else []))


@dataclass(frozen=True, eq=False, repr=False)
class Denoising(ClassEstimate):
    """The result of `denoise`. Its `parameters` are `beta` and `error_rate`."""

    @property
    def changed(self) -> Array:
        """True at the cells whose class was changed."""
        return np.asarray(self._scene.gaps & (self.classes.values != self._layout.template.values))

    def summary(self) -> str:
        """How many cells changed, under which model."""
        changed, total = int(self.changed.sum()), len(self._scene.gap_cells)
        return (
            f"Changed {changed:,} of {count(total, 'cell')} ({changed / total:.1%}).\n"
            f"Beta {show(self.parameters['beta'])}; "
            f"error rate of the input {self.parameters['error_rate']:.1%}."
        )
