"""What splitting a figure returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import count, parameter_table, plain, show, table
from gis_mrf.core.vectors.columns import numeric_column, with_fields
from gis_mrf.core.weights.borders import geometry_of
from gis_mrf.core.weights.neighbourhoods import Weights
from gis_mrf.disaggregation.problem import Fit, Prediction, Problem
from gis_mrf.disaggregation.rank_robustness import robustness
from gis_mrf.disaggregation.regions import FINE
from gis_mrf.reporting.sections import Section, Table


@dataclass(frozen=True, eq=False, repr=False)
class Disaggregation:
    """The result of `disaggregate`: `estimate`, `table`, and these.

    Attributes
    ----------
    value
        The name of the figure that was split.
    fits
        Each model with its weight in the estimate, heaviest first. A model has `method`, `size`,
        `parameters`, `standard_errors`, `r_squared`, `log_likelihood` and `aic`.
    level
        The probability of the intervals.
    """

    value: str
    fits: list[tuple[Fit, float]]
    level: float
    _weights: Weights | None
    _fine: Any
    _problem: Problem
    _prediction: Prediction

    def __repr__(self) -> str:
        return self.summary()

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the heaviest model."""
        return self.fits[0][0].parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        """Those of the heaviest model's parameters."""
        return self.fits[0][0].standard_errors

    @property
    def estimate(self) -> Any:
        """The units' values, as a Series with the index of the fine layer."""
        return pd.Series(self._prediction.estimate, index=self._fine.index, name="estimate")

    @property
    def table(self) -> Any:
        """The fine layer with `estimate`, `std_error`, `lower`, `upper`, `naive` and `gain`.

        The estimate is the naive term, from the covariates, plus the gain that makes it add up.
        """
        return with_fields(self._fine, self.new_fields)

    @property
    def new_fields(self) -> dict[str, Array]:
        """The columns that `table` adds, by name, in the order of the fine layer's rows."""
        return new_fields(self)

    def compare(self, truth: str) -> dict[str, float]:
        """Errors against a field of the fine layer that holds the true values.

        The keys are `units`, `mape` (percent, over non-zero values), `mae`, `rmse`, `coverage`
        (of the intervals, without one-unit regions), and `irs`, `irs_bounded` and `moves` between
        the true and the estimated rankings, with the regions as groups.
        """
        actual, predicted = (
            numeric_column(self._fine, truth, FINE, allow_missing=True),
            self._prediction,
        )
        used = np.isfinite(actual + predicted.estimate)
        if used.sum() < 2:
            raise InputError(
                f"Fewer than two units have both an estimate and a value in {truth!r}."
            )
        errors = np.abs(predicted.estimate - actual)
        shared = used & (self._problem.spread(np.bincount(self._problem.region + 1)[1:]) > 1)
        ranks = pd.DataFrame(
            {"true": actual, "estimate": predicted.estimate, "region": self._problem.region}
        )
        stability = robustness(
            ranks[used], first="true", second="estimate", group="region", permutations=0
        )
        return {
            "units": int(used.sum()),
            "mape": 100
            * _mean(errors[used & (actual != 0)] / np.abs(actual[used & (actual != 0)])),
            "mae": _mean(errors[used]),
            "rmse": _mean(errors[used] ** 2) ** 0.5,
            "coverage": _mean(((predicted.lower <= actual) & (actual <= predicted.upper))[shared]),
            "irs": stability.irs,
            "irs_bounded": stability.irs_bounded,
            "moves": stability.moves,
        }

    def verdict(self, truth: str) -> str:
        """The chief errors of `compare`, in a sentence."""
        errors = self.compare(truth)
        return (
            f"Against the true values: mean absolute error {show(errors['mae'])}, or {errors['mape']:.2f}% "
            f"a unit; {errors['coverage']:.0%} lie in their {self.level:.0%} intervals; "
            f"IRS {errors['irs']:.3f} with {errors['moves']:,} moves."
        )

    def summary(self) -> str:
        """What was split, by which models, and the heaviest model's parameters."""
        return f"{describe(self)}\n{table(*parameter_table(self))}"

    def plot(self, truth: str | None = None) -> Any:
        """Maps of the estimate and its relative error; or, given the true field, of both values."""
        estimate, shapes = self._prediction.estimate, geometry_of(self._fine)
        if truth is None:
            relative = (
                100 * self._prediction.standard_error / np.where(estimate, np.abs(estimate), np.nan)
            )
            return reporting.layer_maps.value_maps(
                shapes, [{f"Estimated {self.value}": estimate}, {"Standard error (%)": relative}]
            )
        actual = numeric_column(self._fine, truth, FINE, allow_missing=True)
        error = 100 * (estimate - actual) / np.where(actual, np.abs(actual), np.nan)
        return reporting.layer_maps.value_maps(
            shapes, [{"True": actual, "Estimated": estimate}, {"Error (%)": error}]
        )

    def to_dict(self, truth: str | None = None) -> dict[str, Any]:
        """The models, the heaviest one's values and, given the true field, `compare`; in JSON's types."""
        names = ("parameters", "standard_errors", "r_squared", "log_likelihood", "aic")
        models = [
            {"method": fit.method, "size": fit.size, "weight": weight}
            | {name: getattr(fit, name) for name in names}
            for fit, weight in self.fits
        ]
        return plain(
            {
                **{name: models[0][name] for name in names},
                "models": models,
                "weights": self._weights and self._weights.values(),
                "missing": np.isnan(self._prediction.estimate).sum(),
                "comparison": self.compare(truth) if truth else None,
            }
        )

    def report_sections(self, truth: str | None = None) -> list[Section]:
        """The maps and the models, for a report; given the true field, the errors too."""
        fine, predicted = self._fine, self._prediction
        has_map = hasattr(fine, "crs") and not (fine.geometry.isna() | fine.geometry.is_empty).any()
        models = [
            (
                str(fit),
                f"{weight:.0%}",
                fit.r_squared,
                round(fit.log_likelihood, 1),
                round(fit.aic, 1),
            )
            for fit, weight in self.fits
        ]
        caution = (
            "The estimates add up to the regional figures. They and their intervals assume that the "
            "covariates act within regions as they do between them, which those figures cannot confirm."
        )
        if len(models) > 1 and self._problem.is_sum:
            caution += (
                " Chow-Lin models need clearly better evidence to gain weight, since they can fit the "
                "regions well and still be far off for small units."
            )
        content = [
            describe(self),
            *([self.plot()] if has_map else []),
            caution,
            Table(("Model", "Weight", "R²", "Log-likelihood", "AIC"), models),
            f"Parameters of {self.fits[0][0]}:",
            Table(*parameter_table(self)),
        ]
        sections = [Section(self.value, content)]
        if truth:
            actual = numeric_column(fine, truth, FINE, allow_missing=True)
            labels, bounds = (
                ("True", "Estimated, with interval"),
                (predicted.lower, predicted.upper),
            )
            dots = reporting.plots.scatter(actual, predicted.estimate, *labels, bounds)
            compared = [self.verdict(truth), *([self.plot(truth)] if has_map else []), dots]
            sections.append(Section(f"{self.value} against the true values", compared))
        return sections


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan


def new_fields(result: Disaggregation) -> dict[str, Array]:
    prediction = result._prediction
    return {
        "estimate": prediction.estimate,
        "std_error": prediction.standard_error,
        "lower": prediction.lower,
        "upper": prediction.upper,
        "naive": prediction.naive,
        "gain": prediction.estimate - prediction.naive,
    }


def describe(result: Disaggregation) -> str:
    problem, best = result._problem, result.fits[0][0]
    units, left = int((problem.region >= 0).sum()), int((problem.region < 0).sum())
    lines = [
        f"Split the {'sums' if problem.is_sum else 'means'} of {result.value} in "
        f"{count(len(problem.figures), 'region')} over {count(units, 'unit')}."
        + (f" Left {count(left, 'unit')} without a regional figure as missing." if left else "")
    ]
    if len(result.fits) > 1:
        mix = ", ".join(f"{share:.0%} {fit}" for fit, share in result.fits if share)
        lines.append(
            f"Of {len(result.fits)} models, weighted by how well they predict unseen regions: {mix}."
        )
    if result._weights and any("rho" in fit.parameters and share for fit, share in result.fits):
        lines.append(f"Neighbourhood: {result._weights}.")
    lines.append(
        f"Model {best}: R² {show(best.r_squared)}, log-likelihood {best.log_likelihood:,.2f}, "
        f"AIC {best.aic:,.2f}."
    )
    return "\n".join(lines)
