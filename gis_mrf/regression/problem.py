"""The data of a regression, and what a fit to them gives."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import check_independent

RHO, LAMBDA = "rho", "lambda"


@dataclass(frozen=True)
class ModelForm:
    """Whether the response depends on its neighbours; the errors' process; and lagged covariates."""

    lag: bool = False
    errors: Literal["sar", "car", "moving-average"] | None = None
    cross: bool = False

    @property
    def spatial(self) -> list[str]:
        """The names of its spatial parameters."""
        return [RHO] * self.lag + [LAMBDA] * bool(self.errors)


ModelName = Literal[
    "auto", "ols", "autoregression", "lag", "error", "both", "cross-regressive", "car",
    "moving-average",
]  # fmt: skip
MODELS = {
    "ols": ModelForm(),
    "autoregression": ModelForm(lag=True),
    "lag": ModelForm(lag=True),
    "error": ModelForm(errors="sar"),
    "both": ModelForm(lag=True, errors="sar"),
    "cross-regressive": ModelForm(cross=True),
    "car": ModelForm(errors="car"),
    "moving-average": ModelForm(errors="moving-average"),
}


@dataclass(frozen=True, eq=False)
class RegressionProblem:
    """The design's first column is the intercept. `filter` is shared by all the fits of one call."""

    response: Array
    design: Array
    names: list[str]
    filter: SpatialFilter

    def lag(self, values: Array) -> Array:
        return self.filter.weights @ values

    def with_lagged_covariates(self) -> Self:
        names = [lagged_name(name) for name in self.names[1:]]
        if taken := set(names) & set(self.names):
            raise InputError(f"{listing(taken)} names a lagged covariate; rename that field.")
        design = np.column_stack([self.design, self.lag(self.design[:, 1:])])
        wider = replace(self, design=design, names=[*self.names, *names])
        check_design(wider.response, design, wider.names)
        return wider


def lagged_name(name: str) -> str:
    return f"W_{name}"


def check_design(response: Array, design: Array, names: list[str], where: str = "") -> None:
    """Refuse too few units, collinear covariates, and a response that they explain exactly."""
    if len(design) < len(names) + 3:
        raise InputError(
            f"{len(names)} coefficients need at least {len(names) + 3} units{where}; got {len(design)}."
        )
    check_independent(design, names, where)
    basis = np.linalg.qr(design)[0]
    if np.std(response - basis @ (basis.T @ response)) <= 1e-11 * np.abs(response).max():
        cause = f"follows exactly from {listing(names[1:])}" if np.ptp(response) else "is constant"
        raise InputError(f"The response {cause}{where}, so there is no error to model.")


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """`estimates` are the design's coefficients and then the form's spatial parameters."""

    form: ModelForm
    problem: RegressionProblem
    estimates: Array
    covariance: Array
    #: What is left once the neighbours have had their say: independent, if the model is right.
    residuals: Array
    variance: float
    log_likelihood: float | None = None
    #: For least squares, whose tests are exact; otherwise they are those of large samples.
    degrees_of_freedom: float = np.inf

    @property
    def names(self) -> list[str]:
        return [*self.problem.names, *self.form.spatial]

    @property
    def coefficients(self) -> Array:
        return self.estimates[: len(self.problem.names)]

    @property
    def rho(self) -> float:
        return float(self.estimates[len(self.problem.names)]) if self.form.lag else 0.0
