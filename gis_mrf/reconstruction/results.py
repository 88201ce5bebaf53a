"""What filling or cleaning a class map returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_memory
from gis_mrf.core.classes import class_names
from gis_mrf.core.raster import Raster, on_grid_of, with_cells
from gis_mrf.core.text import count, show
from gis_mrf.reconstruction.scene import CHUNK, Method, Posterior, Scene
from gis_mrf.reconstruction.validation import Validation


@dataclass(frozen=True, eq=False, repr=False)
class ClassEstimate(ABC):
    """A class map with its uncertainty, which is computed when first asked for.

    Attributes
    ----------
    classes
        The likeliest class of each cell, with the input's grid, type, nodata value and legend.
    """

    classes: Raster
    _input: Raster
    _scene: Scene
    _posterior: Posterior

    def __repr__(self) -> str:
        return self.summary()

    @abstractmethod
    def summary(self) -> str: ...

    @property
    def codes(self) -> Array:
        """The class codes, in the order of the probability bands and of the confusion matrix."""
        return self._scene.codes

    @property
    def parameters(self) -> dict[str, Any]:
        """The fitted values of the model."""
        return self._posterior.parameters

    @cached_property
    def probabilities(self) -> Raster:
        """A band for each class. Cells taken as known have 0 or 1, and cells outside NaN."""
        scene = self._scene
        size = 4 * scene.class_count * scene.labels.size
        check_memory("The probability raster", size, "Ask for the entropy instead.")
        bands = (scene.labels == np.arange(scene.class_count)[:, None, None]).astype(np.float32)
        bands[:, scene.labels < 0] = np.nan
        flat = bands.reshape(scene.class_count, -1)
        for start in range(0, len(scene.gap_cells), 16 * CHUNK):
            cells = scene.gap_cells[start : start + 16 * CHUNK]
            flat[:, cells] = self._posterior.reduce(cells, lambda p: p).T
        names = tuple(class_names(self.classes, self.codes))
        return on_grid_of(self.classes, bands, nodata=np.nan, band_names=names)

    @cached_property
    def entropy(self) -> Raster:
        """-Σ p log p / log K: 0 where one class is sure, 1 where all are equally likely."""
        from scipy.special import entr

        scene = self._scene
        values = np.where(scene.labels < 0, np.float32(np.nan), np.float32(0))
        entropy = self._posterior.reduce(scene.gap_cells, lambda p: entr(p).sum(axis=1))
        values[scene.gaps] = np.clip(entropy / np.log(max(scene.class_count, 2)), 0, 1)
        return on_grid_of(self.classes, values, nodata=np.nan, band_names=("entropy",))

    def draw(self, rng: Seed = None) -> Raster:
        """A random map, each cell drawn from its own probabilities independently of the others."""
        generator, cells = np.random.default_rng(rng), self._scene.gap_cells
        labels = np.empty(len(cells), np.int16)
        for start in range(0, len(cells), CHUNK):
            totals = self._posterior.probabilities(cells[start : start + CHUNK]).cumsum(axis=1)
            chance = generator.random((len(totals), 1)) * totals[:, -1:]
            labels[start : start + CHUNK] = (totals[:, :-1] <= chance).sum(axis=1)
        return with_cells(self.classes, self._scene.gaps, self.codes[labels])

    def plot(self) -> Any:
        """A matplotlib figure of the input, the result and the entropy."""
        from gis_mrf.reporting import maps

        figure, (before, after, doubt) = maps.panels(self.classes, ["Input", "Result", "Entropy"])
        maps.draw_classes(before, self._input, self.codes)
        maps.draw_classes(after, self.classes, self.codes)
        maps.draw_surface(doubt, self.entropy, limits=(0, 1))
        maps.class_legend(figure, self.classes, self.codes)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(ClassEstimate):
    """The result of `reconstruct`: `classes`, `probabilities`, `entropy`, and these.

    Attributes
    ----------
    method
        The method that filled the gaps, with the settings that validation chose.
    validation
        Its accuracy on hidden cells, beside the baseline's. None if there was no validation.
    """

    method: Method
    validation: Validation | None = field(default=None)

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
        if not filled:
            return "\n".join(lines)
        check = self.validation
        tried = len(check.candidates) if check else 1
        chosen = f", the most accurate of {tried} tried" if tried > 1 else ""
        beta = f"; beta {show(self.parameters['beta'])}" if "beta" in self.parameters else ""
        lines.append(f"Method: {self.method}{chosen}{beta}.")
        if check:
            lines.append(
                f"On {count(check.cells, 'known cell')} hidden like the gaps: "
                f"{check.accuracy:.1%} right, adjusted Rand index {check.adjusted_rand_index:.3f} "
                f"(nearest known cell: {check.baseline.accuracy:.1%}, "
                f"{check.baseline.adjusted_rand_index:.3f})."
            )
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Denoising(ClassEstimate):
    """The result of `denoise`. Its `parameters` are `beta` and `error_rate`."""

    @property
    def changed(self) -> Array:
        """True at the cells whose class was changed."""
        return np.asarray(self._scene.gaps & (self.classes.values != self._input.values))

    def summary(self) -> str:
        """How many cells changed, under which model."""
        changed, total = int(self.changed.sum()), len(self._scene.gap_cells)
        return (
            f"Changed {changed:,} of {count(total, 'cell')} ({changed / total:.1%}).\n"
            f"Beta {show(self.parameters['beta'])}; "
            f"error rate of the input {self.parameters['error_rate']:.1%}."
        )
