"""Fitting a model to data by the method asked for."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import is_large
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count
from gis_mrf.fields.estimators.amle import amle_fit, bootstrap
from gis_mrf.fields.estimators.tiled import Tiles
from gis_mrf.fields.lattice.sites import as_template
from gis_mrf.fields.laws.laws import Estimate
from gis_mrf.fields.laws.observations import (
    Observed,
    bind,
    check_covariates,
    is_known,
    observe,
    read_state,
)
from gis_mrf.fields.markov_field import MarkovField
from gis_mrf.fields.models.definitions import Model

METHODS = ("mple", "amle", "mle", "exact")


def fit_field(
    model: Model,
    data: Any,
    neighbourhood: Any,
    field: str | None,
    covariates: Any,
    edges: str,
    method: str,
    abc: dict[str, Any],
    rng: Seed,
) -> MarkovField:
    """See `Model.fit`. `abc` holds the settings of AMLE."""
    check_choice("method", method, METHODS)
    for name, least in {"tolerance": 0, "sample": 29, "sweeps": 0}.items():
        if abc[name] is not None:
            check_number(name, abc[name], above=least, whole=name != "tolerance")
            if method != "amle":
                raise InputError(f"{name} belongs to the method 'amle'; got {method!r}.")
    template = as_template(data, neighbourhood)
    if neighbourhood is None and hasattr(template, "crs"):  # named, so that it holds on other sites
        neighbourhood = "rook" if isinstance(template, Raster) else "queen"
    large = isinstance(template, Raster) and is_large(template.shape)
    if large and (method, edges, field) == ("mple", "free", None):
        with stage("Reading", 0.0, 0.1):
            tiles = Tiles.of(model, template, neighbourhood, covariates)
            (law, state, _), site_count = tiles.fullest()
        classes, observed = tiles.classes, Observed(law, state, (template, covariates))
        with stage("Fitting", 0.1, 1.0):
            estimate = law.pseudo_fit_over(tiles.over, errors=True)
    else:
        state, classes = read_state(model, template, field, None)
        known = is_known(state)
        if not isinstance(template, Raster) and not known.all():
            warn(f"Left out {count(int((~known).sum()), 'unit')} without a value.")
        law = bind(model, template, known, classes, neighbourhood, edges, covariates)
        observed, site_count = observe(law, state), int(np.count_nonzero(law.sites.present))
        check_covariates(law)
        with stage("Fitting", 0.0, 1.0):
            estimate = _estimate(observed, method, abc, np.random.default_rng(rng))
    variances = np.diag(estimate.covariance)
    return MarkovField(
        model,
        dict(zip(law.names, estimate.theta.tolist(), strict=True)),
        classes=classes,
        neighbourhood=neighbourhood,
        edges=edges,
        standard_errors=dict(
            zip(
                law.names, np.sqrt(np.where(variances > 0, variances, np.nan)).tolist(), strict=True
            )
        ),
        method=method,
        log_likelihood=estimate.log_likelihood,
        site_count=site_count,
        details=estimate.details,
        _observed=observed,
    )


def _estimate(
    observed: Observed, method: str, abc: dict[str, Any], rng: np.random.Generator
) -> Estimate:
    law, state = observed.law, observed.state
    if method == "amle":
        return amle_fit(law, state, rng, **abc)
    if method == "mle":
        return law.likelihood_fit(state, rng)
    if method == "exact":
        return law.exact_fit(state)
    estimate = law.pseudo_fit(state)
    if (np.diag(estimate.covariance) > 0).all():
        return estimate
    warn("The sandwich variance is not positive on so few sites; the errors are from simulations.")
    theta = law.feasible(estimate.theta)
    fits, _ = bootstrap(law, theta, state, law.schedule(theta, state, rng), rng)
    return Estimate(estimate.theta, np.atleast_2d(np.cov(fits.T)))
