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
from gis_mrf.fields.estimators.methods import FitMethod, FitSettings, estimate, robust_fit
from gis_mrf.fields.estimators.parts import TiledData
from gis_mrf.fields.lattice.covariates import CovariatesLike
from gis_mrf.fields.lattice.sites import Edges, SiteNeighbourhood, Units, as_template
from gis_mrf.fields.lattice.states import is_known
from gis_mrf.fields.laws.specification import Setting, Specification, observe
from gis_mrf.fields.markov_field import MarkovField


class _FitOptions(TypedDict, total=False):
    """What the overloads of `fit` share."""

    field: str | None
    covariates: CovariatesLike | None
    edges: Edges
    method: FitMethod
    tolerance: float | None
    sample: int | None
    sweeps: int | None
    bootstrap: int | None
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
        bootstrap: int | None = None,
        rng: Seed = 0,
    ) -> MarkovField[Self]:
        """Estimate the parameters, with standard errors. Missing values are holes in the lattice.

        Parameters
        ----------
        data : Raster, array, Series or GeoDataFrame
            A raster or a two-dimensional array is a grid. The others, and a one-dimensional array in
            the order of its graph, are units.
        neighbourhood : str, Neighbourhood or libpysal graph, optional
            For a grid: "rook" (the default), "bishop", "queen", or "order-1" to "order-3". For units,
            any symmetric weights; by default "queen", which needs geometry.
        field : str, optional
            The field of a layer that holds the values.
        covariates : mapping, DataFrame or list of str, optional
            Rasters or arrays by name; for units also a table, or names of `data`'s fields. Each gets a
            parameter of its name.
        edges : {"free", "torus"}
            For a grid; "torus" joins opposite edges.
        method : {"mple", "amle", "mle", "exact"}
            - "mple": maximum pseudo-likelihood, of Π_i P(x_i | neighbours). Fast at any size,
              and its errors alone hold where the model is wrong.
            - "amle": approximate maximum likelihood, the mode of those parameters whose simulations
              are like the data. For up to 4 million sites.
            - "mle": Monte Carlo maximum likelihood, for as many; for `AutoNormal`, exact.
            - "exact": maximum likelihood. With classes it needs a narrow lattice, about 16 cells across
              for two; or two classes on a rook torus, without holes or intercept.
        tolerance : float, optional
            For "amle": the largest distance between the simulated and the observed counts. By default
            the nearest draws of a budget are taken.
        sample : int, optional
            For "amle": the number of draws to accept, at least 30. By default 100 to 500.
        sweeps : int, optional
            For "amle": the length of each simulation. By default it is measured.
        bootstrap : int, optional
            For "mple": take the errors from the estimates of so many simulated maps, at least 30. They
            then assume that the model is true, as those of the other methods do.
        rng : int or Generator, optional
            The seed of the simulations.

        Returns
        -------
        MarkovField
            The model with its estimates. It remembers the data.

        References
        ----------
        Besag (1975)
            "mple".
        Conley (1999); Bell and McCaffrey (2002)
            Its standard errors.
        Bee, Espa and Giuliani (2013)
            "amle".
        Geyer and Thompson (1992)
            "mle".
        Reeves and Pettitt (2004); Kaufman (1949)
            "exact", by recursion and on the torus.

        Examples
        --------
        >>> import gis_mrf
        >>> chain = [[0, 0, 0, 1, 0, 0, 1, 1, 1, 1]]
        >>> fitted = gis_mrf.Potts(intercept=False).fit(chain, method="exact")
        >>> round(fitted.parameters["interaction"], 3)  # the log of 6 like pairs over 3 unlike
        0.693
        """
        settings = FitSettings(method, tolerance, sample, sweeps, bootstrap)
        template, whole = as_template(data, neighbourhood), None
        on_grid = isinstance(template, Raster)
        if neighbourhood is None and hasattr(template, "crs"):
            neighbourhood = "rook" if on_grid else "queen"  # named, so that it holds on other sites
        setting = Setting(self, neighbourhood, edges)
        can_tile = on_grid and settings.robust and (edges, field) == ("free", None)
        if can_tile and is_large(template.shape):
            with stage("Reading", 0.0, 0.1):
                setting, whole = setting.for_raster(template), (template, covariates)
                tiles = TiledData(setting, template, covariates)
                observed, site_count = tiles.fullest()
            with stage("Fitting", 0.1, 1.0):
                found = robust_fit(observed.law, tiles.each, site_count)
        else:
            setting, state = setting.read(template, field)
            known = is_known(state)
            if not on_grid and not known.all():
                warn(f"Left out {count(int((~known).sum()), 'unit')} without a value.")
            law = setting.law(template, known, covariates)
            observed, site_count = observe(law, state), int(np.count_nonzero(law.sites.present))
            with stage("Fitting", 0.0, 1.0):
                found = estimate(observed, settings, rng)
        names = observed.law.names
        return MarkovField(
            self,
            dict(zip(names, found.theta.tolist(), strict=True)),
            classes=setting.classes,
            neighbourhood=neighbourhood,
            edges=edges,
            standard_errors=dict(zip(names, found.errors.tolist(), strict=True)),
            method=method,
            log_likelihood=found.log_likelihood,
            site_count=site_count,
            details=found.details,
            _observed=observed,
            _whole=whole,
        )
