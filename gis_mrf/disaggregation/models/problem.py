"""One figure to split, as the models see it, and what a model gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import INTERCEPT

#: The name of a field and its values, if there is one.
Size = tuple[str, Array] | None


@dataclass(frozen=True, eq=False)
class SplitProblem:
    """The m regional `figures` are C y, for the unknown values y of the n units.

    `region` gives each unit's row of the sparse `aggregator` C, or -1 if it has no figure.
    `exposure` is each unit's weight in a weighted mean, and else 1. `places` are rough
    coordinates, if the units have shapes.
    """

    figures: Array
    aggregator: Any
    region: Array
    region_names: list[Any]
    covariates: dict[str, Array]
    is_sum: bool
    exposure: Array
    never_negative: bool
    places: Array | None
    intercept: bool = True

    @cached_property
    def coefficients(self) -> Array:
        """Each unit's entry in C: 1 for sums, and its share of the weight for means."""
        return self.aggregator.sum(axis=0)

    @cached_property
    def regional_exposure(self) -> Array:
        """What turns a figure into an amount: the weight of a mean, and 1 for a sum."""
        return np.ones(len(self.figures)) if self.is_sum else self.totals(self.exposure)

    @cached_property
    def terms(self) -> dict[str, Array]:
        """The columns of the design, by name."""
        return ({INTERCEPT: np.ones(len(self.region))} if self.intercept else {}) | self.covariates

    @cached_property
    def design(self) -> Array:
        return np.column_stack(list(self.terms.values()))

    def spread(self, regional: Array) -> Array:
        """Each unit's entry of an array by region; NaN for units without a figure."""
        return np.concatenate([regional, np.full((1, *regional.shape[1:]), np.nan)])[self.region]

    def totals(self, values: Array) -> Array:
        """The plain sum of the units' values in each region."""
        return np.bincount(self.region + 1, values, len(self.figures) + 1)[1:]

    def pro_rata(self, sizes: Array, figures: Array | None = None) -> Array:
        """The values proportional to `sizes` within each region that give its figure."""
        totals, figures = self.aggregator @ sizes, self.figures if figures is None else figures
        return sizes * self.spread(figures / np.where(totals != 0, totals, 1))

    def name_regions(self, rows: Array) -> str:
        return listing(self.region_names[row] for row in rows)


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model says of the units, and what its errors are to be judged by."""

    estimate: Array
    #: What the covariates say before the figures are made to add up.
    naive: Array
    #: The variance of the estimate that comes from the parameters.
    doubt: Array
    #: What a unit's error is in proportion to; each region's residual over its scale; and the
    #: degrees of freedom of those residuals.
    scale: Array
    misfit: Array
    freedom: float


@dataclass(frozen=True, eq=False, repr=False)
class RegionalModel:
    """A model fitted to the regional figures.

    Attributes
    ----------
    method, size
        The method's name, and the field that it took as the units' size, if any.
    parameters, standard_errors
        By name: `intercept`, each covariate, and `rho` for the spatial methods.
    r_squared
        The share of the variance of the regional figures that the covariates explain, on the
        model's own scale: in logarithms for "log-linear" and "pro-rata".
    log_likelihood, aic
        Of the regional figures in their own units, so that methods can be compared.
    """

    method: str
    size: str | None
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    r_squared: float
    log_likelihood: float
    aic: float
    #: The log density of each figure when predicted from the others; NaN where it is not modelled.
    _scores: Array
    _predict: Callable[[], Prediction]
    #: The units' standard errors by the method's own formula, if it has one.
    _own_errors: Callable[[], Array] | None = None

    def __str__(self) -> str:
        return self.method + (f" by {self.size}" if self.size else "")

    def __repr__(self) -> str:
        return f"<RegionalModel {self}: {self.parameters}>"
