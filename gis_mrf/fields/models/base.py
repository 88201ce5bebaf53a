"""What every model inherits: fitting it to data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self, TypedDict, Unpack, overload

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import RasterLike
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.stencils import StencilName
from gis_mrf.core.rasters.windows import is_large
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike
from gis_mrf.fields.estimators.methods import FitMethod, check_method, estimate
from gis_mrf.fields.estimators.parts import TiledData
from gis_mrf.fields.estimators.pseudo import pseudo_fit_by_parts
from gis_mrf.fields.lattice.covariates import CovariatesLike
from gis_mrf.fields.lattice.sites import Edges, SiteNeighbourhood, Units, as_template
from gis_mrf.fields.lattice.states import is_known
from gis_mrf.fields.laws.specification import Specification, bind, observe, read_state
from gis_mrf.fields.markov_field import MarkovField


class _FitOptions(TypedDict, total=False):
    field: str | None
    covariates: CovariatesLike | None
    edges: Edges
    method: FitMethod
    tolerance: float | None
    sample: int | None
    sweeps: int | None
    rng: Seed


class Model(Specification):
    """A specification that can be fitted."""

    # pandas answers to any attribute, so a table passes for a DataArray and has to come first.
    @overload
    def fit(  # type: ignore[overload-overlap]
        self,
        data: Units,
        neighbourhood: NeighbourhoodLike | None = None,
        **options: Unpack[_FitOptions],
    ) -> MarkovField[Self, pd.DataFrame]: ...
    @overload
    def fit(  # type: ignore[overload-overlap]
        self,
        data: RasterLike,
        neighbourhood: StencilName | None = None,
        **options: Unpack[_FitOptions],
    ) -> MarkovField[Self, Raster]: ...
    @overload
    def fit(
        self,
        data: Array | Sequence[Any],
        neighbourhood: NeighbourhoodLike,
        **options: Unpack[_FitOptions],
    ) -> MarkovField[Self, pd.DataFrame]: ...
    def fit(
        self,
        data: Units | RasterLike | Sequence[Any],
        neighbourhood: SiteNeighbourhood | None = None,
        *,
        field: str | None = None,
        covariates: CovariatesLike | None = None,
        edges: Edges = "free",
        method: FitMethod = "mple",
        tolerance: float | None = None,
        sample: int | None = None,
        sweeps: int | None = None,
        rng: Seed = 0,
    ) -> MarkovField[Self]:
        """Estimate the parameters, with standard errors. Missing values are holes in the lattice.

        Parameters
        ----------
        data, field
            A `Raster` or two-dimensional array; a Series or one-dimensional array; or a
            GeoDataFrame and the name of its field.
        neighbourhood
            For a grid: "rook" (the default), "bishop", "queen", or "order-1" to "order-3". For
            units: a symmetric libpysal graph, or a `Neighbourhood` or its name ("queen").
        covariates
            A mapping from names to rasters or arrays, a DataFrame, or names of `data`'s fields.
        edges
            For a grid: "free", or "torus" to join opposite edges.
        method
            - "mple": maximum pseudo-likelihood, with sandwich errors. Fast at any size.
            - "amle": the approximate maximum likelihood of Bee, Espa and Giuliani (2013).
            - "mle": Monte Carlo maximum likelihood; for `AutoNormal`, exact.
            - "exact": maximum likelihood by recursion, on narrow lattices.
        tolerance, sample, sweeps
            For "amle": the largest distance between the simulated and the observed counts, the
            number of draws to accept, and the length of each simulation. By default the nearest
            draws of a budget are taken, and the sweeps are measured.
        rng
            The seed of the simulations.
        """
        abc = {"tolerance": tolerance, "sample": sample, "sweeps": sweeps}
        check_method(method, abc)
        template, whole = as_template(data, neighbourhood), None
        on_grid = isinstance(template, Raster)
        if neighbourhood is None and hasattr(template, "crs"):
            neighbourhood = "rook" if on_grid else "queen"  # named, so that it holds on other sites
        if (
            on_grid
            and is_large(template.shape)
            and (method, edges, field) == ("mple", "free", None)
        ):
            with stage("Reading", 0.0, 0.1):
                tiles = TiledData.of(self, template, neighbourhood, covariates)
                observed, site_count = tiles.fullest()
            classes, whole = tiles.classes, (template, covariates)
            with stage("Fitting", 0.1, 1.0):
                found = pseudo_fit_by_parts(observed.law, tiles.each, errors=True)
        else:
            state, classes = read_state(self, template, field, None)
            known = is_known(state)
            if not on_grid and not known.all():
                warn(f"Left out {count(int((~known).sum()), 'unit')} without a value.")
            law = bind(self, template, known, classes, neighbourhood, edges, covariates)
            observed, site_count = observe(law, state), int(np.count_nonzero(law.sites.present))
            with stage("Fitting", 0.0, 1.0):
                found = estimate(observed, method, abc, rng)
        names, variances = observed.law.names, np.diag(found.covariance)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        return MarkovField(
            self,
            dict(zip(names, found.theta.tolist(), strict=True)),
            classes=classes,
            neighbourhood=neighbourhood,
            edges=edges,
            standard_errors=dict(zip(names, errors.tolist(), strict=True)),
            method=method,
            log_likelihood=found.log_likelihood,
            site_count=site_count,
            details=found.details,
            _observed=observed,
            _whole=whole,
        )
