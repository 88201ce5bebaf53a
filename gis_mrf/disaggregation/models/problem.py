"""One figure to split, as the models see it, and what a model gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.vectors.design import INTERCEPT

#: The name of a field and its values, if there is one.
Size = tuple[str, Array] | None


@dataclass(frozen=True, eq=False)
class SplitProblem:
    """The m regional `figures` are C y, for the unknown values y of the n units.

    `region` gives each unit's row of the sparse `aggregator` C, or -1 if it has no figure.
    """

    figures: Array
    aggregator: Any
    region: Array
    region_names: list[Any]
    covariates: dict[str, Array]
    is_sum: bool
    intercept: bool = True

    @cached_property
    def coefficients(self) -> Array:
        """Each unit's entry in C: 1 for sums, and its share of the weight for means."""
        return self.aggregator.sum(axis=0)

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

    def pro_rata(self, sizes: Array) -> Array:
        """The values proportional to `sizes` within each region that give its figure."""
        totals = self.aggregator @ sizes
        return sizes * self.spread(self.figures / np.where(totals != 0, totals, 1))


@dataclass(frozen=True, eq=False)
class UnitEstimates:
    """By unit. `naive` is what the covariates say before the figures are made to add up."""

    estimate: Array
    naive: Array
    standard_error: Array
    lower: Array
    upper: Array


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
    #: From a confidence level to the units' values.
    _predict: Callable[[float], UnitEstimates]

    def __str__(self) -> str:
        return self.method + (f" by {self.size}" if self.size else "")

    def __repr__(self) -> str:
        return f"<RegionalModel {self}: {self.parameters}>"
