"""Splitting regional figures over the units within the regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import Frame, column, numeric_column, row_names
from gis_mrf.core.vectors.design import as_names, covariate_columns
from gis_mrf.core.weights.borders import has_shapes
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike, Weights, resolve
from gis_mrf.disaggregation.bounds import Limits
from gis_mrf.disaggregation.finishing import finish
from gis_mrf.disaggregation.models.problem import Size, SplitProblem
from gis_mrf.disaggregation.regions import COARSE, FINE, Membership, join
from gis_mrf.disaggregation.results import Disaggregation
from gis_mrf.disaggregation.solving import METHODS, SplitMethod, SplitPlan, solve

_SPATIAL = ("auto", "chow-lin", "scaled-chow-lin")


class _SplitOptions(TypedDict, total=False):
    """What the overloads of `disaggregate` share."""

    covariates: str | Sequence[str]
    key: str | None
    coarse_key: str | None
    aggregation: Literal["sum", "mean"]
    mean_weight: str | None
    method: SplitMethod
    size: str | None
    rho: float | Literal["likelihood", "regional"]
    weights: NeighbourhoodLike | None
    unmatched: Literal["error", "skip"]
    level: float
    kind: Literal["auto", "counts", "amounts"]
    minimum: float | str | None
    maximum: float | str | None
    parts_of: float | str | None


@overload
def disaggregate(
    fine: Frame, coarse: pd.DataFrame, *, value: str, **options: Unpack[_SplitOptions]
) -> Disaggregation[Frame]: ...
@overload
def disaggregate(
    fine: Frame, coarse: pd.DataFrame, *, value: list[str], **options: Unpack[_SplitOptions]
) -> dict[str, Disaggregation[Frame]]: ...
def disaggregate(
    fine: Frame,
    coarse: pd.DataFrame,
    *,
    value: str | list[str],
    covariates: str | Sequence[str] = (),
    key: str | None = None,
    coarse_key: str | None = None,
    aggregation: Literal["sum", "mean"] = "sum",
    mean_weight: str | None = None,
    method: SplitMethod = "auto",
    size: str | None = None,
    rho: float | Literal["likelihood", "regional"] = "likelihood",
    weights: NeighbourhoodLike | None = None,
    unmatched: Literal["error", "skip"] = "error",
    level: float = 0.9,
    kind: Literal["auto", "counts", "amounts"] = "auto",
    minimum: float | str | None = None,
    maximum: float | str | None = None,
    parts_of: float | str | None = None,
) -> Disaggregation[Frame] | dict[str, Disaggregation[Frame]]:
    """Estimate a figure for small units from its values for regions, so that they add up.

    The figures are y_a = Cy, for the units' values y. With y ~ N(Zβ, σ²Σ), Chow-Lin's estimate is
    Zβ + ΣC'(CΣC')⁻¹(y_a - CZβ); in the spatial form, Z = (I - ρW)⁻¹X.

    Every method assumes that the covariates act within regions as they do between them, which the
    regional figures cannot confirm. Memory grows with the units, and for the spatial methods with
    the square of the number of regions.

    Parameters
    ----------
    fine, coarse
        The units with their covariates, and the regions with their figures, as GeoDataFrames. With
        a key, plain DataFrames do too.
    value
        The field of `coarse` to split. A list gives a dictionary of results.
    covariates
        Fields of `fine`. For a sum, one of them should measure size, as population does.
    key, coarse_key
        The field that names each unit's region, and its name in `coarse` if that differs. Without
        a key, each unit goes to the region that holds most of it.
    aggregation, mean_weight
        Whether a regional figure is the "sum" or the "mean" of its units; and for a weighted mean,
        the field of `fine` with the weights.
    method
        - "auto" averages the others by how well they predict regions that they have not seen. If no
          figure is negative, no estimate is.
        - "chow-lin" is the spatial form of Polasek and Sellner (2008), with equal error variances.
        - "classical-chow-lin" is that of Chow and Lin (1971), with ρ = 0.
        - "scaled-chow-lin" has errors in proportion to `size`, and for sums no intercept.
        - "log-linear" is multiplicative, and shrunk towards "pro-rata" by `size`.
    size
        The field that measures a unit's size. By default, the covariate to which the figures are
        most nearly proportional.
    rho
        For the spatial methods: a number; "likelihood", to maximise that of the figures under the
        units' model; or "regional", from a lag model of the regions (Vidoli and Mazziotta).
    weights
        A `Neighbourhood`, its name, or a libpysal graph. By default, queen contiguity for polygons
        and the six nearest for points, row-standardised.
    unmatched
        For units without a region and regions without a unit: "error", or "skip". Skipped units,
        and those whose region has no figure, get missing values.
    level
        The probability that each unit's interval holds its value.
    kind
        "counts" of events, or rates of them weighted by `mean_weight`, vary by chance, which widens
        the intervals of small units; "amounts" do not. "auto" tells them apart by the figures.
    minimum, maximum
        The bounds of a unit's value: a number, or a field of `fine`, which may be empty where there
        is none. If no figure is negative the minimum is 0, unless a negative one is given.
    parts_of
        A field of `fine`, or a number, to which the fields in `value` add up in every unit, as age
        groups do to population.

    Returns
    -------
    Disaggregation or dict
        The estimates with their errors and models; for a list of fields, one for each by its name.

    References
    ----------
    Chow and Lin (1971); Polasek and Sellner (2008).

    Examples
    --------
    >>> import pandas as pd
    >>> provinces = pd.DataFrame({"region": [*"abcdefgh"] * 2, "people": [1] * 8 + [3] * 8})
    >>> regions = pd.DataFrame({"region": [*"abcdefgh"], "gdp": [100, 60, 80, 72, 88, 96, 64, 40]})
    >>> split = disaggregate(
    ...     provinces, regions, key="region", value="gdp", covariates="people", method="pro-rata"
    ... )
    >>> split.estimate[provinces.region == "a"].round(6).tolist()
    [25.0, 75.0]
    """
    check_choice("aggregation", aggregation, ("sum", "mean"))
    check_choice("method", method, METHODS)
    check_choice("unmatched", unmatched, ("error", "skip"))
    check_choice("kind", kind, ("auto", "counts", "amounts"))
    for name, table in (("fine", fine), ("coarse", coarse)):
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"{name} must be a GeoDataFrame or a DataFrame; got {type(table).__name__}. To "
                "split over a raster, turn its cells into points or polygons first."
            )
    check_number("level", level, above=0, below=1)
    if rho not in ("likelihood", "regional"):
        check_number("rho, unless 'likelihood' or 'regional',", rho)
    if rho != "likelihood" and method not in _SPATIAL:
        raise InputError(f"rho belongs to the methods {listing(_SPATIAL)}; got {method!r}.")
    if mean_weight and aggregation != "mean":
        raise InputError("A mean weight needs the aggregation 'mean'; got 'sum'.")
    if coarse_key and not key:
        raise InputError("A coarse key needs the key of the fine layer too.")

    values = as_names(value)
    if not values or len(set(values)) < len(values):
        raise InputError(f"value must name one or more different fields; got {values}.")
    if parts_of is not None and len(values) < 2:
        raise InputError(
            "parts_of needs two or more figures to add up. To keep one below a whole, set maximum."
        )
    limits = Limits.read(fine, minimum, maximum, parts_of)
    figures = np.column_stack(
        [numeric_column(coarse, name, COARSE, allow_missing=True) for name in values]
    )
    membership = join(fine, coarse, key, coarse_key, figures, skip=unmatched == "skip")
    columns = covariate_columns(fine, covariates, FINE, reserved=("rho",))
    shares = _not_negative(fine, mean_weight) if mean_weight else None
    graph = _neighbourhood(fine, weights, method, rho)
    spatial = SpatialFilter(graph.matrix) if graph else None
    whole = _not_negative(fine, parts_of) if isinstance(parts_of, str) else None
    plan = SplitPlan(
        method, _not_negative(fine, size) if size else None, shares, whole, rho, spatial
    )
    units = _Units(membership, columns, aggregation, shares, _places(fine), limits.allow_negatives)
    problems = {name: units.problem(name, figures[:, index]) for index, name in enumerate(values)}
    limits.check(problems)
    solutions = {}
    for index, (name, problem) in enumerate(problems.items()):
        if kind == "counts" and not problem.never_negative:
            raise InputError(f"{name!r} cannot be counts, since a figure or a bound is negative.")
        with stage(f"Splitting {name}", 0.8 * index / len(values), 0.8 * (index + 1) / len(values)):
            solutions[name] = solve(problem, plan)
    with stage("Finding the intervals", 0.8, 1.0):
        finished = finish(solutions, limits, kind, level)
    results = {
        name: Disaggregation(name, s.fits, level, graph, fine, s.problem, finished[name], limits)
        for name, s in solutions.items()
    }
    return results[value] if isinstance(value, str) else results


def _places(fine: Any) -> Array | None:
    """The middles of the units' boxes; on a sphere, if they are in degrees."""
    if getattr(fine, "active_geometry_name", None) is None or not has_shapes(fine):
        return None
    places = fine.geometry.bounds.to_numpy().reshape(-1, 2, 2).mean(axis=1)
    if not np.isfinite(places).all():
        return None
    if fine.crs is None or not fine.crs.is_geographic:
        return places
    east, north = np.radians(places.T)
    return np.column_stack([*(np.cos(north) * [np.cos(east), np.sin(east)]), np.sin(north)])


def _not_negative(fine: pd.DataFrame, name: str) -> tuple[str, Array]:
    """A field that is to weigh units, with its name as the layer spells it."""
    values = numeric_column(fine, name, FINE)
    if (values < 0).any() or not values.any():
        rows = listing(row_names(fine, np.flatnonzero(values < 0))) or "all are 0"
        raise InputError(f"The field {name!r} must be positive or 0 to weigh units ({rows}).")
    return str(column(fine, name).name), values


def _neighbourhood(
    fine: Any, weights: NeighbourhoodLike | None, method: str, rho: float | str
) -> Weights | None:
    """None where no spatial model is to be fitted."""
    if method not in _SPATIAL or rho == 0:
        return None
    if weights is None and hasattr(fine, "crs"):
        weights = "nearest" if (fine.geom_type == "Point").all() and len(fine) > 6 else "queen"
    if weights is None and method != "auto":
        raise InputError(f"{method} needs a layer with geometry, weights, or rho fixed at 0.")
    graph = None if weights is None else resolve(fine, weights, standardise=True)
    return None if graph and method == "auto" and not graph.matrix.nnz else graph


@dataclass(frozen=True, eq=False)
class _Units:
    """What the problems of all the figures share."""

    membership: Membership
    covariates: dict[str, Array]
    aggregation: str
    shares: Size
    places: Array | None
    allow_negatives: bool

    def problem(self, name: str, figures: Array) -> SplitProblem:
        """Keep the regions that have both a figure and units."""
        present = np.unique(self.membership.region[self.membership.region >= 0])
        blank = np.isnan(figures[present])
        if blank.all():
            raise InputError(f"No region has a figure for {name!r}.")
        if blank.any():
            names = [self.membership.names[row] for row in present[blank]]
            warn(f"{name!r} is missing for {listing(names)}; their units get missing values.")
        kept = present[~blank]
        names = [self.membership.names[row] for row in kept]
        has_figure = np.isin(self.membership.region, kept)
        region = np.where(has_figure, np.searchsorted(kept, self.membership.region), -1)
        units = np.flatnonzero(region >= 0)
        entries = np.ones(len(units)) if self.shares is None else self.shares[1][units]
        if self.aggregation == "mean":
            totals = np.bincount(region[units], entries)
            if not totals.all():
                raise InputError(
                    f"The mean weight is 0 throughout {listing(np.array(names)[totals == 0].tolist())}."
                )
            entries = entries / totals[region[units]]
        aggregator = sparse.csr_array(
            (entries, (region[units], units)), shape=(len(kept), len(region))
        )
        return SplitProblem(
            figures[kept],
            aggregator,
            region,
            names,
            self.covariates,
            is_sum=self.aggregation == "sum",
            exposure=np.ones(len(region)) if self.shares is None else self.shares[1],
            never_negative=not self.allow_negatives and bool(figures[kept].min() >= 0),
            places=self.places,
        )
