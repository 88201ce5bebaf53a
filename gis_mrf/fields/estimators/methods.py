"""Estimating by the method asked for."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, get_args

import numpy as np
import scipy

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import INTERCEPT, check_independent
from gis_mrf.fields.estimators.amle import amle_fit
from gis_mrf.fields.estimators.estimate import Estimate
from gis_mrf.fields.estimators.exact import exact_fit
from gis_mrf.fields.estimators.monte_carlo import likelihood_fit
from gis_mrf.fields.estimators.parts import EachPart, whole
from gis_mrf.fields.estimators.pseudo import peaks, warn_of_rival
from gis_mrf.fields.estimators.standard_errors import block_errors, with_bootstrap_errors
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.specification import Law, Observed
from gis_mrf.fields.samplers.replicating import replicator_of

FitMethod = Literal["mple", "amle", "mle", "exact"]
#: Each setting's method, and the number that it must exceed.
_SETTINGS = {
    "tolerance": ("amle", 0),
    "sample": ("amle", 29),
    "sweeps": ("amle", 0),
    "bootstrap": ("mple", 29),
}


@dataclass(frozen=True)
class FitSettings:
    """A method with its settings, checked."""

    method: FitMethod
    tolerance: float | None
    sample: int | None
    sweeps: int | None
    bootstrap: int | None

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(FitMethod))
        for name, (owner, least) in _SETTINGS.items():
            if (value := getattr(self, name)) is not None:
                check_number(name, value, above=least, whole=name != "tolerance")
                if self.method != owner:
                    raise InputError(
                        f"{name} belongs to the method {owner!r}; got {self.method!r}."
                    )

    @property
    def robust(self) -> bool:
        """Whether the errors stand a wrong model. Such a fit needs no simulation, and can go by tiles."""
        return self.method == "mple" and not self.bootstrap


def estimate(data: Observed, settings: FitSettings, rng: Seed) -> Estimate:
    """For data that are in memory."""
    law, sites, intercept = data.law, data.law.sites, INTERCEPT in data.law.names
    if sites.covariates:
        names = [INTERCEPT] * intercept + list(sites.covariates)
        check_independent(sites.regressors(intercept)[sites.present], names)
    parts, site_count = whole(law, data.state), int(np.count_nonzero(sites.present))
    if settings.robust:
        return robust_fit(law, parts, site_count)
    replicator = replicator_of(data, np.random.default_rng(rng))
    with stage(None, 0.0, 0.98):
        if settings.bootstrap:
            with stage(None, 0.0, 0.02):
                found = _highest_peak(law, parts)
            with stage(None, 0.02, 1.0):
                found = with_bootstrap_errors(found, replicator, settings.bootstrap)
        elif settings.method == "amle":
            found = amle_fit(replicator, settings.tolerance, settings.sample, settings.sweeps)
        elif settings.method == "mle":
            found = likelihood_fit(replicator)
        else:
            found = exact_fit(law, data.state)
    if sites.covariates:
        with stage(None, 0.98, 1.0), suppress(InputError):
            peak = peaks(law, parts)[0]
            robust = p_values(peak.theta, block_errors(peak, law, parts, site_count).usual)
            if fragile := _fragile(law, found, robust):
                warn(
                    f"The significance of {fragile} rests on the model's being exactly true. The method "
                    "'mple' without a bootstrap does not assume that, and does not confirm it."
                )
    return found


def robust_fit(law: Law, parts: EachPart, site_count: int) -> Estimate:
    """The MPLE, with errors that stand a wrong model."""
    with stage(None, 0.0, 0.6):
        found = _highest_peak(law, parts)
    with stage(None, 0.6, 1.0):
        errors = block_errors(found, law, parts, site_count)
    found = replace(found, covariance=np.diag(errors.usual**2))
    if fragile := _fragile(law, found, p_values(found.theta, errors.wary)):
        warn(
            f"The significance of {fragile} is in doubt. The model leaves a pattern as wide as the map "
            "unexplained, which any smooth covariate may match by chance."
        )
    return found


def _highest_peak(law: Law, parts: EachPart) -> Estimate:
    found = peaks(law, parts)
    warn_of_rival(found, law.names)
    if isinstance(law, NormalLaw) and not law.exists(found[0].theta):
        warn(
            "The interaction is too strong for a joint distribution to exist. Use the method 'mle'."
        )
    return found[0]


def _fragile(law: Law, found: Estimate, stricter: Array) -> str:
    """The covariates that are significant at 5%, but not by the stricter p-values."""
    lost = (p_values(found.theta, found.errors) < 0.05) & (stricter >= 0.05)
    return listing(name for name in compress(law.names, lost) if name in law.sites.covariates)


def p_values(estimates: Array, errors: Array) -> Array:
    """Two-sided, for each parameter's being zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * scipy.special.ndtr(-np.abs(estimates / errors))
