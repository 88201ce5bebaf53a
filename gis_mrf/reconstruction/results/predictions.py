"""The results of predicting classes where there were none: in a map's gaps, or from a survey."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gis_mrf import reporting
from gis_mrf.core.arrays import Seed
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import gpd, matplotlib, pd
from gis_mrf.core.rasters.conversion import Map, RasterLike, as_raster
from gis_mrf.core.rasters.ground import area_unit
from gis_mrf.core.rasters.raster import Raster, stacked
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import one_blas_thread
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import attributes, count, plain, show
from gis_mrf.core.vectors.points import ClassPoints
from gis_mrf.reconstruction.domains.covariates import describe_covariates
from gis_mrf.reconstruction.domains.gappy_map import GAP
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.methods.realisations import draw_labels
from gis_mrf.reconstruction.results import report
from gis_mrf.reconstruction.results.areas import area_table
from gis_mrf.reconstruction.results.estimates import ClassEstimate, Several, Single
from gis_mrf.reconstruction.results.maps import Maps
from gis_mrf.reconstruction.validation.scoring import Validation, cross_validate, validation_values
from gis_mrf.reporting.sections import Section

DEFAULT_REALISATIONS = 30


@dataclass(frozen=True, eq=False, repr=False)
class ClassPrediction(ClassEstimate[Single, Several], ABC):
    """Classes for sites that had none. `_gap_count` says how many."""

    method: Method
    validation: Validation | None
    expected_accuracy: float | None
    covariates: dict[str, str]
    _: KW_ONLY
    _gap_count: int
    #: The geometry of the sites, unless they are a grid's cells.
    _targets: gpd.GeoSeries | None = None
    #: Which cells were gaps, if the input was a map.
    _roles: Raster | None = None

    @cached_property
    def _whole(self) -> Maps:
        return self._maps.whole()

    @property
    def _size(self) -> int:
        return self._classes.shape[0] * self._classes.shape[1]

    def draw(self, rng: Seed = None, *, realisations: int = 1) -> Single | Several:
        """Draw random maps that keep the known classes and have patches like theirs.

        Each takes a few times as long as the prediction did. The whole map must fit in memory.

        Parameters
        ----------
        rng
            The seed. None gives other maps every time.
        realisations
            How many to draw, up to 10,000.

        Returns
        -------
        Raster, DataArray, Series or DataFrame
            In the form of `classes`; if there are several, with a band or column for each.
        """
        check_number("realisations", realisations, minimum=1, maximum=10_000, whole=True)
        check_memory("The realisations", 12 * realisations * self._size, "Ask for fewer.")
        maps, seed = self._whole, int(np.random.default_rng(rng).integers(2**63))
        labels = draw_labels(self.method, maps.domain, maps.posterior, realisations, seed)
        drawn = [maps.filled_with(row) for row in labels]
        if realisations == 1:
            return self._export(drawn[0])
        names = tuple(f"realisation {n + 1}" for n in range(realisations))
        return self._export(replace(stacked(drawn), band_names=names))

    def areas(self, draws: RasterLike | None = None) -> pd.DataFrame:
        """Estimate the area of each class, with a 90% interval.

        The likeliest classes overstate the common ones. The estimate is the sum of a class's
        probabilities, corrected by half of what they missed on hidden sites. The interval allows for
        that correction, and for chance as the realisations and the hidden sites show it. Sites are
        hidden for this even if the result was not validated.

        Parameters
        ----------
        draws
            Two or more realisations from `draw`. By default 30 are made.

        Returns
        -------
        DataFrame
            By class, its area as `mapped`, and its `estimate` from `lower` to `upper`. They are on the
            ground, in any projection: in the square of the CRS's unit, or in square metres if that is
            the degree.
        """
        if self._targets is not None:
            raise InputError(
                "Areas need a grid; give a resolution or a raster in place of targets."
            )
        given = self.draw(0, realisations=DEFAULT_REALISATIONS) if draws is None else draws
        drawn = as_raster(given)
        if drawn.shape != self._classes.shape or len(drawn.bands) < 2:
            raise InputError("Areas need at least 2 realisations of this map, and 30 serve well.")
        maps, check = self._whole, self.validation
        if check is None and maps.gaps.any() and len(self.codes) > 1:
            with one_blas_thread():
                check = cross_validate(maps.domain, [self.method], calibrated=False)
        shortfall = check._shortfall if check else None
        return area_table(maps, self._classes, self._probabilities, drawn, shortfall)

    def area_summary(self, areas: pd.DataFrame) -> str:
        """Write a table of areas as text.

        Parameters
        ----------
        areas
            What `areas` returned.

        Returns
        -------
        str
            The table, under a line that gives its unit.
        """
        return "\n".join(map(str, report.area_parts(areas, self._classes)))

    def to_dict(self, areas: pd.DataFrame | None = None) -> dict[str, Any]:
        """Give the result's numbers in JSON's types.

        Parameters
        ----------
        areas
            What `areas` returned, to be included.

        Returns
        -------
        dict
            The `method` with its `settings` and `parameters`, the `codes`, `covariates`,
            `expected_accuracy` and `validation`, and any `areas` with their `area_unit`. A
            reconstruction adds the number of cells `filled`, and an
            interpolation on a grid the classes' `names`.
        """
        values = {
            "method": self.method.name,
            "settings": self.method.settings(),
            **attributes(self, "parameters", "codes", "covariates", "expected_accuracy"),
            "validation": self.validation and validation_values(self.validation),
            **self._own_values(),
        }
        if areas is not None:
            values["areas"] = areas.reset_index().to_dict("records")
            values["area_unit"] = area_unit(self._classes)
        return plain(values)

    def report_sections(self, areas: pd.DataFrame | None = None) -> list[Section]:
        """Lay the result out for a report.

        Parameters
        ----------
        areas
            What `areas` returned, to be included.

        Returns
        -------
        list of Section
            The summary and the plot; then any validation, the classes of a grid, and any areas.
        """
        sections = [Section("Result", [self.summary(), self.plot()]), *self._detail_sections()]
        if areas is not None:
            sections.append(report.areas_section(areas, self._classes))
        return sections

    @abstractmethod
    def _own_values(self) -> dict[str, Any]:
        """What this kind of result adds to `to_dict`."""

    def _detail_sections(self) -> list[Section]:
        """What follows the opening section of a report."""
        classes, codes, check = self._classes, self.codes, self.validation
        sections = [report.validation_section(check, classes, codes)] if check else []
        if self._targets is None:
            sections.append(report.classes_section(classes, codes, self._roles))
        return sections

    def _how_well(self, site: str, hidden: str) -> list[str]:
        """The summary's lines on the method and its validation. `hidden` says how sites were hidden."""
        check = self.validation
        chosen = _among([method.name for method, _ in check.candidates]) if check else ""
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


def _among(names: list[str]) -> str:
    """What the winner was chosen from, given the method of each candidate.

    >>> _among(["icm", "icm", "nearest"])
    ', the most accurate of 2 methods in 3 settings'
    """
    methods, settings = len(set(names)), len(names)
    tried = [f"{methods} methods"] * (methods > 1) + [f"{settings} settings"] * (settings > methods)
    return f", the most accurate of {' in '.join(tried)}" if tried else ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconstruction(ClassPrediction[Map, Map]):
    """The result of `reconstruct`.

    Attributes
    ----------
    classes, probabilities, entropy
        The filled map, a band of probabilities for each class, and their entropy from 0 to 1.
    filled
        True at the cells that were filled.
    codes
        The class codes, in the order of the probabilities and of the confusion matrix.
    parameters
        The fitted values of the model.
    method
        The method that predicted the classes, with the settings that validation chose.
    validation
        Its accuracy on hidden cells, beside the baseline's. None if there was no validation.
    expected_accuracy
        The share of the predicted cells that should be right: the mean of their calibrated
        probabilities. None if there was no validation.
    covariates
        Whether each covariate was read as "numbers" or as "classes".

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 0, 2]], nodata=0)
    >>> result = gis_mrf.reconstruct(gappy, method="nearest", validate=False)
    >>> result.classes.values.tolist(), result.filled.tolist()
    ([[1, 1, 1, 2, 2]], [[False, False, True, True, False]])
    """

    _known_count: int
    _roles: Raster

    @property
    def filled(self) -> NDArray[np.bool_]:
        """True at the cells that were filled."""
        return self._roles.values == GAP

    def summary(self) -> str:
        """Say what was filled, how, and how well.

        Returns
        -------
        str
            A few lines of text.
        """
        known, filled = self._known_count, self._gap_count
        classes = count(len(self.codes), "class", "classes")
        lines = [f"Filled {count(filled, 'cell')} from {known:,} known ones, in {classes}."]
        if outside := self._size - filled - known:
            lines.append(f"Left {count(outside, 'cell')} outside the area to fill as they were.")
        return "\n".join(lines + (self._how_well("cell", "hidden like the gaps") if filled else []))

    def _own_values(self) -> dict[str, Any]:
        return {"filled": self._gap_count}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Interpolation(ClassPrediction[Single, Several]):
    """The result of `interpolate`.

    On a grid, `classes`, `probabilities`, `entropy` and `draw` give rasters; text classes get the codes
    1, 2 and so on, in sorted order, and their names. With `at`, they give a Series or DataFrame with
    the targets' index.

    Attributes
    ----------
    classes, probabilities, entropy
        Each site's likeliest class, its probability of each class, and their entropy from 0 to 1.
    codes
        The class codes, in the order of the probabilities and of the confusion matrix. With `at`,
        text classes stay text.
    parameters
        The fitted values of the model.
    method
        The method that predicted the classes, with the settings that validation chose.
    validation
        Its accuracy on hidden points, beside the baseline's. None if there was no validation.
    expected_accuracy
        The share of the predicted sites that should be right: the mean of their calibrated
        probabilities. None if there was no validation.
    covariates
        Whether each covariate was read as "numbers" or as "classes".

    Examples
    --------
    >>> import geopandas, gis_mrf
    >>> places = geopandas.points_from_xy(range(10), [0] * 10)
    >>> points = geopandas.GeoDataFrame({"cover": ["field"] * 5 + ["wood"] * 5}, geometry=places)
    >>> targets = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([2.5, 7.5], [1, 1]))
    >>> result = gis_mrf.interpolate(points, field="cover", at=targets, method="mcrf", validate=False)
    >>> result.classes.tolist(), result.probabilities.columns.tolist()
    (['field', 'wood'], ['field', 'wood'])
    """

    _points: ClassPoints

    def summary(self) -> str:
        """Say what was predicted, how, and how well.

        Returns
        -------
        str
            A few lines of text.
        """
        site, done = "cell" if self._targets is None else "target", self._gap_count
        points = count(len(self._points.labels), "point")
        classes = count(len(self.codes), "class", "classes")
        lines = [f"Predicted {count(done, site)} from {points}, in {classes}."]
        if outside := self._size - done:
            lines.append(f"Left {count(outside, site)} without a class.")
        return "\n".join(
            lines + self._how_well("point", f"in cross-validation, weighted to match the {site}s")
        )

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the points, the result and the entropy.

        Returns
        -------
        matplotlib.figure.Figure
            Three maps side by side.
        """
        maps = self._classes, self._entropy
        classes, entropy = maps if self._targets is None else map(self._export, maps)
        return reporting.point_maps.survey_maps(
            self._points, classes, entropy, self.codes, self._targets
        )

    def _own_values(self) -> dict[str, Any]:
        return {"names": self._classes.names} if self._targets is None else {}
