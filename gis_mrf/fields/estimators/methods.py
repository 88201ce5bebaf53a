"""Estimating by the method asked for."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.vectors.design import INTERCEPT, check_independent
from gis_mrf.fields.estimators.amle import amle_fit, bootstrap
from gis_mrf.fields.estimators.estimate import Estimate
from gis_mrf.fields.estimators.exact import exact_fit
from gis_mrf.fields.estimators.monte_carlo import likelihood_fit
from gis_mrf.fields.estimators.pseudo import pseudo_fit
from gis_mrf.fields.laws.specification import Observed
from gis_mrf.fields.samplers.replicating import replicator_of

FitMethod = Literal["mple", "amle", "mle", "exact"]


def check_method(method: FitMethod, abc: Mapping[str, Any]) -> None:
    """`abc` holds the tolerance, sample and sweeps of AMLE."""
    check_choice("method", method, get_args(FitMethod))
    for name, least in {"tolerance": 0, "sample": 29, "sweeps": 0}.items():
        if abc[name] is not None:
            check_number(name, abc[name], above=least, whole=name != "tolerance")
            if method != "amle":
                raise InputError(f"{name} belongs to the method 'amle'; got {method!r}.")


def estimate(data: Observed, method: FitMethod, abc: Mapping[str, Any], rng: Seed) -> Estimate:
    sites, intercept = data.law.sites, INTERCEPT in data.law.names
    if sites.covariates:
        names = [INTERCEPT] * intercept + list(sites.covariates)
        check_independent(sites.regressors(intercept)[sites.present], names)
    replicator = replicator_of(data, np.random.default_rng(rng))
    if method == "amle":
        return amle_fit(replicator, **abc)
    if method == "mle":
        return likelihood_fit(replicator)
    if method == "exact":
        return exact_fit(data.law, data.state)
    found = pseudo_fit(data.law, data.state, errors=True)
    if (np.diag(found.covariance) > 0).all():
        return found
    warn("The sandwich variance is not positive on so few sites; the errors are from simulations.")
    theta = data.law.feasible(found.theta)
    fits, _ = bootstrap(replicator, theta, replicator.schedule(theta))
    return Estimate(found.theta, np.atleast_2d(np.cov(fits.T)))
