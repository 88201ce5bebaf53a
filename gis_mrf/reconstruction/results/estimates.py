"""What every result with classes has, and the result of cleaning a map."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeVar

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import matplotlib
from gis_mrf.core.rasters.conversion import Export, Map, exporter
from gis_mrf.core.rasters.lazy import previews
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.text import Summarised, count, plain, show
from gis_mrf.reconstruction.results.maps import Maps, TiledMaps
from gis_mrf.reporting.sections import Section

#: The forms in which a result gives one value for each site, and several: two rasters alike, or a
#: Series and a DataFrame.
Single = TypeVar("Single", default=Raster)
Several = TypeVar("Several", default=Single)


@dataclass(frozen=True, eq=False, repr=False)
class ClassEstimate(Summarised, Generic[Single, Several]):
    """Classes with their uncertainty, which is computed when first asked for.

    Inside they are all rasters. `_export` gives them the form that the input had.
    """

    codes: Array
    parameters: dict[str, Any]
    _: KW_ONLY
    _classes: Raster
    _maps: Maps | TiledMaps
    _export: Export = field(default=exporter(None))

    @cached_property
    def classes(self) -> Single:
        """The likeliest class of each site; on a grid, with the input's type, nodata value and legend."""
        return self._export(self._classes)

    @cached_property
    def probabilities(self) -> Several:
        """A band or column for each class. Sites taken as known have 0 or 1, and sites outside NaN."""
        return self._export(self._probabilities)

    @cached_property
    def entropy(self) -> Single:
        """-Σ p log p / log K: 0 where one class is sure, 1 where all are equally likely."""
        return self._export(self._entropy)

    @cached_property
    def _probabilities(self) -> Raster:
        return self._maps.probabilities()

    @cached_property
    def _entropy(self) -> Raster:
        return self._maps.entropy()

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the input, the result and the entropy.

        Returns
        -------
        matplotlib.figure.Figure
            Three maps side by side.
        """
        maps = reporting.maps
        entropy, classes, given = previews(self._entropy, self._classes, self._maps.given())
        figure, (before, after, doubt) = maps.panels(classes, ["Input", "Result", "Entropy"])
        maps.draw_classes(before, given, self.codes)
        maps.draw_classes(after, classes, self.codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        maps.class_legend(figure, classes, self.codes)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Denoising(ClassEstimate[Map, Map]):
    """The result of `denoise`.

    Attributes
    ----------
    classes, probabilities, entropy
        The cleaned map; each cell's probabilities given its neighbours and its recorded class; and
        their entropy, from 0 to 1.
    changed
        True at the cells whose class was changed.
    codes
        The class codes, in the order of the probabilities.
    parameters
        `beta` and `error_rate`, as given or estimated.

    Examples
    --------
    >>> import gis_mrf
    >>> print(gis_mrf.denoise([[1, 1, 1], [1, 2, 1], [1, 1, 1]], beta=1.0, error_rate=0.1))
    Changed 1 of 9 cells (11.1%).
    Beta 1; 10.0% of the input taken as wrong at random.
    """

    @property
    def changed(self) -> NDArray[np.bool_]:
        """True at the cells whose class was changed."""
        maps = self._maps.whole()
        return maps.gaps & (self._classes.values != maps.template.values)

    def summary(self) -> str:
        """Say how many cells changed, under which model.

        Returns
        -------
        str
            Two lines of text.
        """
        changed, total = int(self.changed.sum()), len(self._maps.whole().cells)
        return (
            f"Changed {changed:,} of {count(total, 'cell')} ({changed / total:.1%}).\n"
            f"Beta {show(self.parameters['beta'])}; "
            f"{self.parameters['error_rate']:.1%} of the input taken as wrong at random."
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the result's numbers in JSON's types.

        Returns
        -------
        dict
            The `codes`, the number of cells `changed`, and the `parameters`.
        """
        values = {"codes": self.codes, "changed": self.changed.sum(), "parameters": self.parameters}
        return plain(values)

    def report_sections(self) -> list[Section]:
        """Lay the result out for a report.

        Returns
        -------
        list of Section
            One, with the summary and the plot.
        """
        return [Section("Result", [self.summary(), self.plot()])]
